"""How far apart two distributions are, and how far apart halves of one capture come by chance."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import wasserstein_distance

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.analysis.cells import Cells
from ftm_testbed.analysis.observations import Sample

_SPLITS = 200


@dataclass(frozen=True, kw_only=True)
class Distances:
    wasserstein_m: float
    ks: float


def distances(a: Sample, b: Sample, a_cells: Cells, b_cells: Cells) -> Distances:
    """KS is taken between cells, so that a value rounded one picosecond up or down is the same."""
    edges = np.concatenate([a_cells.edges, b_cells.edges])
    gaps = a_cells.cdf(edges, a_cells.counts) - b_cells.cdf(edges, b_cells.counts)
    return Distances(
        wasserstein_m=float(wasserstein_distance(a.values_ps, b.values_ps)) * METRES_PER_RTT_PS,
        ks=float(np.abs(gaps).max()),
    )


def noise_floor(cells: Cells, rng: np.random.Generator) -> Distances | None:
    """Return the median distances between random halves of the sessions."""
    sessions = cells.by_session.shape[0]
    if sessions < 2:
        return None
    by_cell, total, edges = cells.by_session.T.tocsr(), cells.counts, cells.edges
    wasserstein_ps, ks = [], []
    for _ in range(_SPLITS):
        one = by_cell @ (rng.permutation(sessions) % 2)
        other = total - one
        gaps = np.cumsum(one / one.sum() - other / other.sum())
        wasserstein_ps.append(np.abs(gaps[:-1]) @ np.diff(cells.centres))
        ks.append(np.abs(cells.cdf(edges, one) - cells.cdf(edges, other)).max())
    return Distances(
        wasserstein_m=float(np.median(wasserstein_ps)) * METRES_PER_RTT_PS, ks=float(np.median(ks))
    )
