"""A correction and its results as lines and tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ftm_testbed.phrases import count, number, source_label
from ftm_testbed.reports.tables import TextTable, View, labelled

if TYPE_CHECKING:
    from ftm_testbed.analysis.correct.applying import Corrected
    from ftm_testbed.analysis.correct.learning import Correction

_MOST_ROWS_SHOWN = 20


def correction(learnt: Correction) -> View:
    checked = learnt.validation
    yield f"Correction {learnt.name!r}; source: {source_label(learnt.source)}"
    rows = [[name, f"{error_m:.2f}"] for name, error_m in checked.by_statistic_m.items()]
    yield TextTable(["statistic", "corrected error m"], rows, left=("statistic",))
    parts = ["a curve of RSSI" if learnt.bias_ps.rssi_dbm else "an offset"]
    parts += [f"an offset by {kind}" for kind in learnt.offsets_ps]
    yield f"It takes each session's {learnt.statistic}, less {' and '.join(parts)}."
    yield (
        f"Mean absolute error of {count(checked.sessions, 'session')}: {checked.before_m:.2f} m as "
        f"measured, {checked.after_m:.2f} m corrected, with {checked.held_out}s held out in "
        f"{checked.folds} folds."
    )
    yield from labelled("note", learnt.notes)


def corrected(result: Corrected) -> View:
    yield f"{result.capture}: {count(len(result.rows), 'session')} corrected"
    keys = ["session", "rssi_dbm", "measured_m", "corrected_m", "true_distance_m"]
    rows = [
        [number(row[key], "d" if key == "session" else ".2f") for key in keys]
        for row in result.rows[:_MOST_ROWS_SHOWN]
    ]
    yield TextTable(keys, rows)
    if len(result.rows) > len(rows):
        yield f"... and {len(result.rows) - len(rows):,} more; --out or --json gives them all."
    if result.before_m is not None:
        yield (
            f"Mean absolute error: {result.before_m:.2f} m as measured, "
            f"{result.after_m:.2f} m corrected."
        )
    yield f"Cross-validated on the data that it was learnt from: {result.expected_m:.2f} m."
    yield from labelled("note", result.notes)
