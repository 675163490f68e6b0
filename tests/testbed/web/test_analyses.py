"""Uploads and jobs give what the library gives."""

import json

import pytest

import ftm_testbed
from ftm_testbed.campaign.starters import EXAMPLES
from support import logs
from support.rigs import write_campaign
from support.served import (
    command_line_words,
    quick_server,
    serving,
    texts_for_people,
    wait_for,
)


@pytest.mark.slow
def test_an_upload_is_fitted_replayed_compared_and_downloaded(tmp_path):
    with serving(tmp_path / "work") as server:
        query = {"filename": "desk 370cm.log", "distance": "from-name", "over": "cable"}
        job = server.api.put("/captures/a.ftm", params=query, content=logs.recording()).json()
        assert server.result(job)["data"]["frames"] == 360
        assert server.result(job)["data"]["over"] == "cable"
        server.run("fit", capture="a.ftm", out="a.json")
        assert server.get("/models")[0] == "a.json"
        assert server.get("/models/a.json")["source"] == "imported"
        server.run("replay", capture="a.ftm", model="a.json", out="b.ftm", seed=3)
        job = server.post("/jobs", kind="compare", capture="a.ftm", other="b.ftm", tolerance_m=2)
        export = server.post("/jobs", kind="export", capture="b.ftm")
        own = ftm_testbed.compare(server.folder / "a.ftm", server.folder / "b.ftm", tolerance_m=2)
        assert server.result(job)["data"]["summary"] == own.summary
        assert server.result(job)["conclusion"]["title"] == own.headline
        assert "<svg" in server.api.get(f"/jobs/{job['id']}/file").text
        rows = server.result(export)["data"]["rows"]
        assert server.api.get(f"/jobs/{export['id']}/file").text.count("\n") == rows + 1
        copy = server.api.get("/captures/a.ftm").content
        server.result(server.api.put("/captures/c.ftm?filename=a.ftm", content=copy).json())
        assert server.run("info", capture="c.ftm")["data"]["error_m"]["mean"] == pytest.approx(
            ftm_testbed.info(server.folder / "a.ftm").error_m.mean
        )


@pytest.mark.slow
def test_a_study_gives_its_rows_and_a_long_one_can_be_stopped(tmp_path):
    with serving(tmp_path) as server:
        long = server.post("/jobs", kind="study", name="adaptive", runs=25)
        found = server.run("study", name="ranging", runs=2, seed=4)
        assert found["data"]["rows"] == ftm_testbed.study("ranging", runs=2, seed=4).rows
        assert [chart["name"] for chart in found["charts"]] == ["ranging"]
        assert 0 < wait_for(lambda: server.get(f"/jobs/{long['id']}")["share"]) < 1
        server.post(f"/jobs/{long['id']}/stop")
        assert server.ended(long)["state"] == "stopped"


def test_a_bad_upload_says_why_and_leaves_nothing(connect, tmp_path):
    client = connect()
    job = client.put("/api/captures/a.ftm?filename=notes.txt", content=b"a shopping list").json()
    wait_for(lambda: client.get(f"/api/jobs/{job['id']}").json()["state"] == "failed")
    assert client.get(f"/api/jobs/{job['id']}").json()["message"].startswith("notes.txt")
    assert list((tmp_path / "work").iterdir()) == []


def test_a_damaged_capture_is_listed_as_such(connect, demo, tmp_path):
    (tmp_path / "work/half.ftm").write_bytes(demo.files[0].read_bytes()[:9000])
    (tmp_path / "work/empty.ftm").touch()
    client = connect()
    assert [one["state"] for one in client.get("/api/captures").json()] == ["unreadable"] * 2
    assert "damaged" in client.get("/api/captures/half.ftm/live").json()["detail"]
    assert client.get("/api/update?capture=half.ftm").json()["live"] is None


@pytest.mark.parametrize("example", sorted(path.name for path in EXAMPLES.iterdir()))
def test_every_example_rig_is_drawn_and_its_starting_campaign_is_sound(connect, example, tmp_path):
    text = (EXAMPLES / example / "rig.toml").read_text()
    (tmp_path / "rig.toml").write_text(text.replace('"hardware"', '"emulated"'))
    client = connect(rig=tmp_path / "rig.toml")
    rig = client.get("/api/rig").json()
    for path in rig["paths"]:
        assert (path["parts"][0]["kind"], path["parts"][-1]["kind"]) == ("radio", "radio")
    plan = client.post("/api/campaigns/dry-run", json={"text": rig["campaigns"][0]["text"]})
    assert plan.is_success, plan.text


def test_a_report_is_the_librarys_in_the_pages_words(server, tmp_path):
    (tmp_path / "a.log").write_text(logs.recording())
    ftm_testbed.import_files(tmp_path / "a.log", server.folder / "a.ftm")
    result, own = server.run("report", files=["a.ftm"]), ftm_testbed.report(server.folder / "a.ftm")
    assert result["conclusion"]["title"] == own.headline
    assert [chart["spec"] for chart in result["charts"]] == [one.spec for one in own.figures]
    assert "upload it again with “True distance”" in texts_for_people(result).replace("U", "u")
    assert command_line_words(texts_for_people(result)) == []


@pytest.mark.slow
def test_no_kind_of_job_speaks_of_the_command_line_whatever_the_capture_lacks(server, tmp_path):
    (tmp_path / "a.log").write_text(logs.recording())
    (tmp_path / "failed.log").write_text(logs.failure(5) * 3)
    ftm_testbed.import_files(tmp_path / "a.log", server.folder / "no-truth.ftm")
    ftm_testbed.import_files(tmp_path / "failed.log", server.folder / "failed.ftm")
    for name in ("no-truth.ftm", "failed.ftm"):
        tasks = [
            {"kind": "report", "files": [name]},
            {"kind": "report", "files": [name], "by": ["absent"]},
            {"kind": "fit", "capture": name, "out": f"{name}.json"},
            {"kind": "compare", "capture": name},
            {"kind": "validate", "captures": [name]},
            {"kind": "replay", "capture": name, "out": f"replay-{name}", "model": "esp32"},
            {"kind": "select", "captures": [name], "out": f"part-{name}", "where": ["channel"]},
        ]
        for job in map(server.ended, [server.post("/jobs", **task) for task in tasks]):
            said = (
                texts_for_people(server.result(job)) if job["state"] == "done" else job["message"]
            )
            assert (command_line_words(said), "unexpected" in said) == ([], False), said


@pytest.mark.slow
def test_the_rig_is_calibrated_and_mirrored_as_the_library_does_it(tmp_path):
    campaign = write_campaign(tmp_path, rig={"emulator": {"offset_ps": 20_000}}, sessions=20)
    with quick_server(tmp_path, tmp_path / "rig.toml") as server:
        job = server.post("/rig/calibrate", out="zero.json", channels=[6], sessions=10)
        assert server.api.post("/rig/check", json={}).status_code == 409
        text = campaign.read_text()
        simulated = server.post("/campaigns", text=text, out="simulated.ftm", simulate="esp32")
        [entry] = server.result(job)["data"]["entries"]
        assert (entry["channel"], entry["offset_ps"]["value"]) == (
            6,
            pytest.approx(20_000, abs=500),
        )
        assert json.loads((tmp_path / "zero.json").read_text())["entries"] == [entry]
        assert server.api.post("/rig/calibrate", json={"out": "zero.json"}).status_code == 409
        assert server.result(simulated)["data"]["source"] == "simulated"
        ftm_testbed.run(campaign, tmp_path / "real.ftm", seed=5)
        found = server.run("mirror", capture="real.ftm", out="mirror.ftm", model="esp32")
        own = ftm_testbed.run(campaign, tmp_path / "own.ftm", seed=5, simulate="esp32")
        assert ftm_testbed.info(tmp_path / "mirror.ftm").error_m == ftm_testbed.info(own).error_m
        assert (found["data"]["agreement"], found["conclusion"]["tone"]) == ("beyond", "bad")


def test_only_a_campaign_on_the_servers_own_path_has_a_mirror(server, tmp_path):
    (tmp_path / "a.log").write_text(logs.recording(4))
    ftm_testbed.import_files(tmp_path / "a.log", server.folder / "imported.ftm")
    ftm_testbed.run(write_campaign(tmp_path, sessions=1), server.folder / "other.ftm")
    for name, why in {"imported.ftm": "no campaign", "other.ftm": "another RF path"}.items():
        answer = server.api.post("/jobs", json={"kind": "mirror", "capture": name, "out": "a.ftm"})
        assert (answer.status_code, why in answer.text) == (422, True)
