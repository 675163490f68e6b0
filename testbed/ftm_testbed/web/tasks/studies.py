"""The task that runs a named study."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import ftm_testbed
from ftm_testbed.reports.studies import views
from ftm_testbed.reports.studies.charts import study_figures
from ftm_testbed.web.results import Fields, result_of
from ftm_testbed.web.tasks.base import Operator, Task


def study(task: Task, operator: Operator) -> Fields:
    operator.progress("simulating")
    options = {key: value for key, value in task.items() if key not in ("kind", "folder")}
    table = Path(task["folder"], f"{task['name']}.csv")
    # Nothing waits for this pool, so a study stops at once, in the middle of its parts.
    found = ftm_testbed.study(**options, out=table, executor=ThreadPoolExecutor(os.cpu_count()))
    figures = study_figures(found.study, found.rows)
    headline, about = views.headline(found)
    conclusion = {"tone": "plain", "title": headline, "text": about}
    view = views.study(found)
    return result_of(found, view, figures, attachment=table.name, conclusion=conclusion)
