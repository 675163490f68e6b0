"""Comparisons and validations in a notebook."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import pyarrow as pa

from ftm_testbed.analysis.compare.result import Comparison, Row, Side
from ftm_testbed.analysis.validate.result import Ranked, Validation
from ftm_testbed.reports.comparisons import validation_views, views
from ftm_testbed.reports.comparisons.charts import comparison_figures, overview_figure
from ftm_testbed.reports.comparisons.validation_charts import validation_figures
from ftm_testbed.reports.marks import Figure
from ftm_testbed.reports.notebook import Display
from ftm_testbed.reports.tables import TextTable, labelled

_OF_A_SIDE = [one.name for one in fields(Side) if one.name not in ("bias_interval_m", "_cells")]


def _comparison(result: Comparison) -> Iterator[str | TextTable | Figure]:
    yield from views.banner(result)
    yield from filter(None, [overview_figure(result)])
    yield result.design.description
    yield from labelled("note", result.notes)


def _record(by: str, row: Row) -> dict[str, Any]:
    def parts(name: str, estimate: object) -> dict[str, float | None]:
        ends = {f"{name}_m": "value", f"{name}_low_m": "low", f"{name}_high_m": "high"}
        return {column: getattr(estimate, end, None) for column, end in ends.items()}

    return {
        "by": by,
        "label": row.label,
        "rssi_dbm": row.rssi_dbm,
        **row.keys,
        **{
            f"{letter}_{name}": getattr(side, name)
            for name in _OF_A_SIDE
            for letter, side in (("a", row.a), ("b", row.b))
        },
        **parts("apart", row.apart_m),
        "floor_m": row.noise_floor and row.noise_floor.wasserstein_m,
        **parts("bias_difference", row.bias_difference_m),
        "ks": row.distances and row.distances.ks,
        "agreement": row.agreement,
        "verdict": row.verdict,
        "differences": ", ".join(row.differences),
    }


def _comparison_table(result: Comparison) -> pa.Table:
    """One row for the whole, and one for each group and level; `by` says which it is."""
    records = [
        _record("overall", result.overall),
        *(_record(",".join(row.keys), row) for row in result.groups),
        *(_record("level", row) for row in result.levels),
    ]
    names = dict.fromkeys(["by", "label", *(key for row in result.groups for key in row.keys)])
    return pa.table({name: [one.get(name) for one in records] for name in names | records[0]})


def _validation_table(result: Validation) -> pa.Table:
    names = (one.name for one in fields(Ranked) if not one.name.startswith("_"))
    return pa.table({name: [getattr(row, name) for row in result.rows] for name in names})


COMPARISON = Display(view=_comparison, figures=comparison_figures, table=_comparison_table)
VALIDATION = Display(
    view=validation_views.validation, figures=validation_figures, table=_validation_table
)
