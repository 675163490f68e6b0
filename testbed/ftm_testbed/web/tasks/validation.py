"""The task that ranks models on held-out data."""

from pathlib import Path

import ftm_testbed
from ftm_testbed.reports.comparisons import validation_views
from ftm_testbed.reports.comparisons.validation_charts import validation_figures
from ftm_testbed.web.results import Fields, result_of
from ftm_testbed.web.tasks.base import Operator, Task, given


def validate(task: Task, operator: Operator) -> Fields:
    operator.progress("validating")
    report, models = (
        Path(task["folder"], "validation.html"),
        [task["model"]] if task["model"] else [],
    )
    options = given(task, "hold_out", "tolerance_m", "seed")
    found = ftm_testbed.validate(task["captures"], models=models, report=report, **options)
    # The page has room for the columns that a terminal leaves out.
    view = (
        part if isinstance(part, str) else validation_views.ranking_table(found)
        for part in validation_views.validation(found)
    )
    conclusion = {"tone": "plain", "title": found.headline, "text": found.summary}
    figures = validation_figures(found)
    return result_of(found, view, figures, attachment=report.name, conclusion=conclusion)
