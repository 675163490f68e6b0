"""Describe a survey, and say how a capture is unlike it."""

from collections.abc import Iterator

import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_sim.models.error_model import Over
from ftm_testbed.analysis.correct.correction import Correction, Survey
from ftm_testbed.analysis.correct.session_statistics import QUANTILES
from ftm_testbed.analysis.statistics.observations import Observations
from ftm_testbed.analysis.statistics.predictors import Predictors
from ftm_testbed.capture.columns import group_means
from ftm_testbed.capture.reader import Capture
from ftm_testbed.phrases import count

_CLOSE_DB = 3.0
_CLOSE_M = 2.0
#: Sessions this many times as long or as noisy, or as short or as quiet, are of another kind.
_OTHER_LENGTH, _OTHER_NOISE = 1.6, 2.5
_MOST_NAMES_KEPT, _MOST_NAMES_SHOWN = 200, 5
_UNKNOWN = str(None)
_PATHS = {"cable": "over a cable", "air": "over the air"}


def is_calibrated(capture: Capture) -> bool:
    return bool(capture.points["calibration_offset_ps"].drop_null())


def survey_of(capture: Capture, seen: Observations, by: Predictors) -> Survey:
    """Every session must have frames."""
    heard_dbm = seen.power_dbm[np.isfinite(seen.power_dbm)]
    moves_ps = np.abs(np.diff(seen.rtt_ps))
    moves_ps[np.diff(seen.session) != 0] = np.nan
    jitters_m = group_means(moves_ps, seen.session[1:], len(seen.failed)) * METRES_PER_RTT_PS
    known = {kind: [name for name in names if name != _UNKNOWN] for kind, names in by.names.items()}
    return Survey.model_validate(
        {
            "over": capture.over,
            "calibrated": is_calibrated(capture),
            "runs": len(np.unique(seen.run)),
            "places": int(by.place.max()) + 1,
            "range_m": _span(_ranges_m(seen)),
            "rssi_dbm": _span(heard_dbm) if heard_dbm.size else None,
            "frames": float(np.median(seen.frames_per_session)),
            "jitter_m": None if np.isnan(jitters_m).all() else round(np.nanmedian(jitters_m), 4),
            "step_ps": seen.step_ps,
            "names": {k: names for k, names in known.items() if 0 < len(names) <= _MOST_NAMES_KEPT},
        }
    )


def _ranges_m(seen: Observations) -> Floats:
    return group_means(seen.rtt_ps, seen.session, len(seen.failed)) * METRES_PER_RTT_PS


def _span(values: Floats) -> list[float]:
    return [round(float(values.min()), 2), round(float(values.max()), 2)]


def differences(
    correction: Correction, capture: Capture, seen: Observations, by: Predictors, gain_db: Floats
) -> Iterator[str]:
    """Say each way in which these sessions are unlike those that the correction was learnt from."""
    then = correction.survey
    # A file of version 1 shows only the ends of its curve.
    ends_dbm = then.rssi_dbm if then else correction.bias_ps.rssi_dbm
    if ends_dbm:
        power_dbm = by.power_dbm - gain_db
        covered = (power_dbm > ends_dbm[0] - _CLOSE_DB) & (power_dbm < ends_dbm[-1] + _CLOSE_DB)
        unheard = np.isnan(power_dbm) & (not correction.bias_ps.rssi_dbm)
        if beyond := int((~covered & ~unheard).sum()):
            yield (
                f"It was learnt from {ends_dbm[-1]:.0f} to {ends_dbm[0]:.0f} dBm; "
                f"{count(beyond, 'session')} had an RSSI outside that, or none."
            )
    yield from _new_names(correction, by)
    if then is not None:
        yield from _other_set_up(then, seen, capture.over)
        yield from _other_sessions(correction, then, survey_of(capture, seen, by))


def _new_names(correction: Correction, by: Predictors) -> Iterator[str]:
    surveyed = correction.survey.names if correction.survey else {}
    for kind in dict.fromkeys([*correction.offsets_ps, *surveyed]):
        offsets = correction.offsets_ps.get(kind)
        known = {*(offsets or {}), *surveyed.get(kind, [])}
        new = [name for name in by.names[kind] if name not in known]
        named = [repr(name) for name in new if name != _UNKNOWN]
        shown = ", ".join(named[:_MOST_NAMES_SHOWN]) + ", ..." * (len(named) > _MOST_NAMES_SHOWN)
        if offsets and new:
            which = f"{kind} {shown}" if named else f"{kind}s that the capture does not name"
            yield f"It has no offset for {which}; the average is used."
        elif named:
            yield f"It was not learnt with {kind} {shown}, whose offset may be another."


def _other_set_up(then: Survey, seen: Observations, over: Over | None) -> Iterator[str]:
    if (then.over or "air") != (over or "air"):
        yield (
            f"It was learnt {_PATHS[then.over or 'air']}, and this capture counts as "
            f"{_PATHS[over or 'air']}. A room adds errors that a cable does not have."
        )
    ranges_m, (near_m, far_m) = _ranges_m(seen), then.range_m
    reach_m = max(_CLOSE_M, (far_m - near_m) / 4)
    beyond = int(((ranges_m < near_m - reach_m) | (ranges_m > far_m + reach_m)).sum())
    if then.over != "cable" and beyond > len(ranges_m) / 20:
        yield (
            f"It was learnt from ranges of {near_m:.1f} to {far_m:.1f} m; "
            f"{count(beyond, 'session')} measured one well outside that."
        )


def _other_sessions(correction: Correction, then: Survey, now: Survey) -> Iterator[str]:
    if _apart(then.frames, now.frames, _OTHER_LENGTH):
        why = (
            f"A session's {correction.statistic} depends on its length"
            if QUANTILES.get(correction.statistic, 0.5) < 0.5
            else "The error that is left depends on a session's length"
        )
        yield (
            f"It was learnt from sessions of {then.frames:g} frames, and these have "
            f"{now.frames:g}. {why}, so learn from sessions like these."
        )
    if then.jitter_m and now.jitter_m and _apart(then.jitter_m, now.jitter_m, _OTHER_NOISE):
        yield (
            f"Neighbouring frames differ by {now.jitter_m:.2f} m here, and by "
            f"{then.jitter_m:.2f} m in its survey. Check that the radios and settings are the same."
        )
    elif then.step_ps and now.jitter_m and _apart(then.step_ps, now.step_ps or 1.0, 1.05):
        yield (
            f"The RTTs of its survey came in steps of {then.step_ps:g} ps, and these do not. "
            "Check that the radios are of the same kind."
        )


def _apart(one: float, other: float, factor: float) -> bool:
    return max(one, other) > factor * min(one, other)
