"""Results outlive the server, say when they are out of date, and take bounded room."""

import json
import os
import shutil
from pathlib import Path

import pytest

from ftm_testbed.web import limits
from ftm_testbed.web.jobs.history import FOLDER
from support.served import quick_server

STORED = Path(__file__).parents[2] / "released/1/capture.ftm"


@pytest.fixture(scope="module")
def first_day(tmp_path_factory):
    """A workspace in which a server has exported a capture, with that job and its result."""
    with quick_server(tmp_path_factory.mktemp("first-day")) as server:
        shutil.copy(STORED, server.folder / "a.ftm")
        job = server.ended(server.post("/jobs", kind="export", capture="a.ftm"))
        return server.folder, job, server.result(job)


@pytest.fixture
def work(first_day, tmp_path):
    return shutil.copytree(first_day[0], tmp_path / "work")


def stopped_job(server):
    job = server.post("/jobs", kind="info", capture="a.ftm")
    return server.post(f"/jobs/{job['id']}/stop")["id"]


def test_a_result_and_its_file_are_there_after_a_restart(first_day, work):
    _, job, result = first_day
    with quick_server(work) as server:
        assert (server.get("/jobs"), server.result(job)) == ([job], result)
        table = server.api.get(f"/jobs/{job['id']}/file")
        assert table.text.count("\n") == result["data"]["rows"] + 1
        assert 'filename="a.csv"' in table.headers["content-disposition"]
        assert (result["asked"], result["outdated"]) == ({"capture": "a.ftm"}, [])
        os.utime(work / "a.ftm")
        assert server.result(job)["outdated"] == ["a.ftm"]


def test_a_report_is_shared_until_its_capture_changes(work, monkeypatch):
    def report(**more):
        return server.post("/jobs", kind="report", files=["a.ftm"], **more)["id"]

    monkeypatch.setattr(limits, "JOBS_AT_ONCE", 0)
    with quick_server(work) as server:
        first = report()
        assert report() == first != report(by=[])
        os.utime(work / "a.ftm")
        assert report() != first


def test_the_oldest_jobs_go_when_there_are_too_many_or_too_much(first_day, work, monkeypatch):
    monkeypatch.setattr(limits, "JOBS_AT_ONCE", 0)
    with quick_server(work) as server:
        monkeypatch.setattr(limits, "KEPT_BYTES", 5000)
        ids = [stopped_job(server)]
        assert [job["id"] for job in server.get("/jobs")] == ids
        monkeypatch.setattr(limits, "JOBS_KEPT", 2)
        ids += [stopped_job(server) for _ in range(2)]
        assert [job["id"] for job in server.get("/jobs")] == ids[:0:-1]
    assert {folder.name for folder in (work / FOLDER).iterdir()} == set(ids[1:])


@pytest.mark.parametrize("part", ["job.json", "result.json", "attachment"])
@pytest.mark.parametrize("harm", ["removed", "linked"])
def test_what_is_missing_or_a_link_is_not_served(first_day, work, tmp_path, part, harm):
    job = first_day[1]
    moved = (work / FOLDER / job["id"] / part).rename(tmp_path / part)
    if harm == "linked":
        (work / FOLDER / job["id"] / part).symlink_to(moved)
    with quick_server(work) as server:
        assert server.api.get(f"/jobs/{job['id']}/file").status_code == 404


def test_a_damaged_or_unfinished_record_is_passed_over(first_day, work):
    file = work / FOLDER / first_day[1]["id"] / "job.json"
    record = json.loads(file.read_text())
    for text in ("{", json.dumps({**record, "job": {**record["job"], "state": "running"}})):
        file.write_text(text)
        with quick_server(work) as server:
            assert server.get("/jobs") == []


def test_where_nothing_can_be_kept_a_result_lasts_as_long_as_the_server(work, tmp_path):
    elsewhere = (work / FOLDER).rename(tmp_path / "elsewhere")
    (work / FOLDER).symlink_to(elsewhere)
    before = sorted(elsewhere.rglob("*"))
    with quick_server(work) as server:
        assert server.get("/jobs") == []
        assert server.run("info", capture="a.ftm")["data"]["sessions"] == 36
    assert sorted(elsewhere.rglob("*")) == before
