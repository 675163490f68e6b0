"""Fit one family to counts in cells, by maximum likelihood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import log
from typing import Any

import numpy as np
from numpy import cosh, exp, hypot, sinh

from ftm_sim.arrays import Floats
from ftm_sim.models import families
from ftm_sim.models.error_model import Distribution
from ftm_sim.models.families import Family, Parameters
from ftm_testbed.analysis.fit.newton import descend
from ftm_testbed.analysis.statistics.cells import Cells

_SMALLEST_PROBABILITY = 1e-300
#: The search ends once a step gains less log-likelihood than this.
_TOLERANCE = 0.05


@dataclass(frozen=True)
class _Frame:
    """Where the data lie. The optimiser works in these units, so its variables are near 0 or 1."""

    mean: float
    std: float
    #: A narrower component than this could only be a spike on one cell.
    least_scale: float

    def at(self, offset: Floats) -> Floats:
        return self.mean + self.std * offset

    def scale(self, logarithm: Floats) -> Floats:
        return self.std * exp(logarithm)

    @property
    def scale_bounds(self) -> tuple[float, float]:
        return log(min(self.least_scale / self.std, 0.5)), log(5.0)


Bounds = list[tuple[float, float]]
_ANYWHERE = (-30.0, 30.0)


@dataclass(frozen=True)
class _Search:
    """A family in variables that barely depend on each other, and where to start looking."""

    parameters: Callable[[_Frame, Sequence[Floats]], tuple[Floats, ...]]
    bounds: Callable[[_Frame], Bounds]
    #: Takes the sample's quantiles at 10, 25, 50, 75 and 90 %, in the frame's units.
    starts: Callable[[Floats], list[list[float]]]


def _exponnorm(frame: _Frame, free: Sequence[Floats]) -> tuple[Floats, ...]:
    log_k, mean, log_std = free
    k = exp(log_k)
    scale = frame.scale(log_std) / hypot(1, k)
    return k, frame.at(mean) - k * scale, scale


def _johnson_su(frame: _Frame, free: Sequence[Floats]) -> tuple[Floats, ...]:
    """From gamma / delta, 1 / delta, the median, and the quantile function's slope there."""
    tilt, tail, median, log_slope = free
    lambda_ = frame.scale(log_slope) / (tail * cosh(tilt))
    return tilt / tail, 1 / tail, frame.at(median) + lambda_ * sinh(tilt), lambda_


def _mixture(frame: _Frame, free: Sequence[Floats]) -> tuple[Floats, ...]:
    logit, loc1, log_scale1, loc2, log_scale2 = free
    weight = 1 / (1 + exp(-logit))
    return weight, frame.at(loc1), frame.scale(log_scale1), frame.at(loc2), frame.scale(log_scale2)


def _log_core(quantiles: Floats) -> float:
    return log(max(float(quantiles[3] - quantiles[1]) / 1.349, 1e-3))


_SEARCHES = {
    families.NORMAL.name: _Search(
        lambda frame, free: (frame.at(free[0]), frame.scale(free[1])),
        lambda frame: [_ANYWHERE, frame.scale_bounds],
        lambda q: [[0, 0]],
    ),
    families.EXPONNORM.name: _Search(
        _exponnorm,
        lambda frame: [(log(0.05), log(50)), _ANYWHERE, frame.scale_bounds],
        lambda q: [[-0.5, 0, 0]],
    ),
    families.JOHNSON_SU.name: _Search(
        _johnson_su,
        lambda frame: [(-6, 6), (0.02, 2), _ANYWHERE, frame.scale_bounds],
        lambda q: [[-np.sign(q[0] + q[4] - 2 * q[2]), 0.3, q[2], _log_core(q)]],
    ),
    families.MIXTURE.name: _Search(
        _mixture,
        lambda frame: [(-6, 6), _ANYWHERE, frame.scale_bounds, _ANYWHERE, frame.scale_bounds],
        lambda q: [
            [0, q[1], -0.7, q[3], -0.7],
            [2, q[2], _log_core(q), 0, 0.7],
            [1.5, q[1], _log_core(q), 2, -0.7],
            [-1.5, -2, -0.7, q[3], _log_core(q)],
        ],
    ),
}


@dataclass(frozen=True)
class Fitted:
    """`parameters_at` maps the optimiser's variables, `free`, to the family's parameters.

    Given several rows of variables, it returns a column for each parameter.
    """

    family: Family
    free: Floats
    parameters_at: Callable[[Floats], tuple[Any, ...]]
    log_likelihood: float

    @property
    def parameters(self) -> tuple[float, ...]:
        return tuple(map(float, self.parameters_at(self.free)))

    def distribution(self) -> Distribution:
        named = zip(self.family.parameters, self.parameters, strict=True)
        parameters = {name: float(f"{value:.9g}") for name, value in named}
        return Distribution(family=self.family.name, parameters=parameters)


def cell_log_probabilities(family: Family, cells: Cells, parameters: Parameters) -> Floats:
    half = cells.width / 2
    side = np.where(cells.counts.cumsum() > cells.counts.sum() / 2, -1, 1)
    probabilities = family.between(cells.centres - half, cells.centres + half, parameters, side)
    return np.log(np.maximum(probabilities, _SMALLEST_PROBABILITY))


def fit_family(family: Family, cells: Cells, design_effect: float = 1.0) -> Fitted:
    """Frames count for less by their `design_effect`, and so does the last digit of the fit."""
    counts = cells.counts
    shares = counts / counts.sum()
    mean = float(shares @ cells.centres)
    std = float(np.sqrt(shares @ (cells.centres - mean) ** 2))
    frame, search = _Frame(mean, std, cells.width / 4), _SEARCHES[family.name]
    quantiles = (cells.quantiles(np.array([0.1, 0.25, 0.5, 0.75, 0.9]), counts) - mean) / std

    def parameters_at(free: Floats) -> tuple[Any, ...]:
        return search.parameters(frame, list(free.T[..., None] if free.ndim > 1 else free))

    def costs(free: Floats) -> Floats:
        return np.asarray(-cell_log_probabilities(family, cells, parameters_at(free)) @ shares)

    low, high = np.array(search.bounds(frame)).T
    starts = np.clip(search.starts(quantiles), low, high)
    free, cost = descend(
        costs, starts, low, high, tolerance=_TOLERANCE * design_effect / counts.sum()
    )
    return Fitted(family, free, parameters_at, -cost * float(counts.sum()))
