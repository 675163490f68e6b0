"""A correction and its results in a notebook. Neither has charts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pyarrow as pa

from ftm_testbed.reports.correction_views import corrected, correction
from ftm_testbed.reports.notebook import Display

if TYPE_CHECKING:
    from ftm_testbed.analysis.correct.correction import Correction


def _statistics_tried(learnt: Correction) -> pa.Table:
    errors_m = learnt.validation.by_statistic_m
    return pa.table({"statistic": list(errors_m), "error_m": list(errors_m.values())})


CORRECTION = Display(view=correction, figures=lambda _: (), table=_statistics_tried)
CORRECTED = Display(
    view=corrected, figures=lambda _: (), table=lambda result: pa.Table.from_pylist(result.rows)
)
