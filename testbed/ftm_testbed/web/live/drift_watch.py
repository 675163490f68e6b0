"""Look for drift while a campaign goes on: error that changes with time at the same settings."""

import math
from array import array
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ftm_testbed.analysis.summary.drift import Drift, drift_between
from ftm_testbed.web.live.sessions import Session

# A run is looked at thousands of times, so each look must raise a false alarm very seldom.
_FALSE_ALARM_RATE, _STANDARD_ERRORS = 1e-5, 5.0
# With fewer sessions a point's scatter, and so the weight of its slope, is too uncertain.
_FEWEST_SESSIONS = 10
# A long run can prove a change that is too small to matter.
_LEAST_CHANGE_M = 0.05
_ADVICE = (
    "Let the radios warm up first. In listed order drift can pass for an effect of power, so "
    "shuffle the points."
)


@dataclass
class _Trend:
    """The sums for a straight line through one point's errors against time, by Welford's method."""

    count: int = 0
    mean_s: float = 0.0
    mean_m: float = 0.0
    time_time: float = 0.0
    time_error: float = 0.0
    error_error: float = 0.0

    def add(self, time_s: float, error_m: float) -> None:
        self.count += 1
        off_s, off_m = time_s - self.mean_s, error_m - self.mean_m
        self.mean_s += off_s / self.count
        self.mean_m += off_m / self.count
        self.time_time += off_s * (time_s - self.mean_s)
        self.time_error += off_s * (error_m - self.mean_m)
        self.error_error += off_m * (error_m - self.mean_m)

    def slope(self) -> tuple[float, float] | None:
        """Return the slope in metres a second, and its weight: one over its variance."""
        if self.count < _FEWEST_SESSIONS or not self.time_time > 0:
            return None
        slope = self.time_error / self.time_time
        residual = self.error_error - slope * self.time_error
        # Four more degrees of freedom are given up, because the scatter is itself an estimate.
        return (slope, self.time_time * (self.count - 6) / residual) if residual > 0 else None


class DriftWatch:
    """It has two tests: the report's test of the reference point, and a trend common to all points.

    Each point is compared only with itself, so an effect of power never passes for drift.
    """

    def __init__(self) -> None:
        self._trends: dict[int, _Trend] = defaultdict(_Trend)
        self._reference = array("d")
        self._tested: tuple[int, Drift | None] = (0, None)
        self._first_s, self._last_s = math.inf, -math.inf

    def add(self, one: Session) -> None:
        if one.purpose is None or one.start_s is None or (error_m := one.error_m) is None:
            return
        self._first_s, self._last_s = (
            min(self._first_s, one.start_s),
            max(self._last_s, one.start_s),
        )
        self._trends[one.point].add(one.start_s, error_m)
        if one.purpose == "reference" and one.visit is not None:
            self._reference.extend((error_m, one.visit, one.start_s))

    def look(self, is_final: bool) -> list[str] | None:
        """Return a warning if there is drift, or None if it is too early to tell."""
        visits = self._between_visits()
        if visits and (visits.significant if is_final else visits.p_value < _FALSE_ALARM_RATE):
            return [
                f"The reference point has moved by {visits.span_m:.2f} m over {visits.visits:,} "
                f"visits ({visits.trend_m_per_hour:+.2f} m an hour). {_ADVICE}"
            ]
        slopes = [found for trend in self._trends.values() if (found := trend.slope())]
        if not slopes:
            return None if visits is None else []
        weight = sum(weight for _, weight in slopes)
        slope = sum(own * share for own, share in slopes) / weight
        change_m = slope * (self._last_s - self._first_s)
        if not abs(slope) * weight**0.5 > _STANDARD_ERRORS or abs(change_m) < _LEAST_CHANGE_M:
            return []
        return [
            f"At the same settings, the error has {'risen' if slope > 0 else 'fallen'} by about "
            f"{abs(change_m):.2f} m since the start ({slope * 3600:+.2f} m an hour). {_ADVICE}"
        ]

    def _between_visits(self) -> Drift | None:
        if self._tested[0] != len(self._reference):
            columns = np.array(self._reference).reshape(-1, 3).T
            self._tested = len(self._reference), drift_between(*columns)
        return self._tested[1]
