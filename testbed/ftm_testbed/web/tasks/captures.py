"""Tasks that sum up, filter or export captures."""

from pathlib import Path

import ftm_testbed
from ftm_testbed.analysis.summary import overview
from ftm_testbed.reports.captures import views
from ftm_testbed.web.results import Fields, result_of
from ftm_testbed.web.tasks.base import Operator, Task


def info(task: Task, operator: Operator) -> Fields:
    operator.progress("reading")
    summary = overview.info(task["capture"])
    return result_of(summary, views.summary(summary))


def select(task: Task, operator: Operator) -> Fields:
    operator.progress("selecting")
    summary = overview.info(ftm_testbed.select(task["captures"], task["out"], where=task["where"]))
    return result_of(summary, views.brief_summary(summary))


def export(task: Task, operator: Operator) -> Fields:
    operator.progress("writing the table")
    name = Path(task["capture"]).with_suffix(".csv").name
    rows = ftm_testbed.export(task["capture"], Path(task["folder"], name))
    return result_of({"rows": rows}, [f"{name} has {rows:,} rows."], attachment=name)
