"""Uploads, jobs and the live view give what the library gives."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow.parquet
import pytest

import ftm_testbed
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.campaign.starters import EXAMPLES
from support import logs, planted
from support.served import serving, wait_for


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
        job = server.post("/jobs", kind="compare", capture="a.ftm", other="b.ftm")
        export = server.post("/jobs", kind="export", capture="b.ftm")
        own = ftm_testbed.compare(server.folder / "a.ftm", server.folder / "b.ftm")
        assert server.result(job)["data"]["summary"] == own.summary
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


def caught_up(client, name):
    return wait_for(
        lambda: (one := client.get(f"/api/captures/{name}/live")).json()["caught_up"] and one
    )


def test_the_live_view_agrees_with_the_frames(connect, demo, tmp_path):
    shutil.copy(demo.files[0], tmp_path / "work/a.ftm")
    live, summary = caught_up(connect(), "a.ftm").json(), ftm_testbed.info(demo.files[0])
    for key in ("sessions", "failed_sessions", "frames"):
        assert live[key] == getattr(summary, key)
    assert live["failures"] == {"no_response": summary.failed_sessions}
    ftm_testbed.export(demo.files[0], tmp_path / "frames.parquet")
    frames = pyarrow.parquet.read_table(tmp_path / "frames.parquet")
    rssi_dbm, rtt_ps = frames["expected_rssi_dbm"].to_numpy(), frames["rtt_ps"].to_numpy()
    errors_m = rtt_ps * METRES_PER_RTT_PS - frames["true_distance_m"].to_numpy()
    assert len(live["charts"]["errors"]) == 12
    for level in live["charts"]["errors"]:
        own = errors_m[(np.abs(rssi_dbm - level["rssi"]) < 1) & np.isfinite(errors_m)]
        assert (level["mean"], level["top"] - level["mean"]) == pytest.approx(
            (own.mean(), own.std()), abs=2e-3
        )
    means = {
        name: sum(
            one["x"] * one["share"] for one in live["charts"]["histogram"] if one["capture"] == name
        )
        for name in ("measured", "model")
    }
    assert means["measured"] == pytest.approx(means["model"], abs=0.1)


def test_the_live_view_does_not_grow_with_the_capture(connect, tmp_path):
    client, sizes = connect(), []
    for sessions in (200, 2000):
        planted.capture(tmp_path / "work", f"n{sessions}", places=5, sessions=sessions, frames=4)
        sizes.append(len(caught_up(client, f"n{sessions}.ftm").content))
    assert sizes[1] < 1.25 * sizes[0]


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


def test_a_leak_is_among_the_warnings_and_an_echo_among_the_levels(connect, tmp_path):
    client, found = connect(), {}
    for example in ("leaky", "two-tap"):
        campaign = ftm_testbed.init(tmp_path / example, example=example)[1]
        ftm_testbed.run(campaign, tmp_path / f"work/{example}.ftm")
        found[example] = caught_up(client, f"{example}.ftm").json()
    assert any("leak" in message for message in found["leaky"]["messages"])
    assert np.ptp([level["mean"] for level in found["two-tap"]["charts"]["errors"]]) > 5


def test_the_live_view_leaves_out_unconfirmed_sessions_and_keeps_cut_ones(connect, tmp_path):
    stored = Path(__file__).parents[2] / "released/0.1.0/files/air.ftm"
    views = []
    client = connect()
    for name, change in {
        "marked.ftm": """
            UPDATE sessions SET status = 'cut_short' WHERE session < 5;
            UPDATE sessions SET status = 'unconfirmed' WHERE session IN (10, 58);
            UPDATE frames SET rtt_ps = 9000000 WHERE session IN (10, 58)""",
        "without.ftm": """
            DELETE FROM sessions WHERE session IN (10, 58);
            DELETE FROM frames WHERE session IN (10, 58)""",
    }.items():
        with closing(sqlite3.connect(shutil.copy(stored, tmp_path / "work" / name))) as file:
            file.executescript(change)

        def caught_up(name=name):
            live = client.get(f"/api/captures/{name}/live").json()
            return live["caught_up"] and live

        live = wait_for(caught_up)
        views.append([live[key] for key in ("sessions", "failed_sessions", "frames", "charts")])
    assert views[0] == views[1]
    assert views[0][:2] == [58, 0]
