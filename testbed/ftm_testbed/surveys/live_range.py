"""`range`: two radios, no campaign, and a distance for each session until it is stopped."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ftm_drivers.attenuators.chain import Chain
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.analysis.summary.overview import NO_TRUTH, Moments, info
from ftm_testbed.campaign.campaign_file import MOST_SESSIONS
from ftm_testbed.campaign.plan import Plan
from ftm_testbed.campaign.power_search import settable
from ftm_testbed.campaign.runner import Hooks, run_plan
from ftm_testbed.campaign.sweep import Progress
from ftm_testbed.capture.columns import floats
from ftm_testbed.capture.opening import CaptureLike, open_for_analysis
from ftm_testbed.outputs import StrPath
from ftm_testbed.rig.opening import Prompt
from ftm_testbed.rig.point import MOST_RECEIVED_DBM
from ftm_testbed.rig.power_guard import power_warnings
from ftm_testbed.rig.rig_file import RigSpec, load_rig
from ftm_testbed.surveys.survey import FLAGS, distance_for, open_points, plan_on, survey

_STRONG_DBM = -45.0
_EMULATED_DISTANCE_M = 5.0
_FAR_M = 1000.0
_FLAGS = FLAGS | {"frames": "--frames", "attenuation_db": "--attenuation", "path": "--path"}


@dataclass(frozen=True, kw_only=True)
class RangeResult:
    """`range_m` and `rssi_dbm` are over all frames, and `rate_hz` counts sessions."""

    capture: Path | None
    source: str
    sessions: int
    failed_sessions: int
    frames: int
    range_m: Moments | None
    true_distance_m: float | None
    rssi_dbm: Moments | None
    rate_hz: float | None
    warnings: list[str]


def range_rig(
    rig: StrPath,
    out: StrPath | None = None,
    *,
    sessions: int | None = None,
    channel: int | None = None,
    bandwidth_mhz: int = 20,
    tx_power_dbm: float = 20,
    frames: int | None = None,
    attenuation_db: float | None = None,
    distance_m: float | None = None,
    path: str | None = None,
    emulate: bool = False,
    force: bool = False,
    progress: Callable[[Progress], None] | None = None,
    prompt: Prompt | None = None,
    warn: Callable[[str], None] | None = None,
) -> RangeResult:
    """Range until `sessions` are done, or until Ctrl-C. With `out`, keep them as a capture.

    By default the channel is the responder's own or else 1, the path is the first, and an
    attenuator is set for a strong signal. `distance_m` is the true distance over the air.
    """
    spec = load_rig(Path(rig), emulate=emulate)
    if distance_m is not None:
        distance_for(spec, distance_m)
    if sessions is None and spec.emulator.speed is None:
        spec = replace(spec, emulator=spec.emulator.model_copy(update={"speed": 1.0}))
    sweep = {
        "channel": channel,
        "bandwidth_mhz": bandwidth_mhz,
        "tx_power_dbm": tx_power_dbm,
        "frames": frames,
        "attenuation_db": attenuation_db,
        "distance_m": distance_m,
        "path": next(iter(spec.branches)) if path is None else path,
    }
    plan = _plan(spec, sweep, MOST_SESSIONS if sessions is None else sessions)
    hooks = Hooks(progress=progress, warn=warn, prompt=prompt)
    if out is None:
        return _result(survey(plan, hooks), plan, None)
    run_plan(plan, Path(out), hooks, force=force)
    return _result(out, plan, Path(out))


def _plan(rig: RigSpec, sweep: dict[str, Any], sessions: int) -> Plan:
    unplaced = rig.path.over_the_air and sweep["distance_m"] is None
    if unplaced:
        sweep = {**sweep, "distance_m": _EMULATED_DISTANCE_M if rig.emulated else _FAR_M}
    if rig.path.attenuator and sweep["attenuation_db"] is None:
        near = {**sweep, "distance_m": _EMULATED_DISTANCE_M} if unplaced else sweep
        sweep = {**sweep, "attenuation_db": _strong_setting(rig, near)}
    plan = plan_on(
        rig, sweep, _FLAGS, sessions=sessions, name=f"Ranging on {rig.name or rig.file.path}"
    )
    point, notes = plan.points[0], power_warnings(rig, plan.points)
    if not rig.emulated:  # The radios stand where they stand: nobody is asked to move them.
        point = replace(point, air_distance_m=None)
    if unplaced and rig.emulated:
        notes.append(f"the emulated radios stand {_EMULATED_DISTANCE_M:g} m apart")
    elif unplaced:
        point = replace(point, true_distance_m=None)
        nearest_m = _FAR_M * 10 ** ((point.full_peak_dbm - MOST_RECEIVED_DBM) / 20)
        notes.append(
            f"keep the antennas {math.ceil(nearest_m * 10) / 10:g} m apart or more, since a "
            f"receiver takes at most {MOST_RECEIVED_DBM:g} dBm"
        )
    if rig.calibration is None and not rig.emulated:
        notes.append(
            "the rig has no calibration, so every range includes the radios' own offset, which "
            "can be metres; `testbed rig calibrate` measures it"
        )
    return replace(plan, points=(point,), open_ended=True, notes=tuple(notes))


def _strong_setting(rig: RigSpec, sweep: dict[str, Any]) -> float:
    """The attenuation that gives a strong and safe level, or else the most that there is."""
    points = open_points(rig, sweep, _FLAGS)
    point = next((one for one in points if one.path == sweep["path"]), points[0])
    devices = rig.unopened()
    chain = Chain([devices[name] for name in rig.path.attenuator])
    db = settable(
        round(point.open_dbm - _STRONG_DBM), point.open_peak_dbm - MOST_RECEIVED_DBM, chain
    )
    return (chain.limits.max_db or 0.0) if db is None else db


def _result(capture: CaptureLike, plan: Plan, out: Path | None) -> RangeResult:
    capture = open_for_analysis(capture)
    found, point = info(capture), plan.points[0]
    rtt_ps, range_m = found.rtt_ps, None
    if rtt_ps is not None:
        mean_m = (rtt_ps.mean - (point.calibration_offset_ps or 0.0)) * METRES_PER_RTT_PS
        range_m = Moments(mean_m, rtt_ps.std and rtt_ps.std * METRES_PER_RTT_PS)
    starts_s = floats(capture.sessions, "start_s")
    elapsed_s = (starts_s + floats(capture.sessions, "duration_s"))[-1:] - starts_s[:1]
    silent = [f"nothing answered; {plan.silence_advice()}"] * (
        rtt_ps is None and found.sessions > 0
    )
    return RangeResult(
        capture=out,
        source=capture.source,
        sessions=found.sessions,
        failed_sessions=found.failed_sessions,
        frames=found.frames,
        range_m=range_m,
        true_distance_m=point.true_distance_m,
        rssi_dbm=found.rssi_dbm,
        rate_hz=found.sessions / float(elapsed_s[0]) if elapsed_s.any() else None,
        warnings=[*(text for text in found.warnings if text != NO_TRUTH), *silent],
    )
