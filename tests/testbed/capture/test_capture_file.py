import csv
import shutil
import sqlite3
from contextlib import closing

import pyarrow.parquet
import pytest

from ftm_drivers import Frame
from ftm_testbed import InputError, export, import_files, info, open_capture
from ftm_testbed.capture.schema import TABLES
from support import logs


@pytest.fixture
def capture(tmp_path):
    (log := tmp_path / "=2m.log").write_text(logs.session([12_500, -1_562]) + logs.failure(3))
    import_files(log, tmp_path / "capture.ftm", distance="from-name")
    return tmp_path / "capture.ftm"


def test_the_frames_table_follows_the_frame_type():
    assert tuple(TABLES["frames"])[3:] == Frame._fields


def test_plain_sql_reads_it_and_unknown_is_null(capture):
    with closing(sqlite3.connect(capture)) as database:
        frames = database.execute("SELECT rtt_ps, device_rtt_ps FROM frames").fetchall()
        sessions = database.execute("SELECT status, device_distance_m FROM sessions").fetchall()
    assert frames == [(12_500, 12_500), (-1_562, 0)]
    assert sessions == [("ok", 1.8), ("no_response", None)]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 99", "format version 99.*upgrade"),
        ("PRAGMA application_id = 0", "not a capture"),
        ("DROP TABLE frames", "damaged"),
        ("DELETE FROM sessions WHERE session = 0", "refers to a session that is not there"),
        ("UPDATE frames SET rtt_ps = 'far'", "does not hold what a capture should"),
    ],
)
def test_an_unreadable_capture_is_refused_by_name(capture, statement, message):
    with closing(sqlite3.connect(capture)) as database, database:
        database.execute(statement)
    with pytest.raises(InputError, match=f"capture.ftm.*{message}"):
        open_capture(capture)


def test_a_partial_copy_is_refused(demo, tmp_path):
    (cut := tmp_path / "cut.ftm").write_bytes(demo.files[0].read_bytes()[:200_000])
    with pytest.raises(InputError, match=r"cut\.ftm is damaged or was copied in part"):
        open_capture(cut)


def test_any_name_opens(capture):
    odd = shutil.copy(capture, capture.with_name("what? 100% #1 é.ftm"))
    assert info(odd).frames == 2


def test_csv_and_parquet_hold_the_same_frames(capture, tmp_path):
    assert export(capture, tmp_path / "a.csv") == export(capture, tmp_path / "a.PARQUET") == 2
    rows = pyarrow.parquet.read_table(tmp_path / "a.PARQUET").to_pylist()
    texts = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    for name in ("session", "rtt_ps", "rssi_dbm", "true_distance_m", "t1_ps", "t4_ps", "error_m"):
        assert [float(text[name]) for text in texts] == [row[name] for row in rows]
    assert rows[0]["error_m"] == pytest.approx(1.873703 - 2)
    assert (texts[0]["t1_ps"], texts[0]["channel"]) == ("4024000000000", "")
    assert (texts[0]["label"], rows[0]["label"]) == ("'=2m.log", "=2m.log")
    assert rows[0]["source"] == "imported"


def test_failed_sessions_can_be_exported(capture, tmp_path):
    export(capture, tmp_path / "a.parquet", sessions=True)
    table = pyarrow.parquet.read_table(tmp_path / "a.parquet").select(["status", "frames"])
    assert table.to_pydict() == {"status": ["ok", "no_response"], "frames": [2, 0]}


def test_an_unknown_kind_of_export_is_refused(capture, tmp_path):
    with pytest.raises(InputError, match=r"should end in \.csv"):
        export(capture, tmp_path / "a.xlsx")
