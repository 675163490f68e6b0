"""A comparison as lines and tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ftm_testbed.phrases import number, source_label
from ftm_testbed.reports.tables import TextTable, View, labelled, plus_minus, table_of

if TYPE_CHECKING:
    from ftm_testbed.analysis.compare.anatomy import Anatomy
    from ftm_testbed.analysis.compare.result import Comparison, Row


def comparison(result: Comparison) -> View:
    yield f"A: {result.a_name}, {source_label(result.a_source)}"
    yield f"B: {result.b_name}, {source_label(result.b_source)}"
    table = comparison_table(result)
    yield table.only("level", "failed", "bias m", "mean m", "std m", "W m (floor)", "verdict")
    yield table.only("level", "5 % m", "median m", "95 % m", "KS (floor)")
    yield "Pairs are A / B. W is the Wasserstein distance; the floor is A against itself."
    yield from filter(None, [sessions_table(result)])
    yield classifier_line(result)
    yield from labelled("note", result.notes)
    yield f"\n{result.summary}"


def sessions_table(comparison: Comparison) -> TextTable | None:
    def figures(side: Anatomy | None) -> dict[str, str]:
        if side is None:
            return {}
        lags = (lag for lag in (1, 4, 8) if lag <= len(side.autocorrelation))
        return {
            "std within a session, median (m)": f"{side.within_std_m:.2f}",
            "std between sessions (m)": f"{side.between_std_m:.2f}",
            **{
                f"autocorrelation at lag {lag}": f"{side.autocorrelation[lag - 1]:z.2f}"
                for lag in lags
            },
            **{
                f"RMS {comparison.quantity}, mean of {one.frames} (m)": f"{one.rms_m:.2f}"
                for one in side.averaging
            },
        }

    a, b = figures(comparison.sessions.a), figures(comparison.sessions.b)
    rows = [[name, a.get(name, "-"), b.get(name, "-")] for name in a | b]
    return TextTable(["sessions", "A", "B"], rows, ("sessions",)) if rows else None


def classifier_line(comparison: Comparison) -> str:
    if (found := comparison.sessions.classifier) is None:
        return "There are too few sessions to train a classifier."
    return (
        f"A classifier names the right capture for {found.accuracy:.0%} of {found.sessions:,} "
        f"held-out sessions; chance is 50% (p = {found.p_value:.2g})."
    )


def comparison_table(comparison: Comparison) -> TextTable:
    centre = "bias" if comparison.quantity == "error" else "mean"
    rows = [*comparison.levels, comparison.overall]
    return table_of([_comparison_record(row, centre) for row in rows], "level", "verdict")


def _comparison_record(row: Row, centre: str) -> dict[str, str]:
    def pair(name: str, spec: str) -> str:
        return " / ".join(number(getattr(side, name), spec) for side in (row.a, row.b))

    def beside_floor(name: str, spec: str) -> str:
        found, floor = (getattr(d, name, None) for d in (row.distances, row.noise_floor))
        return f"{number(found, spec)} ({number(floor, spec)})"

    plain = {"indistinguishable": "alike", "inconclusive": "too few"}
    return {
        "level": row.label,
        "sessions": pair("sessions", ","),
        "failed": pair("failure_rate", ".0%"),
        f"{centre} m": pair("bias_m", "z.2f"),
        "B - A m": plus_minus(row.bias_difference_m, "+z.2f"),
        "std m": pair("std_m", ".2f"),
        "5 % m": pair("q05_m", "z.2f"),
        "median m": pair("median_m", "z.2f"),
        "95 % m": pair("q95_m", "z.2f"),
        "W m (floor)": beside_floor("wasserstein_m", ".2f"),
        "KS (floor)": beside_floor("ks", ".2f"),
        "verdict": plain.get(row.verdict) or ", ".join(row.differences),
    }
