"""Multilateration, solved in batches."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Floats, Mask

Method = Literal["mean", "rssi", "robust"]
_FLATTEST = 1e-3
_ROUNDS = 40


def combine(
    ranges_m: ArrayLike, rssi_dbm: ArrayLike | None = None, method: Method = "mean"
) -> Floats:
    """Make one range of those along the last axis. NaN is a lost frame.

    "rssi" weights each by its linear power; "robust" is the mean of the middle 60 %.
    """
    ranges = np.asarray(ranges_m, float)
    known = np.isfinite(ranges)
    ranges = np.where(known, ranges, np.nan)
    weights = known.astype(float)
    if method == "rssi":
        if rssi_dbm is None:
            raise InputError('the method "rssi" needs rssi_dbm')
        weights *= np.nan_to_num(10 ** (np.asarray(rssi_dbm, float) / 10))
    elif method == "robust":
        count, rank = known.sum(axis=-1, keepdims=True), ranges.argsort().argsort()
        weights *= (rank >= count // 5) & (rank < count - count // 5)
    elif method != "mean":
        raise InputError(f"method {method!r}: choose from mean, rssi and robust")
    with np.errstate(invalid="ignore"):
        return np.asarray((np.nan_to_num(ranges) * weights).sum(axis=-1) / weights.sum(axis=-1))


@dataclass(frozen=True, eq=False)
class Fix:
    """Where the anchors are `degenerate`, too few or on a line (in 3D, a plane), all is NaN."""

    position_m: Floats
    residual_m: Floats
    degenerate: Mask


def locate(anchors_m: ArrayLike, ranges_m: ArrayLike) -> Fix:
    """Find the least-squares position for each set of ranges, in 2D or 3D.

    The shapes are (..., anchors, 2 or 3) and (..., anchors). A range of NaN is left out.
    """
    anchors, ranges = np.asarray(anchors_m, float), np.asarray(ranges_m, float)
    if (
        anchors.ndim < 2
        or anchors.shape[-1] not in (2, 3)
        or anchors.shape[-2:-1] != ranges.shape[-1:]
    ):
        raise InputError(
            f"anchors of shape {anchors.shape} do not fit ranges of shape {ranges.shape}; give "
            "(..., anchors, 2 or 3) and (..., anchors)"
        )
    used = np.isfinite(ranges) & np.isfinite(anchors).all(axis=-1)
    weights, ranges = used[..., None].astype(float), np.where(used, ranges, 0)
    counts = np.maximum(weights.sum(axis=-2, keepdims=True), 1)
    centre = (np.nan_to_num(anchors) * weights).sum(axis=-2, keepdims=True) / counts
    spread = (np.nan_to_num(anchors) - centre) * weights
    extents, axes = np.linalg.eigh(spread.mT @ spread)
    degenerate = extents[..., 0] <= _FLATTEST**2 * extents[..., -1]
    # Subtracting the mean equation leaves a linear system, whose solution is the first guess.
    squares = ((spread**2).sum(axis=-1) - ranges**2)[..., None] * weights
    guess = (np.linalg.pinv(2 * spread) @ squares)[..., 0]
    # Nearly flat anchors have a second minimum, mirrored in them.
    thin = axes[..., 0]
    mirrored = guess - 2 * (guess * thin).sum(axis=-1, keepdims=True) * thin

    def look(at: Floats) -> tuple[Floats, Floats]:
        towards, distances = directions(at[..., None, :] - spread)
        return towards * weights, (distances - ranges[..., None]) * weights

    positions, costs = least_squares(np.stack([guess, mirrored]), look)
    best = np.where((costs[0] <= costs[1])[..., None], positions[0], positions[1])
    return Fix(
        position_m=np.where(degenerate[..., None], np.nan, best + centre[..., 0, :]),
        residual_m=np.where(degenerate, np.nan, np.sqrt(costs.min(axis=0) / counts[..., 0, 0])),
        degenerate=degenerate,
    )


def directions(offsets: Floats) -> tuple[Floats, Floats]:
    """Return unit vectors and lengths, the latter with a last axis of one."""
    lengths = np.maximum(np.sqrt(np.einsum("...i,...i", offsets, offsets)), 1e-12)[..., None]
    return offsets / lengths, lengths


def least_squares(
    start: Floats, look: Callable[[Floats], tuple[Floats, Floats]], rounds: int = _ROUNDS
) -> tuple[Floats, Floats]:
    """Levenberg-Marquardt, with each problem's own damping. Return the solutions and their costs.

    `look` gives the slopes, (..., equations, unknowns), and the misfits, (..., equations, 1).
    """
    position, damping = start, np.full(start.shape[:-1], 1e-3)
    slopes, misfit = look(position)
    for _ in range(rounds):
        normal = slopes.mT @ slopes + damping[..., None, None] * np.eye(position.shape[-1])
        step = np.linalg.solve(normal, slopes.mT @ misfit)[..., 0]
        there = look(position - step)
        better = (there[1] ** 2).sum(axis=(-2, -1)) < (misfit**2).sum(axis=(-2, -1))
        position = np.where(better[..., None], position - step, position)
        slopes, misfit = (
            np.where(better[..., None, None], new, old)
            for new, old in zip(there, (slopes, misfit), strict=True)
        )
        damping = np.where(better, np.maximum(damping / 5, 1e-9), np.minimum(damping * 5, 1e12))
        if np.abs(step).max(initial=0) < 1e-7:
            break
    return position, (misfit**2).sum(axis=(-2, -1))
