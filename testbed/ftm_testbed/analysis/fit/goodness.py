"""A Kolmogorov-Smirnov test that holds for quantised values, fitted parameters and sessions.

A value stands for its whole cell, so its probability integral transform is uniform between the
model's CDF at the cell's two edges (the non-randomised transform for discrete data). Under the
model, the mean of those uniform CDFs is the diagonal. The null distribution of the largest gap
comes from flipping the sign of each session's contribution, after taking out the part that
fitting the parameters absorbs.
"""

from collections.abc import Callable

import numpy as np

from ftm_sim.arrays import Floats
from ftm_testbed.analysis.fit.likelihood import Fitted, cell_log_probabilities
from ftm_testbed.analysis.fit.newton import derivatives
from ftm_testbed.analysis.statistics.cells import Cells

_GRID = np.linspace(0.01, 0.99, 99)
_ROUNDS = 999
_NUDGE = 1e-3
_MANY_SESSIONS = 200


def goodness_of_fit(fitted: Fitted, cells: Cells, rng: np.random.Generator) -> tuple[float, float]:
    """Return the KS distance and its p-value."""
    shares = cells.counts / cells.counts.sum()

    def transform(free: Floats) -> Floats:
        parameters = fitted.parameters_at(free)
        low = fitted.family.cdf(cells.centres - cells.width / 2, parameters)[..., None]
        high = fitted.family.cdf(cells.centres + cells.width / 2, parameters)[..., None]
        uniform: Floats = np.clip((_GRID - low) / np.maximum(high - low, 1e-12), 0, 1)
        return uniform

    def log_probabilities(free: Floats) -> Floats:
        return cell_log_probabilities(fitted.family, cells, fitted.parameters_at(free))

    by_cell = transform(fitted.free)
    observed = shares @ by_cell
    scores = _jacobian(log_probabilities, fitted.free)
    curvature = derivatives(lambda free: log_probabilities(free) @ shares, fitted.free[None])[2][0]
    # A direction in which the likelihood is flat, or a parameter at its bound, absorbs nothing.
    stiffness, directions = np.linalg.eigh(-curvature)
    firm = stiffness > 1e-5 * stiffness.max()
    inverse = directions[:, firm] / stiffness[firm] @ directions[:, firm].T
    response = _jacobian(lambda free: shares @ transform(free), fitted.free)
    influence = by_cell - observed + (scores - shares @ scores) @ inverse @ response.T
    distance = float(np.abs(observed - _GRID).max())
    gaps = _flipped(cells, influence / cells.counts.sum(), rng)
    # Variances estimated from few sessions are themselves uncertain, as in Student's t.
    sessions = cells.by_session.shape[0]
    largest = np.abs(gaps).max(axis=1) * np.sqrt(sessions / rng.chisquare(sessions - 1, _ROUNDS))
    return distance, (1 + int((largest >= distance).sum())) / (_ROUNDS + 1)


def _flipped(cells: Cells, influence: Floats, rng: np.random.Generator) -> Floats:
    """Add up the sessions' contributions with random signs, a row for each round."""
    counts = cells.by_session
    if counts.shape[0] <= _MANY_SESSIONS:
        return np.asarray(
            rng.choice([-1.0, 1.0], (_ROUNDS, counts.shape[0])) @ (counts @ influence)
        )
    # So many signs add up to a normal distribution, which is quicker to draw.
    variances, directions = np.linalg.eigh(influence.T @ np.asarray(counts.T @ counts @ influence))
    roots = (directions * np.sqrt(variances.clip(0)))[:, variances > 1e-4 * variances.max()]
    return np.asarray(rng.standard_normal((_ROUNDS, roots.shape[1])) @ roots.T)


def _jacobian(function: Callable[[Floats], Floats], at: Floats) -> Floats:
    nudges = np.eye(len(at)) * _NUDGE
    return (function(at + nudges) - function(at - nudges)).T / (2 * _NUDGE)
