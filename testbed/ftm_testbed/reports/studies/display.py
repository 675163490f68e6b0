"""A study in a notebook, and as one tidy table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pyarrow as pa

from ftm_drivers.errors import InputError
from ftm_drivers.settings import nearest
from ftm_drivers.textfiles import legible
from ftm_sim.studies.setting import Study
from ftm_testbed.reports.notebook import Display
from ftm_testbed.reports.studies.columns import having
from ftm_testbed.reports.studies.views import headline
from ftm_testbed.reports.tables import labelled

if TYPE_CHECKING:
    from ftm_testbed.reports.marks import Figure


def tidy_table(result: Study, part: str | None = None) -> pa.Table:
    """Each row also says how it was made. The passive study's rows come in several parts."""
    rows = result.rows if part is None else having(result.rows, part=part)
    if part is not None and not rows:
        parts = {row["part"] for row in result.rows if "part" in row}
        advice = nearest(str(part), parts) if parts else "leave it out"
        raise InputError(f"this study has no part {part!r}; {advice}")
    keys = dict.fromkeys(key for row in rows for key in row)
    columns = {key: pa.array([row.get(key) for row in rows]) for key in keys}
    origin = {
        "study": result.study,
        "source": result.source,
        "model": legible(result.model),
        "seed": result.seed,
        "as_published": result.as_published,
    }
    columns |= {key: pa.repeat(value, len(rows)) for key, value in origin.items()}
    # Only figures can be unknown, so a column of nothing but unknowns is one of numbers.
    return pa.table(
        {
            key: one.cast(pa.float64()) if one.type == pa.null() else one
            for key, one in columns.items()
        }
    )


def figures(result: Study) -> Iterator[Figure]:
    from ftm_testbed.reports.studies.charts import study_figures

    return study_figures(result.study, result.rows)


def _view(result: Study) -> Iterator[str | Figure]:
    yield from headline(result)
    if first := next(figures(result), None):
        yield from (first, first.caption)
    yield from labelled("note", result.notes)


STUDY = Display(view=_view, figures=figures, table=tidy_table)
