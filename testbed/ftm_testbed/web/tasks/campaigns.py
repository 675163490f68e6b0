"""Tasks on the rig, or on its mirror in the simulator."""

import json
from pathlib import Path

from ftm_testbed.campaign.plan import Plan
from ftm_testbed.campaign.runner import Hooks, run_plan
from ftm_testbed.campaign.sweep import Progress
from ftm_testbed.outputs import check_free
from ftm_testbed.phrases import source_label
from ftm_testbed.reports import rig_views, views
from ftm_testbed.reports.tables import TextTable, labelled
from ftm_testbed.surveys.calibrating import calibrate, save_calibration
from ftm_testbed.surveys.checking import check
from ftm_testbed.web.results import Fields, result_of
from ftm_testbed.web.served_rig import ServedRig, plan_for
from ftm_testbed.web.tasks.base import Operator, Task, picked
from ftm_testbed.web.workspace.folder import Workspace


def run_campaign(task: Task, operator: Operator) -> Fields:
    options = {"resume": task.get("resume", False), "simulate": task.get("simulate")}
    done = run_plan(plan_of(task), Path(task["out"]), hooks_for(operator), **options)
    return result_of(done, views.run_result(done))


def check_rig(task: Task, operator: Operator) -> Fields:
    sweep = picked(task, "channel", "bandwidth_mhz", "tx_power_dbm", "distance_m")
    found = check(ServedRig(**task["rig"]).spec(), sweep, hooks_for(operator))
    rows = [
        [one.subject, "failed" if not one.ok else "ok" if one.tested else "not tested", one.detail]
        for one in sorted(found.findings, key=lambda one: one.ok)
    ]
    headers = ["check", "result", "what was found"]
    conclusion = {
        "tone": "good" if found.ok else "bad",
        "title": "The rig is fit to use" if found.ok else "The rig needs attention",
        "text": f"Source: {source_label(found.source)}.",
    }
    table = TextTable(headers, rows, left=tuple(headers), kept=tuple(headers))
    view: list[str | TextTable] = [table, *labelled("warning", found.warnings)]
    return result_of(found, view, conclusion=conclusion)


def calibrate_rig(task: Task, operator: Operator) -> Fields:
    sweep = {"channel": task["channels"] or [None], "bandwidth_mhz": task["bandwidths_mhz"]}
    sweep |= picked(task, "tx_power_dbm", "distance_m")
    rig, out = ServedRig(**task["rig"]).spec(), Path(task["out"])
    found = calibrate(rig, sweep, task["sessions"], hooks_for(operator))
    check_free(out, False)
    save_calibration(found, out)
    beside = Path(rig.file.path).parent == Path.cwd()
    line = f"calibration = {json.dumps(str(out if beside else out.resolve()), ensure_ascii=False)}"
    conclusion = {
        "tone": "open",
        "title": f"{out} is saved, and is not in use yet",
        "text": f"To use it, put this at the top of the rig file, and restart the server:\n{line}",
    }
    view = (part for part in rig_views.calibration(found) if 'calibration = "' not in str(part))
    return result_of(found, view, conclusion=conclusion)


def plan_of(task: Task) -> Plan:
    rig = ServedRig(**task["rig"]).spec()
    return plan_for(task["text"], rig, Workspace(Path()), task.get("seed"))


def hooks_for(operator: Operator) -> Hooks:
    def progress(now: Progress) -> None:
        operator.progress(f"{now.done:,} of {now.total:,} sessions", now.done / now.total)

    return Hooks(progress=progress, prompt=operator.prompt)
