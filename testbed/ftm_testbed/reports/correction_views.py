"""A correction and its results as lines and tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.phrases import count, number, source_label
from ftm_testbed.reports.tables import TextTable, View, labelled

if TYPE_CHECKING:
    from ftm_testbed.analysis.correct.applying import Corrected
    from ftm_testbed.analysis.correct.correction import Correction

_MOST_ROWS_SHOWN = 20


_COLUMNS = {
    "session": ("session", "d"),
    "RSSI dBm": ("rssi_dbm", ".1f"),
    "measured m": ("measured_m", ".2f"),
    "corrected m": ("corrected_m", ".2f"),
    "true m": ("true_distance_m", ".2f"),
}


def correction(learnt: Correction) -> View:
    checked = learnt.validation
    yield (
        f"The correction takes a session's mean absolute error from {checked.before_m:.2f} m to "
        f"{checked.after_m:.2f} m in this survey."
    )
    if checked.other_run_m is None:
        yield "It states no error for another run; learn it again to have one."
    elif checked.other_run_measured:
        yield f"On another run, expect {checked.other_run_m:.2f} m; whole runs were held out."
    else:
        yield (
            f"On another run, expect about {checked.other_run_m:.2f} m. That is an estimate; learn "
            "from the captures of two runs or more to have it measured."
        )
    held = "whole positions" if checked.held_out == "position" else "stretches of time"
    yield (
        f"\nCorrection {learnt.name!r} is from {count(checked.sessions, 'session')}, with {held} "
        f"held out in {checked.folds} folds; source: {source_label(learnt.source)}."
    )
    if slips := learnt.slips:
        yield (
            f"It first removes a slip of {slips.size_ps * METRES_PER_RTT_PS:+.2f} m, which the "
            f"radio makes in {slips.rate:.0%} of its frames."
        )
    parts = ["a curve of RSSI" if learnt.bias_ps.rssi_dbm else "an offset"]
    parts += [f"an offset by {kind}" for kind in learnt.offsets_ps]
    yield f"It takes each session's {learnt.statistic}, less {' and '.join(parts)}."
    if len(checked.by_statistic_m) > 1:
        rows = [[name, f"{error_m:.2f}"] for name, error_m in checked.by_statistic_m.items()]
        headers = ["statistic tried", "corrected error m"]
        yield TextTable(headers, rows, left=(headers[0],), kept=(headers[1],))
    yield from labelled("note", learnt.notes)


def corrected(result: Corrected) -> View:
    yield f"{result.capture}: {count(len(result.rows), 'session')} corrected."
    if result.before_m is not None:
        yield (
            f"Their mean absolute error is {result.before_m:.2f} m as measured, and "
            f"{result.after_m:.2f} m corrected."
        )
    yield _expectation(result)
    yield from labelled("warning", result.warnings)
    yield from labelled("note", (note for note in result.notes if note not in result.warnings))
    rows = [
        [number(row[key], spec) for key, spec in _COLUMNS.values()]
        for row in result.rows[:_MOST_ROWS_SHOWN]
    ]
    yield TextTable(list(_COLUMNS), rows)
    if len(result.rows) > len(rows):
        yield f"... and {len(result.rows) - len(rows):,} more; --out or --json gives them all."


def _expectation(result: Corrected) -> str:
    own = f"{result.expected_m:.2f} m on held-out sessions of its own survey"
    if result.same_run:
        return f"The correction left a mean absolute error of {own}."
    if result.other_run_m is None:
        return (
            f"The correction left {own}. On another run, as here, the error can be several times "
            "that; learn it again to have that stated."
        )
    more = ", or more, given the warnings" * bool(result.warnings)
    return (
        f"On another run, as here, expect a mean absolute error of {result.other_run_m:.2f} m"
        f"{more}. The correction left {own}."
    )
