"""Whether the bias moved during a run, as its visits to the reference point show."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.analysis.statistics.observations import Observations, group_means
from ftm_testbed.capture.columns import floats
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
    """Test the visits against each other, by an analysis of variance of the sessions' means."""
    count = len(seen.failed)
    means_m = group_means(seen.rtt_ps, seen.session, count) * METRES_PER_RTT_PS
    chosen = has_purpose(capture, "reference") & np.isfinite(means_m)
    numbers, visit = np.unique(floats(capture.sessions, "visit")[chosen], return_inverse=True)
    visits, values = len(numbers), means_m[chosen]
    if visits < 2 or values.size <= visits:
        return None
    by_visit = group_means(values, visit, visits)
    within = ((values - by_visit[visit]) ** 2).sum() / (values.size - visits)
    between = ((by_visit[visit] - values.mean()) ** 2).sum() / (visits - 1)
    p_value = float(fdtrc(visits - 1, values.size - visits, between / max(within, 1e-12)))
    hours = floats(capture.sessions, "start_s")[chosen] / 3600
    hours -= hours.mean()
    return Drift(
        visits=visits,
        span_m=float(np.ptp(by_visit)),
        trend_m_per_hour=float(hours @ values / (hours @ hours)),
        p_value=p_value,
        significant=p_value < _FALSE_ALARM_RATE,
    )
