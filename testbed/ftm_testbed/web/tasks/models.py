"""Tasks that fit a model, or draw from one."""

import ftm_testbed
from ftm_testbed.reports.captures import views as capture_views
from ftm_testbed.reports.models import views as model_views
from ftm_testbed.web.results import Fields, result_of
from ftm_testbed.web.tasks.base import Operator, Task, picked


def fit(task: Task, operator: Operator) -> Fields:
    operator.progress("fitting")
    captures = [task["capture"], *task["more_captures"]]
    model = ftm_testbed.fit(
        captures, task["out"], kind=task["model_kind"], keep_leaky=task["keep_leaky"]
    )
    return result_of(model, model_views.model(model))


def replay(task: Task, operator: Operator) -> Fields:
    operator.progress("replaying" if task["model"] else "fitting and replaying")
    options = picked(task, "model", "seed", "frames_per_burst", "distance_m", "rssi_shift_db")
    summary = ftm_testbed.info(ftm_testbed.replay(task["capture"], task["out"], **options))
    return result_of(summary, capture_views.brief_summary(summary))
