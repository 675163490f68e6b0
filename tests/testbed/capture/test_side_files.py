"""Captures that a killed run left with a `-wal` file, as release 0.1.0 always did."""

import os
import shutil
import sqlite3
import subprocess
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from ftm_testbed import InputError, info, open_capture, run

RELEASED = Path(__file__).parents[2] / "released/1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASED, tmp_path / "1"))


def crash(name, sessions=12, *, folded=0, hours=0):
    """Write the released capture again as 0.1.0 did, and keep the files as a kill leaves them.

    The first `folded` sessions are in the file itself. `hours` makes it another, later run.
    """
    with closing(sqlite3.connect(shutil.copy("capture.ftm", "live"))) as database:
        database.execute("ATTACH 'capture.ftm' AS whole")
        [(started,)] = database.execute("SELECT started_at FROM runs")
        started = (datetime.fromisoformat(started) + timedelta(hours=hours)).isoformat()
        database.executescript(
            f"""DELETE FROM frames; DELETE FROM sessions; DELETE FROM events; DELETE FROM runs;
            UPDATE provenance SET value = 'false' WHERE key = 'complete';
            UPDATE provenance SET value = '"{started}"' WHERE key = 'created_at';
            UPDATE provenance SET value = '"{hours:032}"' WHERE key = 'id';
            VACUUM; PRAGMA main.journal_mode = WAL;
            INSERT INTO runs (first_session, started_at, setup)
                SELECT 0, '{started}', setup FROM whole.runs"""
        )
        for session in range(sessions):
            for table in ("sessions", "frames"):
                rows = f"SELECT * FROM whole.{table} WHERE session = {session}"
                database.execute(f"INSERT INTO {table} {rows}")
            database.commit()
            if session + 1 == folded:
                database.execute("PRAGMA main.wal_checkpoint")
        for suffix in ("", "-wal", "-shm"):
            subprocess.run(["cp", f"live{suffix}", f"{name}{suffix}"], check=True)
    Path("live").unlink()


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def said(name):
    return " ".join(info(name).warnings)


@pytest.mark.parametrize("folded", [0, 5])
@pytest.mark.parametrize("swap", [True, False])
def test_it_opens_whole_without_being_changed_and_resumes(folded, swap, monkeypatch):
    monkeypatch.setattr("ftm_testbed.capture.writer._CAN_SWAP", swap, raising=False)
    crash("a.ftm", folded=folded)
    before, whole = files(), open_capture("capture.ftm")
    assert open_capture("a.ftm").sessions == whole.sessions[:12]
    assert "-wal" not in said("a.ftm")
    assert files() == before
    assert run("campaign.toml", "a.ftm", resume=True).sessions == 36
    assert open_capture("a.ftm").sessions[:12] == whole.sessions[:12]
    assert [name for name in files() if "a.ftm" in name] == ["a.ftm"]


def test_a_kill_while_the_log_was_being_folded_in_is_mended_by_the_log():
    crash("a.ftm", 30, folded=5)
    for suffix in ("", "-wal"):
        shutil.copy(f"a.ftm{suffix}", f"b.ftm{suffix}")
    with closing(sqlite3.connect("b.ftm")) as database:
        database.execute("PRAGMA wal_checkpoint")
    old, new = Path("a.ftm").read_bytes(), Path("b.ftm").read_bytes()
    for cut in range(4096, len(new), 4096):
        Path("a.ftm").write_bytes(new[:cut] + old[cut:])
        assert open_capture("a.ftm").sessions.num_rows == 30, cut


def test_it_resumes_while_another_program_reads_it():
    crash("a.ftm")
    with closing(sqlite3.connect("a.ftm")) as reader:
        reader.execute("BEGIN")
        assert reader.execute("SELECT count(*) FROM sessions").fetchone() == (12,)
        assert run("campaign.toml", "a.ftm", resume=True).sessions == 36
    assert info("a.ftm").sessions == 36


def test_it_opens_in_a_read_only_folder(tmp_path):
    crash("a.ftm")
    Path("a.ftm-shm").unlink()
    (disk := tmp_path / "disk").mkdir()
    mount = ["mount", "--bind", "-o", "ro", Path.cwd(), disk]
    if os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a folder read-only needs root")
    try:
        assert info(disk / "a.ftm").sessions == 12
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def test_without_its_log_it_says_why_it_is_empty():
    crash("a.ftm")
    Path("a.ftm").rename("b.ftm")
    before = files()
    assert info("b.ftm").sessions == 0
    assert "put it beside the capture as b.ftm-wal" in said("b.ftm")
    assert files() == before


def test_a_new_run_does_not_delete_a_log_that_was_left_behind():
    crash("a.ftm")
    Path("a.ftm").rename("b.ftm")
    log = Path("a.ftm-wal").read_bytes()
    for resume in (False, True):
        with pytest.raises(InputError, match=r"a\.ftm-wal holds sessions"):
            run("campaign.toml", "a.ftm", resume=resume)
    assert run("campaign.toml", "a.ftm", force=True).sessions == 36
    assert Path("a.ftm-wal.kept").read_bytes() == log
    Path("a.ftm-wal.kept").rename("b.ftm-wal")
    assert info("b.ftm").sessions == 12


def test_force_replaces_a_capture_together_with_its_own_log():
    crash("a.ftm")
    run("campaign.toml", "a.ftm", force=True)
    assert [name for name in files() if "a.ftm" in name] == ["a.ftm"]


def test_a_finished_capture_copied_over_a_crashed_one_is_read_as_it_is():
    crash("a.ftm")
    shutil.copy("capture.ftm", "a.ftm")
    before = files()
    assert info("a.ftm").sessions == 36
    assert "a.ftm-wal was left by another capture" in said("a.ftm")
    assert run("campaign.toml", "a.ftm", resume=True).sessions == 36
    assert files() == before


@pytest.mark.parametrize("hours", [-1, 1])
@pytest.mark.parametrize(("folded", "folded_there"), [(0, 0), (5, 0), (0, 5), (5, 5), (20, 5)])
def test_the_log_of_another_crashed_run_is_set_aside(hours, folded, folded_there):
    crash("a.ftm", folded=folded_there)
    crash("b.ftm", 25, folded=folded, hours=hours)
    if folded:  # Two runs never agree in the times of their sessions.
        with closing(sqlite3.connect(shutil.copy("b.ftm", "c.ftm"))) as database, database:
            database.execute("UPDATE sessions SET start_s = start_s + 0.001")
    shutil.copy("c.ftm" if folded else "b.ftm", "a.ftm")
    log = Path("a.ftm-wal").read_bytes()
    assert info("a.ftm").sessions == folded
    assert "a.ftm-wal was left by another capture" in said("a.ftm")
    assert "kept as a.ftm-wal.kept" in " ".join(run("campaign.toml", "a.ftm", resume=True).warnings)
    assert Path("a.ftm-wal.kept").read_bytes() == log
