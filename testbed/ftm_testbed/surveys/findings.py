"""What a check's sweep shows of the RF path: the link budget, the slope, and leaks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ftm_testbed.analysis.statistics.leakage import attenuation_curves, fit_knee
from ftm_testbed.analysis.statistics.observations import budget_offset_db, observe
from ftm_testbed.campaign.plan import Plan
from ftm_testbed.capture.reader import Capture, group_sessions
from ftm_testbed.rig.point import MOST_RECEIVED_DBM

#: Sessions this near to the strongest that was heard count as strong.
STRONG_SPAN_DB = 10
_SLOPE_TOLERANCE = 0.1
_BUDGET_TOLERANCE_DB = 6.0


@dataclass(frozen=True)
class Finding:
    """What could not be `tested` on this rig counts as `ok`."""

    subject: str
    ok: bool
    detail: str
    tested: bool = True


def untested(subject: str, detail: str) -> Finding:
    return Finding(subject, True, detail, tested=False)


def safety(open_dbm: float) -> Finding:
    excess_db = open_dbm - MOST_RECEIVED_DBM
    advice = f"; the limit is {MOST_RECEIVED_DBM:g}, so add {excess_db:.0f} dB of fixed pads"
    said = f"{open_dbm:.1f} dBm with no attenuation" + advice * (excess_db > 0)
    return Finding("link budget", excess_db <= 0, said)


def path_findings(capture: Capture, plan: Plan) -> Iterator[Finding]:
    seen = observe(capture)
    curves = {int(chosen.argmax()): curve for chosen, *curve in attenuation_curves(capture, seen)}
    for chosen in group_sessions(capture, ("path",)):
        first = int(chosen.argmax())
        path = capture.sessions["path"][first].as_py()
        suffix = f", path {path}" if path else ""
        heard = chosen & ~seen.failed
        if not heard.any():
            advice = f"no session succeeded; {plan.silence_advice()}"
            yield Finding(f"link{suffix}", False, advice)
            continue
        strong = heard & (seen.expected_dbm >= seen.expected_dbm[heard].max() - STRONG_SPAN_DB)
        if (
            offset_db := budget_offset_db(seen.power_dbm[strong], seen.expected_dbm[strong])
        ) is not None:
            fine = abs(offset_db) <= _BUDGET_TOLERANCE_DB or plan.rig.path.over_the_air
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
