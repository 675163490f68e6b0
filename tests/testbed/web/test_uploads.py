"""Several files become one capture, as they do for `import`."""

import io
import zipfile
from pathlib import Path

import openpyxl
import pytest

import ftm_testbed
from support import logs
from support.served import command_line_words, texts_for_people

STORED = Path(__file__).parents[2] / "released/0.1.0/files"


def importing(server, files, **options):
    return server.post("/jobs", kind="import", upload=server.upload(files), out="a.ftm", **options)


def test_a_question_is_answered_without_sending_the_files_again(server):
    files = {"near.csv": "rtt\n3.1\n3.3\n", "far.csv": "rtt\n9.4\n9.6\n"}
    upload = server.upload({**files, "truths.csv": "file,distance_m\nnear.csv,3\nfar.csv,9\n"})
    task = {"kind": "import", "upload": upload, "out": "a.ftm", "distances": "truths.csv"}
    question = server.ended(server.post("/jobs", **task))["message"]
    assert (question.startswith("near.csv"), "“Columns”" in question) == (True, True), question
    assert command_line_words(question) == []
    task["columns"] = "rtt=distance_m"
    tried = server.run(**task, dry_run=True)
    assert list(server.folder.iterdir()) == []
    job = server.post("/jobs", **task)
    assert server.api.delete(f"/uploads/{upload}").status_code == 204
    for result in (tried, server.result(job)):
        assert result["data"]["error_m"]["mean"] == pytest.approx(0.35, abs=1e-3)
        shown = texts_for_people(result)
        assert ("rtt" in shown, "ftm-serve" in shown) == (True, False)
        assert command_line_words(shown) == []
    assert ftm_testbed.info(server.folder / "a.ftm").frames == 4


def test_a_spreadsheet_is_read_with_its_anchors(server):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [("responder", "x_m", "y_m", "distance_m"), ("a", 3, 4, 5.5), ("b", 0, 1, 6.7)]:
        book.active.append(row)
    book.save(file)
    files = {"scans.xlsx": file.getvalue(), "aps.csv": "responder,x_m,y_m\na,0,0\nb,6,1\n"}
    found = server.result(importing(server, files, anchors="aps.csv"))["data"]
    assert found["error_m"]["mean"] == pytest.approx(0.6, abs=1e-3)


def test_an_archive_is_sent_as_one_file(server):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("day/lab-3m.log", logs.recording(4))
        archive.writestr("day/lab-4m.log", logs.recording(5))
    query = {"filename": "day.zip", "distance": "from-name"}
    job = server.api.put("/captures/a.ftm", params=query, content=file.getvalue()).json()
    places = server.result(job)["data"]["places"]
    assert [(one["true_distance_m"], one["sessions"]) for one in places] == [(3, 4), (4, 5)]


def test_captures_are_merged_and_an_option_that_is_not_applied_is_named(server):
    files = {name: (STORED / name).read_bytes() for name in ("air.ftm", "air-mirror.ftm")}
    result = server.result(importing(server, files, distance="3"))
    sessions = sum(ftm_testbed.info(STORED / name).sessions for name in files)
    assert (result["data"]["sessions"], result["data"]["source"]) == (sessions, "simulated")
    assert "were not applied" in texts_for_people(result)


def test_an_upload_without_a_recording_is_refused(server):
    task = {"kind": "import", "out": "a.ftm", "anchors": "aps.csv"}
    answer = server.api.post("/jobs", json={**task, "upload": server.upload({"aps.csv": "x"})})
    assert (answer.status_code, "no recording" in answer.text) == (422, True)
    assert server.api.post("/jobs", json={**task, "upload": "unknown"}).status_code == 404
