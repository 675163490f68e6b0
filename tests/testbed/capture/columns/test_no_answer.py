"""What stands for no answer in a long table, and the honest ranges that look like it."""

import numpy as np
import pytest

from ftm_testbed import info
from support.importing import ranges_m, read, said, table

TRUTHS = np.repeat([0.5, 2, 5, 12], 50)
RANGES = (TRUTHS + np.random.default_rng(3).normal(-0.305, 0.4, 200)).round(3)
FAILED = np.arange(200) % 9 == 4
HEADER = "true_distance_m,distance_m"


def sweep(ranges, *more, header=HEADER):
    return table(header, zip(TRUTHS, ranges, *more, strict=True))


def failing(value, others=RANGES):
    return [value if failed else one for failed, one in zip(FAILED, others, strict=True)]


def counts_the_failures(capture):
    return ranges_m(capture) == RANGES[~FAILED].tolist() and info(capture).sessions == 200


@pytest.mark.parametrize(
    "mark", [0, -1, -3, -0.001, -100, 99.9, 100.0, 655.35, 999.99, 42949672.95, "fallo", "ovf"]
)
def test_one_value_that_keeps_interrupting_the_ranges(tmp_path, mark):
    capture = read(tmp_path, sweep(failing(mark)))
    assert counts_the_failures(capture)
    assert "read as no answer, in 22 cells" in said(capture)


@pytest.mark.parametrize(
    "ranges",
    [
        RANGES.clip(0),
        (RANGES / 0.15).round().clip(0) * 0.15,
        np.where(FAILED, RANGES + 40, RANGES),
        np.where(TRUTHS < 1, 0, RANGES),
        np.where(FAILED, 15, 11.25),
        RANGES.round() - 1,
    ],
    ids=["clamped", "in steps", "outliers", "0 when near", "coarse", "whole metres"],
)
def test_honest_ranges_are_kept(tmp_path, ranges):
    assert ranges_m(read(tmp_path, sweep(ranges.round(3)))) == ranges.round(3).tolist()


def test_each_responders_ranges_are_judged_by_themselves(tmp_path):
    rows = [row for one in RANGES[:50] for row in [("A", one), ("A", one + 1), ("B", 31.5)]]
    assert not info(read(tmp_path, table("ap,distance_m", rows))).failed_sessions


def test_a_zero_that_was_heard_is_kept_beside_those_that_were_not(tmp_path):
    text = sweep([0, *failing(0)[1:]], failing(0, [-50] * 200), header=f"{HEADER},rssi")
    assert ranges_m(read(tmp_path, text)) == [0, *RANGES[~FAILED][1:]]


@pytest.mark.parametrize(
    ("name", "fine", "failed", "value"),
    [
        ("failed", False, True, 3.3),
        ("result", "OK", "NOK", 3.3),
        ("status", "GOOD", "BAD", 3.3),
        ("err", 0, 4, 0),
    ],
)
def test_a_column_that_reports_failures(tmp_path, name, fine, failed, value):
    text = sweep(failing(value), failing(failed, [fine] * 200), header=f"{HEADER},{name}")
    assert counts_the_failures(read(tmp_path, text))


def test_a_column_of_range_errors_reports_no_failure(tmp_path):
    text = sweep(RANGES, (RANGES - TRUTHS).round().astype(int), header=f"{HEADER},error")
    assert ranges_m(read(tmp_path, text)) == RANGES.tolist()


def test_a_scans_rows_are_no_failures_among_ranges_near_zero(tmp_path):
    rows = [row for one in RANGES[:50] for row in [(-1, 0, "SCAN"), (round(1e3 * one), 7, "RTT")]]
    found = info(read(tmp_path, table("distance_mm,successes,type", rows)))
    assert (found.sessions, found.failed_sessions) == (50, 0)


@pytest.mark.parametrize("report", ["anchor=A1 timeout", "AP2: failed", "no response from peer"])
def test_a_failure_in_a_programs_own_words(tmp_path, report):
    lines = failing(report, [f"dist={one}m" for one in RANGES])
    assert counts_the_failures(read(tmp_path, "\n".join(lines) + "\n"))


def test_a_failure_that_happens_to_follow_a_range_of_zero(tmp_path):
    lines = failing("FTM Error: NO_RESPONSE", [f"{one},-40" for one in [0] * 4 + [-0.1, 0.1] * 98])
    capture = read(tmp_path, "\n".join(lines) + "\n", columns="distance_m,rssi_dbm")
    assert info(capture).failed_sessions == FAILED.sum()
