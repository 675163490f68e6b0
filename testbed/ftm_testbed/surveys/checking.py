"""`rig check`: every device answers, the budget is safe, and the rig does what is assumed of it."""

import tempfile
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ftm_drivers.attenuators.chain import Chain
from ftm_drivers.devices import Identity
from ftm_drivers.errors import DeviceError
from ftm_sim.models.sampler import SENSITIVITY_DBM
from ftm_testbed.analysis.statistics.usable import check_json_free
from ftm_testbed.campaign.runner import Hooks
from ftm_testbed.campaign.sweep import Progress
from ftm_testbed.campaign.virtual import emulated_bench
from ftm_testbed.capture.reader import Capture
from ftm_testbed.outputs import StrPath
from ftm_testbed.rig.opening import Prompt, WallClock, open_devices
from ftm_testbed.rig.power_guard import power_warnings
from ftm_testbed.rig.rig_file import RigSpec, load_rig
from ftm_testbed.surveys.assumptions import assumption_findings, with_trials, without_trials
from ftm_testbed.surveys.check_report import write_check_report
from ftm_testbed.surveys.findings import Finding, path_findings, safety
from ftm_testbed.surveys.survey import (
    USUAL_CHANNEL,
    channel_on,
    distance_for,
    open_points,
    plan_on,
    survey,
)

_STEP_DB = 5
_STRONGEST_DBM = -30.0


@dataclass(frozen=True, kw_only=True)
class RigCheck:
    """`warnings` say what the devices will ignore, or cannot confirm."""

    ok: bool
    source: str
    findings: list[Finding]
    warnings: list[str]


@dataclass
class _Notebook:
    """What a check has found so far, which is worth saving however it ends."""

    source: str
    findings: list[Finding] = field(default_factory=list)
    devices: dict[str, Identity] = field(default_factory=dict)
    capture: Capture | None = None

    def result(self) -> RigCheck:
        return RigCheck(
            ok=all(finding.ok for finding in self.findings),
            source=self.source,
            findings=self.findings,
            warnings=self.capture.provenance["notes"] if self.capture else [],
        )


def check_rig(
    rig: StrPath,
    *,
    channel: int = USUAL_CHANNEL,
    bandwidth_mhz: int = 20,
    tx_power_dbm: float = 20,
    distance_m: float | None = None,
    report: StrPath | None = None,
    force: bool = False,
    progress: Callable[[Progress], None] | None = None,
    prompt: Prompt | None = None,
) -> RigCheck:
    """Open every device, and sweep the attenuator from a safe level to where nothing is heard.

    By default the channel is the responder's own, if it has one, and else 1.
    `report` names a JSON file for the findings, the versions and the devices' raw traffic.
    """
    spec, hooks = load_rig(Path(rig)), Hooks(progress=progress, prompt=prompt)
    sweep = {
        "channel": channel_on(spec, channel),
        "bandwidth_mhz": bandwidth_mhz,
        "tx_power_dbm": tx_power_dbm,
        "distance_m": distance_m,
    }
    if report is None:
        return check(spec, sweep, hooks)
    check_json_free(Path(report), force, [*spec.files, spec.calibration_path])
    book = _Notebook(spec.source())
    with tempfile.TemporaryDirectory(prefix="ftm-") as folder:
        try:
            _examine(spec, sweep, replace(hooks, transcripts=Path(folder)), book)
        except BaseException as error:
            book.findings.append(Finding("check", False, f"it stopped: {error!r}"))
            if book.devices:
                error.add_note(f"{report} holds what was found until then.")
            raise
        finally:
            # A mistyped option teaches nothing, and its file would stand in the next try's way.
            if book.devices or book.findings[-1].subject != "check":
                devices = {name: asdict(one) for name, one in book.devices.items()}
                found = {**asdict(book.result()), "asked": sweep, "devices": devices}
                write_check_report(Path(report), spec, found, book.capture, Path(folder))
    return book.result()


def check(spec: RigSpec, sweep: dict[str, Any], hooks: Hooks) -> RigCheck:
    """`sweep` has one channel, bandwidth, TX power and distance. The channel may be None."""
    book = _Notebook(spec.source())
    _examine(spec, sweep, hooks, book)
    return book.result()


def _examine(spec: RigSpec, sweep: dict[str, Any], hooks: Hooks, book: _Notebook) -> None:
    distance_for(spec, sweep["distance_m"])
    open_dbm = max(point.open_peak_dbm for point in open_points(spec, sweep))
    findings, time = book.findings, emulated_bench(spec, 0) or WallClock(0)
    findings.append(safety(open_dbm))
    try:
        with open_devices(spec, time, prompt=hooks.prompt, transcripts=hooks.transcripts) as opened:
            book.source, book.devices = opened.source, dict(opened.identities)
            chain = opened.chain(spec.path.attenuator)
        for name, identity in book.devices.items():
            parts = identity.model, identity.serial, identity.firmware
            findings.append(Finding(name, True, ", ".join(filter(None, parts))))
        settings = chain and _settings(chain, open_dbm)
        if settings or (chain is None and findings[0].ok):
            plan = with_trials(plan_on(spec, {**sweep, "attenuation_db": settings}, sessions=3))
            book.capture = survey(
                replace(plan, notes=tuple(power_warnings(spec, plan.points))), hooks
            )
            findings += path_findings(without_trials(book.capture, plan), plan)
            findings += assumption_findings(book.capture, plan)
        elif chain is not None:
            advice = f"not tried, since no setting gives {_STRONGEST_DBM:g} dBm or less; add pads"
            findings.append(Finding("link", False, advice))
    except DeviceError as error:
        findings.append(Finding(error.device, False, error.problem))


def _settings(chain: Chain, open_dbm: float) -> list[float]:
    """Go on well below sensitivity, where an answer can only have come by a leak."""
    limits = chain.limits
    last_db = min(limits.max_db or 0.0, max(open_dbm - SENSITIVITY_DBM + 15, limits.min_db))
    step_db = limits.step_db * np.ceil(_STEP_DB / limits.step_db)
    grid = np.arange(limits.min_db, last_db + 1e-6, step_db).round(6).tolist()
    return [db for db in grid if open_dbm - db <= _STRONGEST_DBM and chain.shares(db)]
