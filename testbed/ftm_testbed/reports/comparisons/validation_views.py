"""A validation as lines and a table."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ftm_testbed.phrases import number, source_label
from ftm_testbed.reports.tables import TextTable, View, labelled

if TYPE_CHECKING:
    from ftm_testbed.analysis.validate.result import Validation

REAL = "real data"


def validation(result: Validation) -> View:
    yield f"{result.headline}."
    yield result.summary
    yield ranking_table(result).only("model", "from", "apart m", "bounds m", "AUC", "agreement")
    yield f"{result.name}, {source_label(result.source)}. {result.held_out}"
    yield ("Apart is the Wasserstein distance from the held-out errors.")
    yield from labelled("note", result.notes)


def ranking_table(result: Validation) -> TextTable:
    headers = [
        "model",
        "from",
        "apart m",
        "bounds m",
        "bias m",
        "AUC",
        "agreement",
        "given away by",
    ]
    rows = [
        [
            row.model,
            row.origin + ", in sample" * row.in_sample,
            f"{row.wasserstein_m:.2f}",
            "-" if row.low_m is None else f"{row.low_m:.2f} to {row.high_m:.2f}",
            f"{row.bias_m:+z.2f}",
            number(row.auc, ".2f"),
            row.agreement,
            row.given_away_by or "-",
        ]
        for row in result.rows
    ]
    floor = [f"{result.floor_m:.2f}", "-", "-", number(result.floor_auc, ".2f"), "-", "-"]
    left = ("model", "from", "agreement", "given away by")
    return TextTable(headers, [*rows, [REAL, "the floor", *floor]], left, kept=("agreement",))
