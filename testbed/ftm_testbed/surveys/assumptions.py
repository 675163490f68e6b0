"""Test what the drivers could only take from manuals: grants, rows, timestamps and read-back."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ftm_drivers.errors import InputError
from ftm_drivers.session import CUT_SHORT, UNCONFIRMED
from ftm_drivers.timing import ESP32_STEP_PS
from ftm_sim.arrays import Floats
from ftm_testbed.analysis.statistics.observations import observe
from ftm_testbed.campaign.plan import Plan
from ftm_testbed.capture.columns import floats
from ftm_testbed.capture.reader import Capture
from ftm_testbed.capture.statuses import confirmed, has_status, only_sessions
from ftm_testbed.phrases import count
from ftm_testbed.rig.abilities import READ_BACK
from ftm_testbed.rig.grants import POWER_TOLERANCE_DB
from ftm_testbed.rig.point import Point
from ftm_testbed.surveys.findings import STRONG_SPAN_DB, Finding, untested
from ftm_testbed.surveys.survey import plan_on

_POWER_STEPS_DB = np.arange(6, 12.5, 0.5).tolist()
_POWER_STEP_TOLERANCE_DB = 3.0
# Published logs of sound ESP32 sessions have 25 to 30 rows for 32 frames.
_FEWEST_ROWS_SHARE = 0.7


def with_trials(plan: Plan) -> Plan:
    """Add two variants of the last path's strongest point: less power, and a burst of 2 frames."""
    base = next(point for point in plan.points if point.path == plan.points[-1].path)
    name, trials = plan.rig.path.responder, []
    for step_db in _POWER_STEPS_DB:
        weaker = _variant(plan, base, tx_power_dbm=base.radio.tx_power_dbm - step_db)
        if weaker and _most_dbm(base, name) - _most_dbm(weaker, name) > _POWER_STEP_TOLERANCE_DB:
            trials.append(weaker)
            break
    if _initiator(plan).schedule(base.request).reports_means:
        trials += filter(None, [_variant(plan, base, frames=2)])
    return replace(plan, points=(*plan.points, *trials))


def _most_dbm(point: Point, name: str) -> float:
    return point.radios.by_name[name].most_power_dbm


def _variant(plan: Plan, base: Point, **changes: Any) -> Point | None:
    sweep = {
        **asdict(base.radio),
        "path": base.path,
        "attenuation_db": base.attenuation_db,
        "distance_m": base.air_distance_m,
    }
    with suppress(InputError):
        return plan_on(plan.rig, sweep | changes).points[0]
    return None


def _initiator(plan: Plan) -> Any:
    return plan.rig.unopened()[plan.rig.path.initiator]


def without_trials(capture: Capture, plan: Plan) -> Capture:
    first = plan.points[0]
    return _where(
        confirmed(capture),
        tx_power_dbm=first.radio.tx_power_dbm,
        frames_requested=first.request.frames,
    )


def _where(capture: Capture, **values: object) -> Capture:
    columns = capture.sessions.select(list(values)).to_pylist()
    return only_sessions(capture, np.array([row == values for row in columns], dtype=bool))


def assumption_findings(capture: Capture, plan: Plan) -> Iterator[Finding]:
    """`plan` is `with_trials`. Radios are judged by their strong sessions alone."""
    yield from _read_back(capture, plan)
    sweep = without_trials(capture, plan)
    seen = observe(sweep)
    if not (heard := seen.frames_per_session > 0).any():
        return
    least_dbm = seen.expected_dbm[heard].max() - STRONG_SPAN_DB
    strong = only_sessions(sweep, heard & (seen.expected_dbm >= least_dbm))
    yield from _grants(strong, plan)
    yield _rows(strong, plan)
    yield _timestamps(strong)
    first = plan.points[0]
    for trial in plan.points:
        if trial.radio != first.radio:
            yield _power_step(confirmed(capture), trial, first.radio.tx_power_dbm)
        elif trial.request != first.request:
            yield _rtts_in_a_burst(_where(confirmed(capture), frames_requested=2))


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _read_back(capture: Capture, plan: Plan) -> Iterator[Finding]:
    devices, events = plan.rig.unopened(), capture.events.to_pylist()
    for name, role in plan.rig.roles.items():
        lost = [e["detail"] for e in events if (e["device"], e["kind"]) == (name, "setting_lost")]
        subject = f"read-back, {name}"
        if lost:
            said = f"it lost its setting in {count(len(lost), 'session')}: {lost[0]}"
            yield Finding(subject, False, f"{said}; check its power supply and its leads")
        elif role in READ_BACK and getattr(devices[name], READ_BACK[role], None):
            held = int((~has_status(capture, UNCONFIRMED)).sum())
            yield Finding(subject, True, f"it held its settings through {count(held, 'session')}")
        elif role in READ_BACK:
            yield untested(subject, "not tested, because it cannot be read back")


def _grants(strong: Capture, plan: Plan) -> Iterator[Finding]:
    point, path = plan.points[0], plan.rig.path
    asked_dbm = point.radio.tx_power_dbm
    for role, name in (("initiator", path.initiator), ("responder", path.responder)):
        granted = _known(floats(strong.sessions, f"granted_{role}_power_dbm"))
        if granted.size:
            fine = bool(np.abs(granted - asked_dbm).max() <= POWER_TOLERANCE_DB)
            said = f"{asked_dbm:g} dBm asked for, and {granted[-1]:g} dBm granted"
            yield Finding(f"power, {name}", fine, said + "; ask for what it grants" * (not fine))
        else:
            said = f"it confirms none, so the power guard counts on {_most_dbm(point, name):g} dBm"
            yield untested(f"power, {name}", said)
    # A session with another width is unconfirmed, and has its finding under read-back.
    widths = _known(floats(strong.sessions, "granted_bandwidth_mhz"))
    answer = f"and {widths[-1]:g} MHz granted" if widths.size else "but the radio confirms none"
    yield Finding(
        "bandwidth",
        True,
        f"{point.radio.bandwidth_mhz} MHz asked for, {answer}",
        tested=bool(widths.size),
    )


def _power_step(capture: Capture, trial: Point, usual_dbm: float) -> Finding:
    """RSSI is the one witness of the responder's power that does not take its word for it."""
    powers_dbm = usual_dbm, trial.radio.tx_power_dbm
    same = {
        "path": trial.path,
        "attenuation_db": trial.attenuation_db,
        "frames_requested": trial.request.frames,
    }
    both = [
        _known(floats(_where(capture, tx_power_dbm=dbm, **same).frames, "rssi_dbm"))
        for dbm in powers_dbm
    ]
    step = "from {:g} to {:g} dBm".format(*powers_dbm)
    if not all(rssis.size for rssis in both):
        return untested("power step", f"not tested, because the step {step} gave no RSSI")
    fall_db = both[0].mean() - both[1].mean()
    fine = bool(abs(fall_db - (powers_dbm[0] - powers_dbm[1])) <= _POWER_STEP_TOLERANCE_DB)
    advice = "; the responder does not follow tx_power_dbm, so pad the rig for its full power"
    said = f"RSSI falls {fall_db:.1f} dB when the power goes {step}"
    return Finding("power step", fine, said + advice * (not fine))


def _rows(strong: Capture, plan: Plan) -> Finding:
    request = plan.points[0].request
    schedule, rows = _initiator(plan).schedule(request), observe(strong).frames_per_session
    expected = schedule.bursts if schedule.reports_means else schedule.rtts
    why = "one for each burst" if schedule.reports_means else "since n frames give n - 1 RTTs"
    got = f"{rows.min()}" + f" to {rows.max()}" * bool(rows.max() > rows.min())
    said = f"{request.frames} frames gave {got}; expected {expected}, {why}"
    if cut := int(has_status(strong, CUT_SHORT).sum()):
        said += f". {count(cut, 'strong session')} ended before the last burst"
    enough = np.median(rows) >= _FEWEST_ROWS_SHARE * expected
    return Finding("rows in a session", bool(enough and rows.max() <= expected and not cut), said)


def _rtts_in_a_burst(pairs: Capture) -> Finding:
    """If n frames give n - 1 RTTs, a burst of 2 holds one RTT, which has no variance."""
    variances = _known(floats(pairs.frames, "rtt_variance_ps2"))
    subject = "RTTs in a burst"
    if not variances.size:
        return untested(subject, "not tested, because bursts of 2 frames gave no variance")
    if (variances > 0).any() and (floats(pairs.frames, "averaged") == 1).any():
        return Finding(
            subject,
            False,
            "a burst of 2 frames has a variance, so it holds 2 RTTs and not the n - 1 that is "
            "assumed. Ranges are right, but a fit takes one frame's noise for too low; use long "
            "bursts, and send the developers the file from --report",
        )
    return Finding(subject, True, "a burst of 2 frames agrees with n - 1 RTTs for n frames")


def _timestamps(strong: Capture) -> Finding:
    frames, subject = strong.frames, "timestamp step"
    rtt_ps, step_ps = floats(frames, "rtt_ps"), observe(strong).step_ps
    if frames["t1_ps"].null_count == frames.num_rows:
        return untested(subject, "not tested, because the initiator gives no timestamps")
    if np.isnan(rtt_ps).mean() > 1 - _FEWEST_ROWS_SHARE:
        return Finding(subject, False, f"{np.isnan(rtt_ps).mean():.0%} of the frames give no RTT")
    if np.ptp(_known(rtt_ps)) == 0:
        return Finding(subject, False, "every frame has the same RTT, which no radio gives")
    said = f"RTTs move in steps of {step_ps:g} ps" if step_ps else "RTTs show no step"
    if step_ps is None or abs(step_ps - ESP32_STEP_PS) > 2:
        said += f"; the published ESP32 models have {ESP32_STEP_PS:g} ps, so fit one of your own"
    return Finding(subject, True, said)
