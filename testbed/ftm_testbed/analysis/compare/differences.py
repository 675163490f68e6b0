"""Test whether two samples differ, with the session as the unit of evidence."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit
from scipy.stats import fisher_exact

from ftm_testbed.analysis.statistics.intervals import Jackknifed, design_effect, log_std_of, mean_of
from ftm_testbed.analysis.statistics.observations import Sample

FEWEST_SESSIONS = 3
#: The chance that a comparison of like with like reports any difference at all.
FALSE_ALARM_RATE = 0.01
_CUTS = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])


@dataclass(frozen=True)
class Contrast:
    """B's statistic less A's, with its standard error and the smaller side's degrees of freedom."""

    value: float
    error: float
    freedom: float

    @property
    def p_value(self) -> float:
        return float(2 * stdtr(self.freedom, -abs(self.value) / self.error))

    def margin(self, p_value: float) -> float:
        """The difference that would just reach this p-value."""
        return float(-stdtrit(self.freedom, p_value / 2)) * self.error


def _contrast(a: Jackknifed, b: Jackknifed, least_error: float) -> Contrast:
    # Fewer degrees of freedom than Welch's: jackknife errors from few sessions are rough.
    error = max(float(np.hypot(a.error, b.error)), least_error)
    return Contrast(b.value - a.value, error, min(a.sessions, b.sessions) - 1)


def testable(a: Sample, b: Sample) -> bool:
    return min(a.clusters, b.clusters) >= FEWEST_SESSIONS


def bias_contrast(a: Sample, b: Sample) -> Contrast:
    return _contrast(mean_of(a), mean_of(b), 1.0)


def p_values(a: Sample, b: Sample, step_ps: float | None) -> dict[str, float]:
    """Return a p-value for each way of differing that these samples allow to be tested."""
    found = {}
    if min(a.sessions, b.sessions) >= FEWEST_SESSIONS and a.failed + b.failed:
        table = np.array([[side.failed, side.sessions - side.failed] for side in (a, b)])
        found["failure rate"] = float(fisher_exact(table).pvalue)
    if testable(a, b):
        found["bias"] = bias_contrast(a, b).p_value
        found["spread"] = _contrast(log_std_of(a), log_std_of(b), 1e-3).p_value
        found["shape"] = _shape_p_value(a, b, step_ps or 1.0)
    return found


def _shape_p_value(a: Sample, b: Sample, step_ps: float) -> float:
    """Compare the shares of frames below nine cuts, each value spread over its step."""
    sizes = sum(design_effect(side) / side.values_ps.size for side in (a, b))
    least = 1.0
    for cut in np.quantile(np.concatenate([a.values_ps, b.values_ps]), _CUTS):
        below = [np.clip((cut - side.values_ps) / step_ps + 0.5, 0, 1) for side in (a, b)]
        # A tail that no session happened to reach shows no variance at all. Never claim more
        # precision than the effective numbers of frames would give.
        floor = np.sqrt(np.concatenate(below).var() * sizes) + 1e-3 * np.sqrt(sizes)
        contrast = _contrast(mean_of(a, below[0]), mean_of(b, below[1]), float(floor))
        least = min(least, contrast.p_value)
    return min(1.0, least * len(_CUTS))


def named_differences(found: dict[str, float], threshold: float) -> list[str]:
    """Say what differs. A shift or a stretch moves the cuts too, so it is not also a shape."""
    names = []
    if any(found.get(name, 1.0) < threshold for name in ("bias", "spread", "shape")):
        names = [name for name in ("bias", "spread") if found[name] < FALSE_ALARM_RATE] or ["shape"]
    others = ("failure rate", "spread within sessions", "correlation")
    names += [name for name in others if found.get(name, 1.0) < threshold]
    if "spread" in names and "spread within sessions" in names:
        names.remove("spread within sessions")
    # The classifier notices all of those too, so it is named only where it stands alone.
    return names or ["classifier"] * (found.get("classifier", 1.0) < threshold)
