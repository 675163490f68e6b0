"""`rig check`: every device answers, the budget is safe, and RSSI follows the attenuator."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ftm_drivers.attenuators.chain import Chain
from ftm_drivers.errors import DeviceError
from ftm_sim.errors.sampler import SENSITIVITY_DBM
from ftm_testbed.analysis.leakage import attenuation_curves, fit_knee
from ftm_testbed.analysis.observations import budget_offset_db, observe
from ftm_testbed.campaign.point import MOST_RECEIVED_DBM
from ftm_testbed.campaign.rig import Prompt, WallClock, open_devices
from ftm_testbed.campaign.rig_file import RigSpec, load_rig
from ftm_testbed.campaign.sweep import Progress
from ftm_testbed.campaign.virtual import emulated_bench
from ftm_testbed.capture.reader import Capture, group_sessions
from ftm_testbed.care.survey import distance_for, open_peak_dbm, plan_on, survey
from ftm_testbed.outputs import StrPath

_STEP_DB = 5
_STRONGEST_DBM = -30.0
_SLOPE_TOLERANCE = 0.1
_BUDGET_TOLERANCE_DB = 6.0


@dataclass(frozen=True)
class Finding:
    subject: str
    ok: bool
    detail: str


@dataclass(frozen=True, kw_only=True)
class RigCheck:
    ok: bool
    source: str
    findings: list[Finding]


def check_rig(
    rig: StrPath,
    *,
    channel: int = 1,
    bandwidth_mhz: int = 20,
    tx_power_dbm: float = 20,
    distance_m: float | None = None,
    progress: Callable[[Progress], None] | None = None,
    prompt: Prompt | None = None,
) -> RigCheck:
    """Open every device, and sweep the attenuator from a safe level to where nothing is heard."""
    tuning = {"channel": channel, "bandwidth_mhz": bandwidth_mhz, "tx_power_dbm": tx_power_dbm}
    return check(load_rig(Path(rig)), tuning, distance_m, progress, prompt)


def check(
    spec: RigSpec,
    tuning: dict[str, Any],
    distance_m: float | None,
    progress: Callable[[Progress], None] | None,
    prompt: Prompt | None,
) -> RigCheck:
    sweep, source = {**tuning, "distance_m": distance_for(spec, distance_m)}, spec.source()
    open_dbm = open_peak_dbm(spec, sweep)
    findings = [_safety(open_dbm)]
    try:
        with open_devices(spec, emulated_bench(spec, 0) or WallClock(0), prompt=prompt) as opened:
            source, chain = opened.source, opened.chain(spec.path.attenuator)
            for name, identity in opened.identities.items():
                parts = identity.model, identity.serial, identity.firmware
                findings.append(Finding(name, True, ", ".join(filter(None, parts))))
        settings = chain and _settings(chain, open_dbm)
        if settings or (chain is None and findings[0].ok):
            plan = plan_on(spec, {**sweep, "attenuation_db": settings}, sessions=3)
            findings += _measured(survey(plan, progress, prompt), spec)
        elif chain is not None:
            advice = f"not tried, since no setting gives {_STRONGEST_DBM:g} dBm or less; add pads"
            findings.append(Finding("link", False, advice))
    except DeviceError as error:
        findings.append(Finding(error.device, False, error.problem))
    return RigCheck(ok=all(finding.ok for finding in findings), source=source, findings=findings)


def _safety(open_dbm: float) -> Finding:
    excess_db = open_dbm - MOST_RECEIVED_DBM
    advice = f"; the limit is {MOST_RECEIVED_DBM:g}, so add {excess_db:.0f} dB of fixed pads"
    said = f"{open_dbm:.1f} dBm with no attenuation" + advice * (excess_db > 0)
    return Finding("link budget", excess_db <= 0, said)


def _settings(chain: Chain, open_dbm: float) -> list[float]:
    """Go on well below sensitivity, where an answer can only have come by a leak."""
    limits = chain.limits
    last_db = min(limits.max_db or 0.0, max(open_dbm - SENSITIVITY_DBM + 15, limits.min_db))
    step_db = limits.step_db * np.ceil(_STEP_DB / limits.step_db)
    grid = np.arange(limits.min_db, last_db + 1e-6, step_db).round(6).tolist()
    return [db for db in grid if open_dbm - db <= _STRONGEST_DBM and chain.shares(db)]


def _measured(capture: Capture, rig: RigSpec) -> Iterator[Finding]:
    seen = observe(capture)
    curves = {int(chosen.argmax()): curve for chosen, *curve in attenuation_curves(capture, seen)}
    for chosen in group_sessions(capture, ("path",)):
        first = int(chosen.argmax())
        path = capture.sessions["path"][first].as_py()
        suffix = f", path {path}" if path else ""
        heard = chosen & ~seen.failed
        if not heard.any():
            advice = "no session succeeded; check the cables, the pads and the switch positions"
            yield Finding(f"link{suffix}", False, advice)
            continue
        strong = heard & (seen.expected_dbm >= seen.expected_dbm[heard].max() - 2 * _STEP_DB)
        if (
            offset_db := budget_offset_db(seen.power_dbm[strong], seen.expected_dbm[strong])
        ) is not None:
            fine = abs(offset_db) <= _BUDGET_TOLERANCE_DB or rig.path.over_the_air
            advice = "" if fine else "; check the path against the rig file, or calibrate"
            yield Finding(
                f"link{suffix}", fine, f"RSSI is {offset_db:+.1f} dB from the budget{advice}"
            )
        if first in curves and len(curves[first][0]) > 1:
            settings, means = curves[first]
            slope = -float(np.polyfit(settings, means, 1)[0])
            said = f"RSSI falls {slope:.2f} dB per dB, from {means[0]:.0f} to {means[-1]:.0f} dBm"
            knee = fit_knee(settings, means)
            if knee is not None:
                said += f"; leakage holds it at about {knee[0]:.0f} dBm, so shield the radios"
            yield Finding(
                f"slope{suffix}", knee is None and abs(slope - 1) <= _SLOPE_TOLERANCE, said
            )
