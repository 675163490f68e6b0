"""Campaigns through the API, on a real server process."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

import ftm_testbed
from ftm_testbed.capture.writer import is_being_written
from support.rigs import TESTBED, lab, write_campaign
from support.served import campaign_text, serving, wait_for

pytestmark = pytest.mark.slow

LONG = campaign_text(sessions=5000)


def test_two_starts_at_once_get_one_run_and_one_refusal(tmp_path):
    with serving(tmp_path) as server, ThreadPoolExecutor(2) as pool:

        def start(out):
            body = {"text": LONG, "out": out}
            return httpx.post(f"{server.url}/api/campaigns", json=body, timeout=90, trust_env=False)

        won, lost = sorted(pool.map(start, ["a.ftm", "b.ftm"]), key=lambda one: one.status_code)
        assert (won.status_code, lost.status_code) == (202, 409)
        name = won.json()["capture"]
        assert f"the rig is busy: Run {name}" in lost.json()["detail"]
        assert server.api.post("/rig/check", json={}).status_code == 409
        server.live(name)
        assert [one["file"] for one in server.get("/captures")] == [name]
        assert server.get("/rig")["busy_with"]["id"] == won.json()["id"]


@pytest.mark.parametrize("how", ["terminate", "kill"])
def test_a_campaign_that_loses_its_server_is_parked_listed_and_resumed(tmp_path, how):
    with lab() as devices:
        write_campaign(tmp_path, rig=devices.rig)
        rig = ("--rig", tmp_path / "rig.toml")
        with serving(tmp_path, *rig) as server:
            server.post("/campaigns", text=campaign_text(sessions=1000), out="a.ftm")
            server.live("a.ftm")
            getattr(server.process, how)()
        wait_for(lambda: not is_being_written(tmp_path / "a.ftm"))
        assert devices.bench.attenuation["attenuator"] == 90
        with serving(tmp_path, *rig) as server:
            [entry] = server.get("/captures")
            assert entry["state"] == "incomplete"
            assert entry["sessions"] < entry["planned_sessions"] == 2000
            done = server.result(server.post("/captures/a.ftm/resume"))["data"]
            assert (done["complete"], done["sessions"]) == (True, 2000)
            assert server.api.post("/captures/a.ftm/resume").status_code == 409


def test_a_run_from_the_command_line_shows_live_and_resumes_from_the_page(tmp_path):
    campaign = write_campaign(tmp_path, rig={"emulator": {"speed": 40}}, sessions=60)
    run = [*TESTBED, "run", campaign, "--out", tmp_path / "a.ftm", "--seed", "7"]
    with serving(tmp_path, "--rig", tmp_path / "rig.toml") as server:
        with (
            subprocess.Popen(run) as other,
            server.api.stream("GET", "/events?capture=a.ftm") as sent,
        ):
            updates = (json.loads(line[6:]) for line in sent.iter_lines() if line[:5] == "data:")
            live = next(one["live"] for one in updates if one["live"] and one["live"]["sessions"])
            assert live["capture"]["state"] == "running"
            assert server.api.post("/captures/a.ftm/resume").status_code == 409
            copy = server.api.get("/captures/a.ftm").content
            other.kill()
        (tmp_path / "copy").write_bytes(copy)
        assert live["sessions"] <= ftm_testbed.info(tmp_path / "copy").sessions < 120
        assert server.result(server.post("/captures/a.ftm/resume"))["data"]["sessions"] == 120


def test_the_operator_is_asked_and_nothing_is_measured_before_the_answer(tmp_path):
    with lab() as devices:
        devices.rig["devices"]["attenuator"] = {"driver": "manual", "max_db": 60}
        write_campaign(tmp_path, rig=devices.rig)
        with serving(tmp_path, "--rig", tmp_path / "rig.toml") as server:
            path = f"/jobs/{server.post('/campaigns', text=campaign_text(), out='a.ftm')['id']}"
            asked = []
            while (job := wait_for(lambda: waiting(server.get(path))))["prompt"]:
                sessions = sum(one["sessions"] for one in server.get("/captures"))
                asked.append((job["prompt"].removeprefix("Set attenuator to "), sessions))
                stale = {"prompt_number": job["prompt_number"] - 1}
                assert server.api.post(f"{path}/answer", json=stale).status_code == 409
                server.post(f"{path}/answer", prompt_number=job["prompt_number"])
            assert asked == [("60 dB", 0), ("0 dB", 0), ("27 dB", 5), ("60 dB", 10)]
            assert job["state"] == "done"


def waiting(job):
    return (job["prompt"] or job["state"] != "running") and job


def test_a_missing_device_fails_the_job_by_name(tmp_path):
    with lab() as devices:
        devices.rig["devices"]["initiator"]["port"] = str(tmp_path / "absent")
        write_campaign(tmp_path, rig=devices.rig)
        with serving(tmp_path, "--rig", tmp_path / "rig.toml") as server:
            job = server.ended(server.post("/campaigns", text=campaign_text(), out="a.ftm"))
            assert job["state"] == "failed"
            assert job["message"].startswith("initiator")
            assert server.get("/rig")["busy_with"] is None
