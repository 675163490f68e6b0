"""A capture, its summary and a report in a notebook."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from ftm_testbed.analysis.summary.overview import Summary, info
from ftm_testbed.capture.keys import Keys
from ftm_testbed.capture.reader import Capture
from ftm_testbed.capture.tidy import frame_table, session_table
from ftm_testbed.reports.captures import views
from ftm_testbed.reports.notebook import Display
from ftm_testbed.reports.tables import TextTable

if TYPE_CHECKING:
    from ftm_testbed.reports.captures.result import Report
    from ftm_testbed.reports.marks import Figure

_COUNTS = ("sessions", "failed_sessions", "frames")
_MOMENTS = ("rtt_ps", "range_m", "error_m", "rssi_dbm")


def _capture_figures(capture: Capture, by: Keys | None = None) -> list[Figure]:
    from ftm_testbed.reports.captures.reporting import report  # Altair is slow to import.

    return report(capture, by=by).figures


def _capture_table(capture: Capture, *, sessions: bool = False) -> pa.Table:
    return session_table(capture) if sessions else frame_table(capture)


def _summary_figures(found: Summary) -> list[Figure]:
    from ftm_testbed.reports.captures.charts.choosing import summary_figures

    return summary_figures(found)


def _summary_view(found: Summary) -> Iterator[str | TextTable | Figure]:
    yield from views.brief_summary(found)
    yield from _summary_figures(found)[:1]


def _rows(found: Summary) -> list[dict[str, Any]]:
    """A summary with no groups is one row."""
    groups: Sequence[Mapping[str, Any]] = found.groups or [vars(found)]
    return [
        {name: group[name] for name in (*found.by, *_COUNTS)}
        | {
            f"{part}_{name}": getattr(group[name], part, None)
            for name in _MOMENTS
            if name not in found.by
            for part in ("mean", "std")
        }
        for group in groups
    ]


def _tidy(rows: list[dict[str, Any]]) -> pa.Table:
    """A column in which nothing is known is one of numbers all the same."""
    columns = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        values = pa.array([row.get(name) for row in rows])
        columns[name] = values.cast(pa.float64()) if pa.types.is_null(values.type) else values
    return pa.table(columns)


def _report_view(found: Report) -> Iterator[str | TextTable | Figure]:
    yield from views.report(found, listings=False)
    yield from found.figures[:1]


def _report_table(found: Report) -> pa.Table:
    if found._model is not None:
        return found._model.table()
    rows = ({"capture": one.capture} | row for one in found.summaries for row in _rows(one))
    return _tidy(list(rows))


CAPTURE = Display(
    view=lambda capture: views.brief_summary(info(capture)),
    figures=_capture_figures,
    table=_capture_table,
)
SUMMARY = Display(view=_summary_view, figures=_summary_figures, table=lambda one: _tidy(_rows(one)))
REPORT = Display(view=_report_view, figures=lambda found: found.figures, table=_report_table)
