"""How far apart two distributions are, and how far apart halves of one capture come by chance."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import wasserstein_distance

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.analysis.statistics.cells import Cells
from ftm_testbed.analysis.statistics.observations import Sample

_SPLITS = 200


@dataclass(frozen=True, kw_only=True)
class Distances:
    wasserstein_m: float
    ks: float


def distances(a: Sample, b: Sample, a_cells: Cells, b_cells: Cells) -> Distances:
    """KS is taken between cells, so that a value rounded one picosecond up or down is the same."""
    edges = np.concatenate([a_cells.edges, b_cells.edges])
    gaps = a_cells.cdf(edges, a_cells.counts) - b_cells.cdf(edges, b_cells.counts)
    values, counts = zip(
        *(np.unique(one.values_ps, return_counts=True) for one in (a, b)), strict=True
    )
    return Distances(
        wasserstein_m=float(wasserstein_distance(values[0], values[1], counts[0], counts[1]))
        * METRES_PER_RTT_PS,
        ks=float(np.abs(gaps).max()),
    )


def noise_floor(cells: Cells, rng: np.random.Generator) -> Distances | None:
    """Return the median distances between random halves of the sessions."""
    sessions = cells.by_session.shape[0]
    if sessions < 2:
        return None
    one = cells.resampled(lambda count: rng.permutation(count) % 2, _SPLITS)
    halves = np.stack([one, cells.counts - one])
    gaps = np.diff((halves / halves.sum(axis=-1, keepdims=True)).cumsum(axis=-1), axis=0)[0]
    wasserstein_ps = np.abs(gaps[:, :-1]) @ np.diff(cells.centres)
    ks = np.abs(np.diff(cells.cdf(cells.edges, halves), axis=0)[0]).max(axis=-1)
    return Distances(
        wasserstein_m=float(np.median(wasserstein_ps)) * METRES_PER_RTT_PS, ks=float(np.median(ks))
    )
