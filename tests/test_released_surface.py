"""All that release 0.1.0 offered is still offered, and its models draw what they drew.

A later release may offer more. Never rewrite what is recorded in `released/0.1.0`.
"""

import csv
import json
import math
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import ftm_testbed
from released import draws, holds, observed, record
from released.declared import declared

RELEASE = Path(__file__).with_name("released") / "0.1.0"
SEEDS = range(6)
#: In standard errors. With about 600 figures, sound draws fail less than once in a hundred trees.
TOLERANCE = 5


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE / "files", tmp_path / "files"))


def breaks(then, now):
    """The offers that are gone, and the new demands on what was already there."""
    gone = {line for line in then - now if " requires " not in line}
    demands = {line for line in now - then if " requires " in line}
    return [f"gone: {line}" for line in sorted(gone)] + [
        f"new: {line}" for line in sorted(demands) if line.partition(" requires ")[0] in then
    ]


def test_only_removals_and_new_demands_are_breaks():
    then = {"f", "f(a)", "f requires a", "f(b = 1)"}
    assert breaks(then, {"f", "f(a)", "f(a = 0)", "f(b = 1)", "g", "g requires x"}) == []
    assert breaks(then, {"f", "f(a)", "f(b = 2)", "f requires c"}) == [
        "gone: f(b = 1)",
        "new: f requires c",
    ]


@pytest.mark.parametrize(
    "tour",
    [declared, *observed.QUICK, *(pytest.param(t, marks=pytest.mark.slow) for t in observed.SLOW)],
)
def test_all_that_was_offered_still_is(tour):
    then = (RELEASE / f"offered/{tour.__name__}.txt").read_text(encoding="utf-8").splitlines()
    found = breaks(set(then), set(tour()))
    assert not found, "\n".join(found)


@pytest.mark.parametrize("name", [*draws.FITTED, "rooms-structured"])
def test_every_stored_value_of_a_model_is_read(name):
    stored = json.loads(Path(f"{name}.json").read_text(encoding="utf-8"))
    assert holds(ftm_testbed.load_model(f"{name}.json").model_dump(mode="json"), stored)


def test_the_stored_scenario_means_what_it_meant():
    rows = {row["responder"]: row for row in ftm_testbed.study("scenario.toml").rows}
    assert {name: (row["sessions"], row["failed"]) for name, row in rows.items()} == {
        "ap": (3, 0),
        "old": (1, 0),
        "closed": (1, 1),
    }
    assert rows["ap"]["distance_m"] == pytest.approx(13, abs=0.001)
    assert 39 <= rows["ap"]["count"] <= 45  # Three sessions of 16 frames, less any that are lost.
    assert 0.2 < rows["ap"]["session_s"] < 0.25
    assert rows["old"]["count"] <= 3


def test_a_labs_own_drivers_still_run_a_campaign(monkeypatch):
    monkeypatch.syspath_prepend(RELEASE / "lab")
    done = ftm_testbed.run(RELEASE / "lab/campaign.toml", "own.ftm")
    assert (done.complete, done.sessions, done.failed_sessions) == (True, 8, 0)
    capture = ftm_testbed.open_capture(done)
    sessions = capture.sessions.to_pylist()
    for frame in capture.frames.to_pylist():
        asked = sessions[frame["session"]]
        assert frame["rssi_dbm"] == -42 - asked["attenuation_db"]
        assert frame["rtt_ps"] == {"short": 50_000, "long": 100_000}[asked["path"]]
    assert capture.frames.num_rows == 56
    assert sys.modules["own_lab"].STATE["db"] == 70, "the attenuator is parked"


@pytest.mark.parametrize("case", draws.CASES)
def test_the_distribution_stays(case):
    with (RELEASE / "drawn.csv").open(encoding="utf-8") as file:
        recorded = [row for row in csv.DictReader(file) if row["case"] == case]
    assert recorded
    runs, moved = [draws.CASES[case](seed) for seed in SEEDS], []
    for row in recorded:
        now, then = np.mean([run[row["figure"]] for run in runs]), float(row["mean"])
        error = float(row["std"]) * math.sqrt(1 / len(SEEDS) + 1 / len(record.SEEDS))
        if not abs(now - then) <= (allowed := TOLERANCE * error + 0.002):
            moved.append(f"{row['figure']} is {now:.4f}, and was {then:.4f} +- {allowed:.4f}")
    assert not moved, "\n".join(moved)


def test_as_published_gives_the_very_same_numbers():
    now = draws.as_published()
    for name, rows in json.loads((RELEASE / "as-published.json").read_text("utf-8")).items():
        for row, stored in zip(now[name], rows, strict=True):
            for key, value in stored.items():
                same = pytest.approx(value, abs=1e-6) if isinstance(value, float | list) else value
                assert row[key] == same, (name, key)
