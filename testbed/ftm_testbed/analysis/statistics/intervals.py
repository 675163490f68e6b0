"""Uncertainty from resampling whole sessions, whose frames are not independent."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, stdtrit

from ftm_sim.arrays import Floats
from ftm_sim.models.error_model import Estimate
from ftm_testbed.analysis.statistics.cells import Cells
from ftm_testbed.analysis.statistics.observations import Sample


@dataclass(frozen=True)
class Jackknifed:
    """A statistic, and its standard error from leaving out one session at a time."""

    value: float
    error: float
    sessions: int

    def interval(self) -> Estimate:
        margin = float(stdtrit(self.sessions - 1, 0.975)) * self.error
        return Estimate(value=self.value, low=self.value - margin, high=self.value + margin)


def _jackknifed(value: float, without_each: Floats) -> Jackknifed:
    sessions = len(without_each)
    return Jackknifed(value, float(np.sqrt((sessions - 1) * without_each.var())), sessions)


def _means_without_each(sample: Sample, values: Floats) -> Floats:
    return (float(values.sum()) - sample.sums(values)) / (values.size - sample.sums())


def mean_of(sample: Sample, values: Floats | None = None) -> Jackknifed:
    """The mean of the sample, or of another value given for each of its frames."""
    values = sample.values_ps if values is None else values
    return _jackknifed(float(values.mean()), _means_without_each(sample, values))


def log_std_of(sample: Sample) -> Jackknifed:
    """The logarithm of the standard deviation, which is taken to be 1 ps at least."""
    centred = sample.values_ps - sample.values_ps.mean()
    variances = _means_without_each(sample, centred**2) - _means_without_each(sample, centred) ** 2
    value = np.log(max(float(centred.std(ddof=1)), 1.0))
    return _jackknifed(float(value), np.log(np.maximum(variances, 1.0)) / 2)


def std_interval(sample: Sample) -> Estimate:
    log = log_std_of(sample).interval()
    value, low, high = np.exp([log.value, log.low, min(log.high, 50)]).tolist()
    return Estimate(value=value, low=low, high=high)


def design_effect(sample: Sample) -> float:
    """How many frames are worth one independent frame: from 1 up to a session's length."""
    independent = max(float(sample.values_ps.var()), 1.0) / sample.values_ps.size
    longest = sample.values_ps.size / sample.clusters
    return float(np.clip(mean_of(sample).error ** 2 / independent, 1, longest))


def quantile_intervals(cells: Cells, probabilities: Floats) -> list[Estimate]:
    """Quantiles, with Woodruff's intervals: that of the share below each, read off the CDF."""
    values = cells.quantiles(probabilities, cells.counts)
    below = ((values - cells.centres[:, None]) / cells.width + 0.5).clip(0, 1)
    misses, sessions = cells.by_session @ (below - probabilities), cells.by_session.shape[0]
    errors = np.sqrt((misses**2).sum(axis=0) * sessions / (sessions - 1)) / cells.counts.sum()
    low, high = cells.quantiles(probabilities + np.outer([-2, 2], errors), cells.counts)
    pairs = zip(values.tolist(), ((high - low) / 4).tolist(), strict=True)
    return [Jackknifed(value, error, sessions).interval() for value, error in pairs]


def rate_interval(events: int, trials: int) -> Estimate:
    """A proportion, with its Clopper-Pearson interval."""
    low = betaincinv(events, trials - events + 1, 0.025) if events else 0.0
    high = betaincinv(events + 1, trials - events, 0.975) if events < trials else 1.0
    return Estimate(value=events / trials, low=float(low), high=float(high))
