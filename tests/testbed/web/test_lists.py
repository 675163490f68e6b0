"""The lists of captures and of models, and the updates that keep them current."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import ftm_testbed
from ftm_testbed.web import limits
from ftm_testbed.web.workspace import captures
from support import logs
from support.served import wait_for

STORED = Path(__file__).parents[2] / "released"


def added_up(server):
    def entries():
        found = {one["file"]: one for one in server.get("/captures")}
        return all(one["frames"] is not None for one in found.values()) and found

    return wait_for(entries)


def test_each_captures_error_is_that_of_its_summary(server, tmp_path):
    for path in [STORED / "1/capture.ftm", *STORED.glob("0.1.0/files/*.ftm")]:
        shutil.copy(path, server.folder)
    with closing(sqlite3.connect(server.folder / "air.ftm")) as file, file:
        file.execute("UPDATE sessions SET status = 'unconfirmed' WHERE session = 10")
        file.execute("UPDATE frames SET rtt_ps = 9000000 WHERE session = 10")
        file.execute("UPDATE frames SET rtt_ps = NULL WHERE session = 11")
    entries = added_up(server)
    assert len(entries) == 5
    for name, entry in entries.items():
        summary = ftm_testbed.info(server.folder / name)
        assert entry["frames"] == summary.frames
        assert entry["size_bytes"] == (server.folder / name).stat().st_size
        assert (entry["error_mean_m"], entry["error_std_m"]) == pytest.approx(
            (summary.error_m.mean, summary.error_m.std), abs=1e-4
        )


def test_an_error_is_unknown_without_a_truth_and_follows_a_replaced_file(server, tmp_path):
    (tmp_path / "a.log").write_text(logs.recording(4))
    errors_m = []
    for distance in (None, 3, 4):
        out = server.folder / "a.ftm"
        ftm_testbed.import_files(tmp_path / "a.log", out, distance=distance, force=True)
        errors_m.append(added_up(server)["a.ftm"]["error_mean_m"])
    assert errors_m[0] is None
    assert errors_m[1] - errors_m[2] == pytest.approx(1, abs=1e-3)


def test_a_capture_that_has_not_changed_is_not_opened_again(server, monkeypatch):
    shutil.copy(STORED / "1/capture.ftm", server.folder)
    before = added_up(server)
    monkeypatch.setattr(captures, "snapshot", lambda path: pytest.fail(f"{path} was opened"))
    assert added_up(server) == before


def test_a_brief_update_leaves_out_what_is_at_rest_and_says_when_that_changes(server, monkeypatch):
    def brief():
        return server.get("/update", brief=True)

    monkeypatch.setattr(limits, "JOBS_AT_ONCE", 0)
    empty = brief()
    shutil.copy(STORED / "1/capture.ftm", server.folder)
    wait_for(lambda: any(one["frames"] for one in server.get("/update")["captures"]))
    listed = brief()
    job = server.post("/jobs", kind="info", capture="capture.ftm")
    queued = brief()
    server.post(f"/jobs/{job['id']}/stop")
    updates = [empty, listed, queued, brief()]
    assert [(len(one["jobs"]), one["captures"]) for one in updates] == [
        (jobs, []) for jobs in (0, 0, 1, 0)
    ]
    assert len({one["revision"] for one in [*updates, brief()]}) == 4


def test_models_are_listed_with_their_kinds_and_a_damaged_one_says_so(server):
    for kind in ("levels", "structured", "recorded"):
        shutil.copy(STORED / f"0.1.0/files/air-{kind}.json", server.folder / f"{kind}.json")
    shutil.copy(STORED / "1/calibration.json", server.folder)
    (server.folder / "cut.json").write_text((server.folder / "levels.json").read_text()[:500])
    entries = {one["file"]: one for one in server.get("/model-list")}
    assert list(entries) == server.get("/models")
    assert entries.pop("cut.json")["problem"].startswith("cut.json")
    assert {name: one["kind"] for name, one in entries.items() if not one["published"]} == {
        f"{kind}.json": kind for kind in ("levels", "structured", "recorded")
    }
    assert entries["esp32"]["published"]
