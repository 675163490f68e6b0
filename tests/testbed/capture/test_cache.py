"""Columns go into a file and come back the same, and a cache never hides an edit."""

import sqlite3
from contextlib import closing
from unittest import mock

import numpy as np
import pyarrow as pa
import pytest

from ftm_drivers.session import Frame, SessionResult
from ftm_testbed import open_capture
from ftm_testbed.capture.columns import first_rows, group_numbers
from ftm_testbed.capture.making import saved
from ftm_testbed.capture.opening import open_for_analysis
from ftm_testbed.capture.storage import rows
from ftm_testbed.capture.writer import appending
from support.tables import made


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr("ftm_testbed.capture.storage.cache._FEWEST_ROWS", 10)
    monkeypatch.setattr(rows, "_CELLS_AT_ONCE", 3000)


def column(rng, length, values):
    """Stretches of one value, of null, and of a mixture."""
    pool = [*values, None]
    picks = rng.integers(len(pool), size=length)
    for start in rng.integers(length, size=2):
        picks[start : start + length // 2] = rng.integers(len(pool))
    return [pool[pick] for pick in picks]


def drawn(seed, sessions=400):
    rng = np.random.default_rng(seed)
    whole, texts = [0, -1, 2**63 - 1, -(2**63), 2**53 + 1], ["", "007", "nan", "a\0b", "é"]
    of_frames = {name: column(rng, 2 * sessions, whole) for name in ("rtt_ps", "t2_ps")}
    of_frames["rssi_dbm"] = column(rng, 2 * sessions, [-50.0, 0.1, 1e300, float("inf")])
    of_frames["label.x"] = column(rng, 2 * sessions, texts)
    return made(
        sessions,
        of_frames=of_frames,
        scan=column(rng, sessions, whole),
        responder=column(rng, sessions, texts),
        start_s=column(rng, sessions, [0.0, 2.5, float("nan")]),
    )


def tables(capture):
    return capture.points, capture.sessions, capture.frames


def edit(path, script):
    with closing(sqlite3.connect(path)) as file:
        file.executescript(script)


@pytest.mark.parametrize("seed", range(10))
def test_the_cache_and_the_rows_both_give_what_was_written(tmp_path, seed):
    capture = saved(drawn(seed), tmp_path / "a.ftm")
    assert tables(open_capture(tmp_path / "a.ftm")) == tables(capture)
    edit(tmp_path / "a.ftm", "DROP TABLE cache")
    assert tables(open_capture(tmp_path / "a.ftm")) == tables(capture)


def test_rows_that_come_out_of_order_are_cached_in_the_order_of_the_file(tmp_path):
    of_frames = {"session": [1, 0] * 6, "frame": [5, 0, 4, 1, 3, 2, 2, 3, 1, 4, 0, 5]}
    of_frames |= dict.fromkeys(("rtt_ps", "t2_ps"), range(12))
    saved(made(2, 6, of_frames=of_frames), tmp_path / "a.ftm")
    frames = open_capture(tmp_path / "a.ftm").frames.to_pydict()
    assert frames["rtt_ps"] == frames["t2_ps"] == [1, 3, 5, 7, 9, 11, 10, 8, 6, 4, 2, 0]


def analysed(path):
    """Return the number of frames, and the tables that did not come from the cache."""
    with mock.patch.object(rows, "_fetched", wraps=rows._fetched) as fetch:
        frames = len(open_for_analysis(path).frames)
    return frames, [call.args[1] for call in fetch.call_args_list]


@pytest.mark.parametrize("labels", [0, 400])
def test_an_analysis_of_an_untouched_capture_fetches_no_frames(tmp_path, labels):
    saved(made(20, **{f"label.{n}": ["a"] * 20 for n in range(labels)}), tmp_path / "a.ftm")
    assert analysed(tmp_path / "a.ftm") == (40, ["runs", "events"])


def add_session(writer, number):
    with writer.transaction():
        writer.add_session(number, SessionResult(frames=(Frame(device_rtt_ps=5),) * 3), point=0)


@pytest.mark.parametrize("swaps", [True, False])
def test_a_run_ends_with_a_fresh_cache(tmp_path, monkeypatch, swaps):
    monkeypatch.setattr("ftm_testbed.capture.writer._CAN_SWAP", swaps)
    saved(made(1000), path := tmp_path / "a.ftm")
    path.chmod(0o640)
    for number in (1000, 1001):
        with appending(path, durable=False) as writer:
            add_session(writer, number)
        assert analysed(path) == (2003 + 3 * (number - 1000), ["runs", "points", "events"])
    assert (list(tmp_path.iterdir()), path.stat().st_mode & 0o777) == ([path], 0o640)


def test_a_full_disk_costs_a_run_only_its_cache(tmp_path, monkeypatch):
    saved(made(20), path := tmp_path / "a.ftm")
    full = mock.Mock(side_effect=sqlite3.OperationalError("database or disk is full"))
    monkeypatch.setattr("ftm_testbed.capture.storage.finishing.write_cache", full)
    with appending(path, durable=False) as writer:
        add_session(writer, 20)
    assert full.called
    assert (analysed(path)[0], list(tmp_path.iterdir())) == (43, [path])


@pytest.mark.parametrize(
    "script",
    [
        "UPDATE frames SET rtt_ps = rtt_ps + 1 WHERE frame = 1999",
        "DELETE FROM frames WHERE session = 3",
        "INSERT INTO frames (session, frame, rtt_ps) VALUES (999, 2000, 5)",
        "UPDATE points SET true_distance_m = 3 WHERE point = 7",
        "UPDATE frames SET rtt_ps = 1; VACUUM",
        "PRAGMA journal_mode = WAL; UPDATE frames SET rtt_ps = 1",
        "CREATE TABLE b AS SELECT * FROM frames LIMIT 5; ALTER TABLE frames RENAME TO c; "
        "ALTER TABLE b RENAME TO frames",
        "UPDATE cache SET data = zeroblob(99) WHERE name = 'rtt_ps'; UPDATE frames SET token = 1",
        "UPDATE cache SET data = NULL; UPDATE frames SET token = 1",
        "DELETE FROM cache WHERE name = 'rtt_ps'; UPDATE frames SET token = 1",
    ],
)
def test_an_edit_is_always_seen(tmp_path, script):
    before = saved(made(1000), tmp_path / "a.ftm")
    edit(tmp_path / "a.ftm", script)
    seen = open_capture(tmp_path / "a.ftm")
    edit(tmp_path / "a.ftm", "DROP TABLE cache")
    assert tables(seen) == tables(open_capture(tmp_path / "a.ftm")) != tables(before)


@pytest.mark.parametrize("seed", range(20))
def test_groups_are_numbered_as_a_dictionary_would(seed):
    rng = np.random.default_rng(seed)
    choices = [[None], ["a", "b"], [1, 2, 3], [0.5], list(range(40))]
    columns = [column(rng, 40, choices[n]) for n in rng.integers(5, size=rng.integers(1, 30))]
    columns.insert(rng.integers(2), sorted(rng.integers(-2, 3, size=40).tolist()))
    seen = {}
    expected = [seen.setdefault(row, len(seen)) for row in zip(*columns, strict=True)]
    numbers = group_numbers(map(pa.array, columns))
    assert numbers.tolist() == expected
    for some in (numbers, numbers[::-1], numbers[3:]):
        assert first_rows(some).tolist() == np.unique(some, return_index=True)[1].tolist()
