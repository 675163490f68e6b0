"""Newton's method within bounds, for a cost that takes many points at once.

A likelihood over a few hundred cells costs hardly more at fifty points than at one, so this is
several times as fast as an optimiser that asks for them one by one.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ftm_sim.arrays import Floats, Integers

_NUDGE = 1e-3
_MOST_STEPS, _STEPS_FROM_EVERY_START = 60, 2
_LONGEST_STEP = 2.0
#: Each step is tried with these dampings, from Newton's own down to a short one downhill.
_DAMPINGS = np.array([1e-8, 1e-5, 1e-3, 2e-2, 0.3, 4, 100])[:, None]

#: Takes a row for each point.
Costs = Callable[[Floats], Floats]


@cache
def _pairs(size: int) -> tuple[Integers, ...]:
    return np.triu_indices(size, 1)


@cache
def _nudges(size: int) -> Floats:
    """The point itself, a step either way along each axis, and one either way along each pair."""
    axes, (first, second) = np.eye(size), _pairs(size)
    pairs = axes[first] + axes[second]
    return np.asarray(np.vstack([np.zeros(size), axes, -axes, pairs, -pairs]) * _NUDGE)


def derivatives(costs: Costs, at: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the cost, its gradient and its curvature at each row of `at`."""
    count, size = at.shape
    found = costs((at[:, None] + _nudges(size)).reshape(-1, size)).reshape(count, -1)
    here, rises = found[:, 0], found[:, 1:] - found[:, :1]
    up, down, pairs = rises[:, :size], rises[:, size : 2 * size], rises[:, 2 * size :]
    bends, (first, second) = up + down, _pairs(size)
    curvature = bends[:, None] * np.eye(size)
    across = pairs[:, : len(first)] + pairs[:, len(first) :] - bends[:, first] - bends[:, second]
    curvature[:, first, second] = curvature[:, second, first] = across / 2
    return here, (up - down) / (2 * _NUDGE), curvature / _NUDGE**2


def descend(
    costs: Costs, starts: Floats, low: Floats, high: Floats, *, tolerance: float
) -> tuple[Floats, float]:
    """Return the lowest point found and its cost. A few steps show which start leads farthest."""
    at, size = starts, starts.shape[1]
    for turn in range(_MOST_STEPS):
        before, slope, curvature = derivatives(costs, at)
        free = ~(((at <= low) & (slope > 0)) | ((at >= high) & (slope < 0)))
        bends, axes = np.linalg.eigh(curvature * free[:, None] * free[:, :, None])
        along = (slope * free)[:, None] @ axes / (np.abs(bends)[:, None] + _DAMPINGS)
        steps = along @ axes.transpose(0, 2, 1)
        steps /= np.maximum(np.abs(steps).max(axis=2, keepdims=True) / _LONGEST_STEP, 1)
        tried = np.concatenate([at[:, None], (at[:, None] - steps).clip(low, high)], axis=1)
        found = costs(tried.reshape(-1, size)).reshape(len(at), -1)
        at, after = tried[np.arange(len(at)), found.argmin(axis=1)], found.min(axis=1)
        if (before - after).max() < tolerance:
            break
        if turn + 1 == _STEPS_FROM_EVERY_START:
            at, after = at[[after.argmin()]], after[[after.argmin()]]
    return at[after.argmin()], float(after.min())
