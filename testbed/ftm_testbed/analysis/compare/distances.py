"""One side's distribution, and how far apart two of them are."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats, sums
from ftm_testbed.analysis.compare.design.pool import renumbered
from ftm_testbed.analysis.statistics.cells import Cells

_MOST_CELLS = 1000


@dataclass(frozen=True, kw_only=True)
class Distances:
    wasserstein_m: float
    ks: float


@dataclass(frozen=True, kw_only=True)
class Tally:
    """Rising values a picosecond or more apart, how often each occurs, and its weight."""

    values_m: Floats
    counts: Floats
    weights: Floats

    @classmethod
    def of(cls, values_m: Floats, weights: Floats) -> "Tally":
        least_m = values_m.min()
        whole_ps = np.rint((values_m - least_m) / METRES_PER_RTT_PS).astype(np.int64)
        number = renumbered(whole_ps)
        counts = sums(number, np.ones(len(number)))
        return cls(
            values_m=sums(number, values_m) / counts, counts=counts, weights=sums(number, weights)
        )

    def cells(self, step_m: float | None) -> Cells:
        """In picoseconds. Each value stands for a step of the radio, or else for a narrow cell."""
        values_ps, shares = self.values_m / METRES_PER_RTT_PS, self.counts.cumsum()
        low_ps, high_ps = values_ps[np.searchsorted(shares, np.array([0.02, 0.98]) * shares[-1])]
        grain_ps = max((high_ps - low_ps) / _MOST_CELLS, 1.0)
        starts = np.flatnonzero(np.diff(np.rint(values_ps / grain_ps), prepend=-np.inf))
        counts = np.add.reduceat(self.counts, starts)
        centres_ps = np.add.reduceat(values_ps * self.counts, starts) / counts
        width_ps = max((step_m or 0) / METRES_PER_RTT_PS, grain_ps)
        row = counts, np.arange(len(counts)), np.array([0, len(counts)])
        return Cells(centres_ps, width_ps, csr_array(row))


def wasserstein_m(a: Tally, b: Tally) -> tuple[float, float]:
    """Return the distance with every frame counting alike, and that with the design's weights."""
    values_m = np.concatenate([a.values_m, b.values_m])
    order = np.argsort(values_m, kind="stable")
    widths_m = np.diff(values_m[order])
    plain, weighted = (
        float(np.abs(np.concatenate(masses)[order].cumsum()[:-1]) @ widths_m)
        for masses in (
            (a.counts / a.counts.sum(), -b.counts / b.counts.sum()),
            (a.weights, -b.weights),
        )
    )
    return plain, weighted


def ks_distance(a: Cells, b: Cells) -> float:
    """It is taken between cells, so that a value rounded one picosecond up or down is the same."""
    edges = np.concatenate([a.edges, b.edges])
    return float(np.abs(a.cdf(edges, a.counts) - b.cdf(edges, b.counts)).max())
