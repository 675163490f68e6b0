"""A comparison as lines and tables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ftm_testbed.phrases import number, source_label
from ftm_testbed.reports.captures.names import axis_title
from ftm_testbed.reports.tables import TextTable, View, labelled, plus_minus

if TYPE_CHECKING:
    from ftm_testbed.analysis.compare.result import Comparison, Row
    from ftm_testbed.analysis.compare.sessions.anatomy import Anatomy

LEVEL = "received power"
_MOST_CLUES, _MOST_LEVELS = 5, 16


def banner(result: Comparison) -> View:
    yield f"{result.headline}."
    yield result.summary


def rms_name(result: Comparison) -> str:
    """Without a true distance, the RMS is taken about the capture's mean range."""
    return "RMS error" if result.quantity == "error" else "std of range"


def comparison(result: Comparison) -> View:
    yield from banner(result)
    yield f"\nA: {result.a_name}, {source_label(result.a_source)}"
    yield f"B: {result.b_name}, {source_label(result.b_source)}"
    yield result.design.description
    parts = dict(breakdowns(result))
    if result.groups:
        parts.pop(LEVEL, None)
    # The first table ends with the whole.
    whole = [result.overall]
    for key, rows in (parts or {"": []}).items():
        shown = rows[:: -(-len(rows) // _MOST_LEVELS)] if key == LEVEL else rows
        table, whole = rows_table(key, [*shown, *whole], result.quantity), []
        yield table.only(key, "failed", f"mean {result.quantity} m", "std m", "apart m", "finding")
        if len(shown) < len(rows):
            yield f"These are {len(shown)} of {len(rows)} levels; the report has them all."
    yield "Pairs are A / B. A finding says how a row stands to the tolerance, and what differs."
    yield from filter(None, [sessions_table(result, every_length=False)])
    yield classifier_line(result)
    yield from labelled("note", result.notes)


def breakdowns(result: Comparison) -> Iterator[tuple[str, list[Row]]]:
    """Yield each way in which the sessions were divided, and its rows."""
    for keys in dict.fromkeys(tuple(row.keys) for row in result.groups):
        yield (
            ", ".join(map(axis_title, keys)),
            [row for row in result.groups if tuple(row.keys) == keys],
        )
    if result.levels:
        yield LEVEL, result.levels


def finding(row: Row) -> str:
    standing = row.agreement if row.apart_m else "too few"
    return f"{standing}; {', '.join(row.differences)}" if row.differences else standing


def rows_table(key: str, rows: list[Row], quantity: str) -> TextTable:
    def cells(row: Row) -> dict[str, str]:
        def pair(name: str, spec: str) -> str:
            return " / ".join(number(getattr(side, name), spec) for side in (row.a, row.b))

        apart, floor = row.apart_m, row.noise_floor
        return {
            key: row.label,
            "sessions": pair("sessions", ","),
            "failed": pair("failure_rate", ".0%") if any_failed else "-",
            f"mean {quantity} m": pair("bias_m", "z.2f"),
            "B - A m": plus_minus(row.bias_difference_m, "+z.2f"),
            "std m": pair("std_m", ".2f"),
            "5 % m": pair("q05_m", "z.2f"),
            "95 % m": pair("q95_m", "z.2f"),
            "apart m": number(apart.value if apart else None, ".2f"),
            "bounds m": f"{apart.low:.2f} to {apart.high:.2f}" if apart else "-",
            "floor m": number(floor.wasserstein_m if floor else None, ".2f"),
            "KS": number(row.distances.ks if row.distances else None, ".2f"),
            "finding": finding(row),
        }

    any_failed = any(side.failed_sessions for row in rows for side in (row.a, row.b))
    records = [cells(row) for row in rows]
    values = [list(record.values()) for record in records]
    return TextTable(list(records[0]), values, left=(key, "finding"), kept=("apart m", "finding"))


def sessions_table(result: Comparison, *, every_length: bool = True) -> TextTable | None:
    def figures(side: Anatomy | None) -> dict[str, str]:
        if side is None:
            return {}
        lags = (lag for lag in (1, 4, 8) if lag <= len(side.autocorrelation))
        lengths = side.averaging if every_length else side.averaging[:1] + side.averaging[-1:]
        return {
            "std within a session, median (m)": f"{side.within_std_m:.2f}",
            "std between sessions (m)": f"{side.between_std_m:.2f}",
            **{
                f"autocorrelation at lag {lag}": f"{side.autocorrelation[lag - 1]:z.2f}"
                for lag in lags
            },
            **{
                f"{rms_name(result)}, mean of {one.frames} (m)": f"{one.rms_m:.2f}"
                for one in lengths
            },
        }

    a, b = figures(result.sessions.a), figures(result.sessions.b)
    rows = [[name, a.get(name, "-"), b.get(name, "-")] for name in a | b]
    return TextTable(["sessions", "A", "B"], rows, ("sessions",), kept=("A", "B")) if rows else None


def classifier_line(result: Comparison) -> str:
    if (found := result.sessions.classifier) is None:
        return "There are too few sessions or places to train a classifier."
    what = f"runs of {found.joined} rows" if found.joined else "sessions"
    return (
        f"Cross-validated on {found.sessions:,} {what}, a classifier reaches an AUC of "
        f"{found.auc.value:.2f} ({found.auc.low:.2f} to {found.auc.high:.2f}); 0.5 is chance."
    )


def clues_table(result: Comparison) -> TextTable | None:
    """A classifier that does no better than chance has learnt nothing worth showing."""
    found = result.sessions.classifier
    if found is None or found.auc.low <= 0.5:
        return None
    rows = [
        [
            clue.trait + (f" ({clue.unit})" if clue.unit else ""),
            f"{clue.share:.0%}",
            *(f"{mid:z.2f} ({low:z.2f} to {high:z.2f})" for low, mid, high in (clue.a, clue.b)),
        ]
        for clue in found.clues[:_MOST_CLUES]
    ]
    headers = ["trait of a session", "share", "A: median (quartiles)", "B: median (quartiles)"]
    return TextTable(headers, rows, left=(headers[0],))
