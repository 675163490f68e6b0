"""An error model in a notebook, and its levels as a tidy table."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import pyarrow as pa

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.reports.models.views import headline, model_table, moments_ps, parts_table
from ftm_testbed.reports.notebook import Display
from ftm_testbed.reports.tables import TextTable, labelled

if TYPE_CHECKING:
    from ftm_sim.models.error_model import ErrorModel
    from ftm_testbed.reports.marks import Figure

_COLUMNS = pa.schema(
    {
        "rssi_dbm": pa.float64(),
        "bandwidth_mhz": pa.int64(),
        "sessions": pa.int64(),
        "frames": pa.int64(),
        "failure_rate": pa.float64(),
        "frame_loss_rate": pa.float64(),
        "mean_m": pa.float64(),
        "std_m": pa.float64(),
        "family": pa.string(),
    }
)


def tidy_table(model: ErrorModel) -> pa.Table:
    """A row for each level of power."""
    rows = []
    for level in model.levels:
        mean_m, std_m = (one and one * METRES_PER_RTT_PS for one in moments_ps(level))
        family = level.error and level.error.family
        counts = dict(level.evidence or {})
        rows.append(counts | dict(level) | {"mean_m": mean_m, "std_m": std_m, "family": family})
    return pa.Table.from_pylist(rows, _COLUMNS)


def figures(model: ErrorModel) -> Iterable[Figure]:
    from ftm_testbed.reports.models.charts import whole  # Altair is slow to import.

    return whole.figures(model)


def _view(model: ErrorModel) -> Iterator[str | TextTable]:
    yield from headline(model)
    if model.held_out:
        yield model.held_out.summary
    yield from map(parts_table, model.structure)
    if not model.structure:
        yield model_table(model).only("dBm", "MHz", "failed", "mean m", "std m", "family")
    yield from labelled("note", model.notes)


MODEL = Display(view=_view, figures=figures, table=tidy_table)
