"""Whether the bias moved during a run, as its visits to the reference point show."""

from dataclasses import dataclass

import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_testbed.analysis.statistics.observations import Observations
from ftm_testbed.capture.columns import floats, group_means
from ftm_testbed.capture.reader import Capture, has_purpose

_FALSE_ALARM_RATE = 0.01


@dataclass(frozen=True, kw_only=True)
class Drift:
    """`span_m` lies between the lowest and the highest visit. `p_value` is for no change at all."""

    visits: int
    span_m: float
    trend_m_per_hour: float
    p_value: float
    significant: bool

    def warning(self) -> str:
        return (
            f"drift: the reference point moved by {self.span_m:.2f} m over {self.visits} visits "
            f"({self.trend_m_per_hour:+.2f} m an hour); in listed order that can pass for an "
            "effect of power"
        )


def find_drift(capture: Capture, seen: Observations) -> Drift | None:
    """The captures of a merged one each have their own clock. The clearest drift is returned."""
    if not (references := has_purpose(capture, "reference")).any():
        return None
    means_m = group_means(seen.rtt_ps, seen.session, len(seen.failed)) * METRES_PER_RTT_PS
    chosen = references & np.isfinite(means_m)
    visit, start_s = (floats(capture.sessions, name)[chosen] for name in ("visit", "start_s"))
    means_m, run = means_m[chosen], seen.run[chosen]
    parts = (run == number for number in np.unique(run))
    drifts = filter(None, (drift_between(means_m[one], visit[one], start_s[one]) for one in parts))
    return min(drifts, key=lambda drift: drift.p_value, default=None)


def drift_between(means_m: Floats, visit: Floats, start_s: Floats) -> Drift | None:
    """Test the visits against each other, by an analysis of variance of the sessions' means."""
    numbers, of_session = np.unique(visit, return_inverse=True)
    visits = len(numbers)
    if visits < 2 or means_m.size <= visits:
        return None
    from scipy.special import fdtrc  # Slow to import, and most captures have no reference.

    by_visit = group_means(means_m, of_session, visits)
    within = ((means_m - by_visit[of_session]) ** 2).sum() / (means_m.size - visits)
    between = ((by_visit[of_session] - means_m.mean()) ** 2).sum() / (visits - 1)
    p_value = float(fdtrc(visits - 1, means_m.size - visits, between / max(within, 1e-12)))
    hours = (start_s - start_s.mean()) / 3600
    return Drift(
        visits=visits,
        span_m=float(np.ptp(by_visit)),
        trend_m_per_hour=float(hours @ means_m / (hours @ hours)),
        p_value=p_value,
        significant=p_value < _FALSE_ALARM_RATE,
    )
