"""The task that makes a capture of uploaded files."""

from pathlib import Path

import ftm_testbed
from ftm_drivers.errors import InputError
from ftm_testbed.analysis.summary.overview import Summary
from ftm_testbed.capture.database import is_database, snapshot
from ftm_testbed.outputs import check_free, replacing
from ftm_testbed.reports import import_views
from ftm_testbed.reports.captures import views
from ftm_testbed.web.requests import IMPORT_OPTIONS
from ftm_testbed.web.results import Fields, result_of
from ftm_testbed.web.tasks.base import Operator, Task, picked
from ftm_testbed.web.workspace.folder import copy_capture

_RUNS_CODE = """
    SELECT name FROM sqlite_master
    WHERE type IN ('view', 'trigger') OR sql LIKE '%VIRTUAL%' OR sql LIKE '% AS %'
"""
_OPTIONS_UNUSED = (
    "warning: a capture is stored as it is, so the distance and the other options were not applied"
)


def import_upload(task: Task, operator: Operator) -> Fields:
    operator.progress("reading")
    paths = [Path(task["folder"], name) for name in task["uploaded"]]
    out = None if task["dry_run"] else Path(task["out"])
    options = picked(task, *IMPORT_OPTIONS)
    options |= {
        key: task[key] and Path(task["folder"], task[key]) for key in ("anchors", "distances")
    }
    if any(map(is_database, paths)):
        summary = _store_captures(paths, out)
        view = [*views.brief_summary(summary), *[_OPTIONS_UNUSED] * any(options.values())]
    else:
        capture = ftm_testbed.import_files(paths, out, **options, dry_run=out is None)
        summary = ftm_testbed.info(capture)
        view = [*import_views.reading(capture.provenance["reading"]), *views.brief_summary(summary)]
    conclusion = {
        "tone": "plain",
        "title": "Nothing is stored yet" if out is None else f"{out} is stored",
        "text": "Check below that the files were read as you meant them.",
    }
    return result_of(summary, view, conclusion=conclusion)


def _store_captures(paths: list[Path], out: Path | None) -> Summary:
    """The server itself will read these, so they must be plain tables that read as captures."""
    captures = list(filter(is_database, paths))
    logs = {path.with_name(f"{path.name}-wal") for path in captures}
    if others := sorted(set(paths) - set(captures) - logs):
        raise InputError(
            f"{captures[0].name} is a capture and {others[0].name} is not; upload them apart, and "
            "then merge them"
        )
    for path in captures:
        with snapshot(path) as connection:
            if connection.execute(_RUNS_CODE).fetchone():
                raise InputError(f"{path.name} holds views or triggers, which no capture has")
    if len(captures) > 1:
        return ftm_testbed.info(ftm_testbed.select(captures, out))
    summary = ftm_testbed.info(captures[0])
    if out is not None:
        check_free(out, False)
        with replacing(out) as draft:
            copy_capture(captures[0], draft)
    return summary
