"""Format version 2, and what becomes of a capture of version 1."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from ftm_drivers.session import Frame, SessionResult
from ftm_testbed import export, import_files, open_capture
from ftm_testbed.capture.schema import GRANTED, TABLES
from ftm_testbed.capture.storage.migration import migrate
from ftm_testbed.capture.writer import Writer, appending

VERSION_1 = Path(__file__).parents[2] / "released/1/capture.ftm"
GRANT = dict(zip(GRANTED, (6, 20, 19.5, 8.5, 16, 2, 4000), strict=True))


@pytest.fixture
def old(tmp_path):
    return shutil.copy(VERSION_1, tmp_path / "old.ftm")


def add_unconfirmed(path):
    result = SessionResult(status="unconfirmed", frames=(Frame(device_rtt_ps=66_000),))
    with appending(path, durable=False) as writer, writer.transaction():
        writer.add_session(36, result, point=0, **GRANT)


def test_reading_version_1_changes_nothing(old):
    sessions = open_capture(old).sessions
    assert [sessions[name].null_count for name in GRANTED] == [36] * len(GRANTED)
    assert old.read_bytes() == VERSION_1.read_bytes()


def test_adding_to_version_1_makes_it_version_2_and_keeps_every_value(old):
    before = open_capture(old)
    add_unconfirmed(old)
    after = open_capture(old)
    assert after.sessions[:36] == before.sessions
    assert after.frames[:-1] == before.frames
    assert after.sessions.select(list(GRANTED))[36:].to_pylist() == [GRANT]
    with closing(sqlite3.connect(old)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)
        columns = [row[1] for row in database.execute("PRAGMA table_info(sessions)")]
    assert columns == list(TABLES["sessions"])


@pytest.mark.parametrize("through_log", [False, True])
def test_version_2_without_its_optional_parts_opens_and_gains_them(old, monkeypatch, through_log):
    monkeypatch.setattr("ftm_testbed.capture.writer._CAN_SWAP", not through_log)
    with closing(sqlite3.connect(old)) as database:
        for name, kind in GRANTED.items():
            database.execute(f"ALTER TABLE sessions ADD {name} {kind}")
        database.execute("PRAGMA user_version = 2")
    stored, before = old.read_bytes(), open_capture(old)
    assert old.read_bytes() == stored
    with appending(old, durable=False) as writer, writer.transaction():
        writer.add("points", point=99, responder_position_m="[1.0, 2.0]")
        writer.add_session(36, SessionResult(), point=99, scan=7)
    after = open_capture(old).sessions
    assert after[:36] == before.sessions
    assert after.select(["scan", "responder_position_m"])[36:].to_pylist() == [
        {"scan": 7, "responder_position_m": "[1.0, 2.0]"}
    ]


def test_a_log_that_holds_the_migration_still_belongs_to_its_capture(old, tmp_path):
    with closing(sqlite3.connect(old)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        migrate(database)
        with database:
            Writer(database).add_session(36, SessionResult(), point=0)
        for suffix in ("", "-wal"):
            shutil.copy(f"{old}{suffix}", tmp_path / f"killed.ftm{suffix}")
    assert len(open_capture(tmp_path / "killed.ftm").sessions) == 37


def test_tables_that_a_user_has_added_are_not_taken_for_ours(old):
    before = open_capture(old)
    with closing(sqlite3.connect(old)) as database:
        database.executescript("CREATE TABLE labels (session, los); CREATE TABLE cache (a)")
    assert open_capture(old).sessions == before.sessions


@pytest.mark.parametrize("sessions", [False, True])
def test_exports_give_what_was_granted_after_the_columns_of_version_1(old, tmp_path, sessions):
    add_unconfirmed(old)
    export(old, tmp_path / "a.csv", sessions=sessions)
    header = (tmp_path / "a.csv").read_text().splitlines()[0].replace('"', "").split(",")
    assert header[header.index("source") :][: len(GRANTED) + 1] == ["source", *GRANTED]
    again = import_files(tmp_path / "a.csv", tmp_path / "again.ftm").sessions
    assert again.select(["status", *GRANTED]).to_pylist()[-1] == {"status": "unconfirmed", **GRANT}


def test_packets_leave_out_unconfirmed_sessions(old, tmp_path):
    before = export(old, tmp_path / "before.pcap")
    add_unconfirmed(old)
    assert export(old, tmp_path / "after.pcap") == before
