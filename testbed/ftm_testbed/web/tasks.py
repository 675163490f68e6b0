"""What each kind of job does. It runs in the workspace, with names that the server has checked."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any, Protocol

import ftm_testbed
from ftm_drivers.errors import InputError
from ftm_testbed.campaign.runner import Hooks, run_plan
from ftm_testbed.campaign.sweep import Progress
from ftm_testbed.capture.database import is_database, snapshot
from ftm_testbed.outputs import check_free, replacing
from ftm_testbed.reports import rig_views, views
from ftm_testbed.reports.captures import views as capture_views
from ftm_testbed.reports.comparisons import views as comparison_views
from ftm_testbed.reports.models import views as model_views
from ftm_testbed.reports.tables import TextTable
from ftm_testbed.surveys.checking import check
from ftm_testbed.web.served_rig import ServedRig, plan_for
from ftm_testbed.web.workspace import Workspace, copy_capture

Task = dict[str, Any]
_RUNS_CODE = """
    SELECT name FROM sqlite_master
    WHERE type IN ('view', 'trigger') OR sql LIKE '%VIRTUAL%' OR sql LIKE '% AS %'
"""


class Operator(Protocol):
    def progress(self, message: str, share: float | None = None) -> None: ...

    def prompt(self, instruction: str) -> None: ...


def perform(task: Task, operator: Operator) -> dict[str, Any]:
    """Return the fields of a Result."""
    return _TASKS[task["kind"]](task, operator)


def _result(data: object, view: Iterable[str | TextTable], **more: Any) -> dict[str, Any]:
    return {"data": data, "blocks": list(view), **more}


def _picked(task: Task, *keys: str) -> dict[str, Any]:
    return {key: task[key] for key in keys}


def _hooks(operator: Operator) -> Hooks:
    def progress(now: Progress) -> None:
        operator.progress(f"{now.done:,} of {now.total:,} sessions", now.done / now.total)

    return Hooks(progress=progress, prompt=operator.prompt)


def _campaign(task: Task, operator: Operator) -> dict[str, Any]:
    plan = plan_for(task["text"], ServedRig(**task["rig"]).spec(), Workspace(Path()), task["seed"])
    done = run_plan(plan, Path(task["out"]), _hooks(operator), resume=task["resume"])
    return _result(done, views.run_result(done))


def _check(task: Task, operator: Operator) -> dict[str, Any]:
    rig = ServedRig(**task["rig"]).spec()
    sweep = _picked(task, "channel", "bandwidth_mhz", "tx_power_dbm", "distance_m")
    found = check(rig, sweep, _hooks(operator))
    return _result(found, rig_views.rig_check(found))


def _import(task: Task, operator: Operator) -> dict[str, Any]:
    upload, out = Path(task["folder"], task["filename"]), Path(task["out"])
    operator.progress(f"reading {upload.name}")
    try:
        if is_database(upload):
            summary = _store_capture(upload, out)
        else:
            options = _picked(
                task, "distance", "columns", "missing", "decimal", "rows_per_session", "over"
            )
            summary = ftm_testbed.info(ftm_testbed.import_files(upload, out, **options))
    finally:
        upload.unlink()
    return _result(summary, capture_views.brief_summary(summary))


def _store_capture(upload: Path, out: Path) -> Any:
    """The server itself will read this file, so it must be plain tables that read as a capture."""
    with snapshot(upload) as connection:
        if connection.execute(_RUNS_CODE).fetchone():
            raise InputError(f"{upload.name} holds views or triggers, which no capture has")
    summary = ftm_testbed.info(upload)
    check_free(out, False)
    with replacing(out) as draft:
        copy_capture(upload, draft)
    return summary


def _info(task: Task, operator: Operator) -> dict[str, Any]:
    operator.progress("reading")
    summary = ftm_testbed.info(task["capture"])
    return _result(summary, capture_views.summary(summary))


def _export(task: Task, operator: Operator) -> dict[str, Any]:
    operator.progress("writing the table")
    name = Path(task["capture"]).with_suffix(".csv").name
    rows = ftm_testbed.export(task["capture"], Path(task["folder"], name))
    return _result({"rows": rows}, [f"{name} has {rows:,} rows."], attachment=name)


def _fit(task: Task, operator: Operator) -> dict[str, Any]:
    operator.progress("reading")
    capture = ftm_testbed.open_capture(task["capture"])
    operator.progress("fitting")
    model = ftm_testbed.fit(capture, task["out"], kind=task["model_kind"])
    return _result(model, [*model_views.model(model), f"Wrote {task['out']}"])


def _replay(task: Task, operator: Operator) -> dict[str, Any]:
    operator.progress("replaying" if task["model"] else "fitting and replaying")
    options = _picked(task, "model", "seed", "frames_per_burst", "distance_m", "rssi_shift_db")
    summary = ftm_testbed.info(ftm_testbed.replay(task["capture"], task["out"], **options))
    return _result(summary, capture_views.brief_summary(summary))


def _compare(task: Task, operator: Operator) -> dict[str, Any]:
    from ftm_testbed.reports.comparisons.charts import comparison_figures

    operator.progress("reading")
    capture, other = ftm_testbed.open_capture(task["capture"]), task["other"]
    if other is None:
        operator.progress("replaying" if task["model"] else "fitting and replaying")
        other = ftm_testbed.replay(capture, Path(task["folder"], "replay.ftm"), model=task["model"])
    operator.progress("comparing")
    found = ftm_testbed.compare(capture, other, report=Path(task["folder"], "report.html"))
    Path(task["folder"], "replay.ftm").unlink(missing_ok=True)
    charts = [asdict(figure) for figure in comparison_figures(found)]
    return _result(
        found, comparison_views.comparison(found), charts=charts, attachment="report.html"
    )


class _Counting(ThreadPoolExecutor):
    """Reports each finished part of a study."""

    def __init__(self, operator: Operator) -> None:
        super().__init__(os.cpu_count())
        self._operator = operator
        self._futures: list[Future[Any]] = []

    def submit(self, *arguments: Any, **options: Any) -> "Future[Any]":
        self._futures.append(future := super().submit(*arguments, **options))
        future.add_done_callback(self._count)
        return future

    def _count(self, _: object) -> None:
        done = sum(future.done() for future in self._futures)
        self._operator.progress(
            f"{done} of the {len(self._futures)} parts so far", done / len(self._futures)
        )


def _study(task: Task, operator: Operator) -> dict[str, Any]:
    from ftm_testbed.reports.study_charts import study_figures

    operator.progress("simulating")
    options = {key: value for key, value in task.items() if key not in ("kind", "folder")}
    found = ftm_testbed.study(**options, executor=_Counting(operator))
    charts = [asdict(figure) for figure in study_figures(found.study, found.rows)]
    return _result(found, views.study(found), charts=charts)


_TASKS: dict[str, Callable[[Task, Operator], dict[str, Any]]] = {
    "campaign": _campaign,
    "check": _check,
    "import": _import,
    "info": _info,
    "export": _export,
    "fit": _fit,
    "replay": _replay,
    "compare": _compare,
    "study": _study,
}
