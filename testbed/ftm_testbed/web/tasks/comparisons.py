"""Tasks that set a capture beside another, or beside its simulation."""

from pathlib import Path

import ftm_testbed
from ftm_testbed.campaign.runner import run_plan
from ftm_testbed.capture.opening import CaptureLike
from ftm_testbed.reports.comparisons import views
from ftm_testbed.reports.comparisons.charts import comparison_figures
from ftm_testbed.web.results import Fields, result_of
from ftm_testbed.web.tasks.base import Operator, Task, given
from ftm_testbed.web.tasks.campaigns import hooks_for, plan_of

_TONES = {"within": "good", "beyond": "bad", "undecided": "open"}


def compare(task: Task, operator: Operator) -> Fields:
    operator.progress("reading")
    capture, other = ftm_testbed.open_capture(task["capture"]), task["other"]
    if other is None:
        operator.progress("replaying" if task["model"] else "fitting and replaying")
        other = ftm_testbed.replay(capture, Path(task["folder"], "replay.ftm"), model=task["model"])
    return _compared(capture, other, task, operator)


def mirror(task: Task, operator: Operator) -> Fields:
    operator.progress("reading" if task["model"] else "fitting")
    capture = ftm_testbed.open_capture(task["capture"])
    model = task["model"] or ftm_testbed.fit(capture)
    run_plan(plan_of(task), Path(task["out"]), hooks_for(operator), simulate=model)
    return _compared(capture, task["out"], task, operator)


def _compared(a: CaptureLike, b: CaptureLike, task: Task, operator: Operator) -> Fields:
    operator.progress("comparing")
    report = Path(task["folder"], "report.html")
    found = ftm_testbed.compare(a, b, report=report, **given(task, "tolerance_m", "by"))
    conclusion = {"tone": _TONES[found.agreement], "title": found.headline, "text": found.summary}
    view, figures = views.comparison(found), comparison_figures(found)
    return result_of(found, view, figures, attachment=report.name, conclusion=conclusion)
