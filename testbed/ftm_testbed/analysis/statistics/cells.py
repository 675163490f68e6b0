"""A sample as counts in cells, so that quantised values are treated as the intervals they are."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_testbed.analysis.statistics.observations import Sample

_CELLS_PER_SCALE = 32
_CELLS_PER_STEP = 16
_MOST_BINS = 45


@dataclass(frozen=True)
class Cells:
    """Each value stands for an interval of `width` round its cell's centre."""

    centres: Floats
    width: float
    by_session: "csr_array[np.float64]"

    @cached_property
    def counts(self) -> Floats:
        return np.asarray(self.by_session.sum(axis=0), dtype=np.float64)

    @cached_property
    def edges(self) -> Floats:
        return np.unique([self.centres - self.width / 2, self.centres + self.width / 2])

    def cdf(self, x: Floats, counts: Floats) -> Floats:
        """The CDF of `counts`, with each cell's mass spread evenly over its interval.

        Several rows of counts give as many rows.
        """
        offsets = self.centres - self.centres[0]
        mass, moment = (
            np.insert(one.cumsum(axis=-1), 0, 0, axis=-1) for one in (counts, counts * offsets)
        )
        x = x - self.centres[0]
        passed = np.searchsorted(offsets, x - self.width / 2)
        begun = np.searchsorted(offsets, x + self.width / 2)
        inside = (mass[..., begun] - mass[..., passed]) * (x + self.width / 2)
        partial = (inside - (moment[..., begun] - moment[..., passed])) / self.width
        result: Floats = np.clip((mass[..., passed] + partial) / mass[..., -1:], 0, 1)
        return result

    def quantiles(self, probabilities: Floats, counts: Floats) -> Floats:
        shares = np.maximum.accumulate(self.cdf(self.edges, counts), axis=-1)
        if shares.ndim == 1:
            return np.asarray(np.interp(probabilities, shares, self.edges))
        return np.apply_along_axis(
            lambda row: np.interp(probabilities, row, self.edges), -1, shares
        )

    def resampled(self, weights: Callable[[int], ArrayLike], rounds: int) -> Floats:
        """Return a row of counts for each round, in which the sessions get new `weights`."""
        sessions, by_cell = self.by_session.shape[0], self.by_session.T.tocsr()
        return np.array([by_cell @ np.asarray(weights(sessions)) for _ in range(rounds)])


def robust_scale(values: Floats) -> float:
    """The standard deviation, but no more than a normal with these outer deciles would have."""
    low, high = np.quantile(values, [0.1, 0.9])
    std = float(values.std())
    return min(std, float(high - low) / 2.563) if high - low > 8 else std


def to_cells(sample: Sample, step_ps: float | None, per_scale: int = _CELLS_PER_SCALE) -> Cells:
    """Use the step as the cells' width, or else cells that are narrow against the spread."""
    values = sample.values_ps
    grain = robust_scale(values) / per_scale
    coarse = step_ps is not None and step_ps > grain
    if step_ps is not None and coarse:
        grain = max(grain, step_ps / _CELLS_PER_STEP)
    grain = max(grain, 1.0)
    origin = float(values[0])
    grains = np.rint((values - origin) / grain)
    places = np.unique(grains)
    cell = np.searchsorted(places, grains)
    counts = csr_array(
        (np.ones(values.size), (sample.session, cell)), shape=(sample.clusters, places.size)
    )
    if step_ps is not None and coarse:
        return Cells(np.bincount(cell, values) / np.bincount(cell), step_ps, counts)
    return Cells(origin + places * grain, grain, counts)


def binned(named: Mapping[str, Cells]) -> list[dict[str, Any]]:
    """Return the share of each one's values in common bins, without the outer 0.2 % at each end."""
    every = list(named.values())
    ends = np.array([cells.quantiles(np.array([0.002, 0.998]), cells.counts) for cells in every])
    # Bins are whole numbers of cells and begin on a cell's edge, or steps would show as combs.
    cell = max(cells.width for cells in every)
    width = cell * np.ceil(max(np.ptp(ends), cell) / cell / _MOST_BINS)
    anchor = every[0].centres[every[0].counts.argmax()] - cell / 2
    first, last = np.floor((ends.min() - anchor) / width), np.ceil((ends.max() - anchor) / width)
    edges = anchor + width * np.arange(first - 1, last + 2)
    middles_m = ((edges[1:] - width / 2) * METRES_PER_RTT_PS).round(4).tolist()
    return [
        {"capture": name, "x": x, "share": share}
        for name, cells in named.items()
        for x, share in zip(
            middles_m, np.diff(cells.cdf(edges, cells.counts)).round(5).tolist(), strict=True
        )
    ]
