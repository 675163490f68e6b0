"""A listener's position from its observables, and the best that any method could do."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Floats, Mask
from ftm_sim.positioning import directions, least_squares
from ftm_sim.randomness import stream

# The misfit has several minima, and the more so with two unknown positions.
# A small batch can afford more starts.
_STARTS, _JOINT_STARTS, _MOST_STARTS, _STARTS_IN_ALL = 8, 32, 256, 6400
_FIRST_ROUNDS, _ROUNDS = 15, 60
_FLATTEST = 1e-4


@dataclass(frozen=True, eq=False)
class PassiveFix:
    """Where the geometry is `degenerate`, so that it leaves a direction open, all is NaN."""

    position_m: Floats
    initiator_m: Floats
    residual_m: Floats
    degenerate: Mask


def fewest_responders(dimensions: int, *, joint: bool) -> int:
    """One equation for each coordinate, and one more against each mirror image."""
    return (dimensions + 1) * (2 if joint else 1)


def check_responders(count: int, dimensions: int, *, joint: bool) -> None:
    if count < (fewest := fewest_responders(dimensions, joint=joint)):
        raise InputError(
            f"{count} responders are too few: a passive position in {dimensions}D needs {fewest} "
            f"with {'an unknown' if joint else 'a known'} initiator"
        )


def _geometry(responders: Floats, listener: Floats, initiator: Floats) -> tuple[Floats, Floats]:
    """Return the observables, and their slopes along the listener's and the initiator's axes."""
    listener, initiator = listener[..., None, :], initiator[..., None, :]
    apart, between = directions(listener - initiator)
    to_listener, direct = directions(listener - responders)
    to_initiator, ranged = directions(initiator - responders)
    slopes = np.broadcast_arrays(apart - to_listener, -apart - to_initiator)
    return between - ranged - direct, np.concatenate(slopes, axis=-1)


def observables_m(responders_m: Floats, listener_m: Floats, initiator_m: Floats) -> Floats:
    return _geometry(responders_m, listener_m, initiator_m)[0][..., 0]


def locate_passive(
    responders_m: ArrayLike,
    observables_m: ArrayLike,
    *,
    initiator_m: ArrayLike | None = None,
    near_m: ArrayLike | None = None,
) -> PassiveFix:
    """Find the least-squares position of a listener, and of the initiator if that is not given.

    The shapes are (responders, 2 or 3) and (..., responders). Swapping listener and initiator
    changes no observable, so with both unknown, the one nearer to `near_m` is the listener.
    """
    responders, observed = np.asarray(responders_m, float), np.asarray(observables_m, float)
    if responders.shape[1:] not in ((2,), (3,)) or responders.shape[:1] != observed.shape[-1:]:
        raise InputError(
            f"responders of shape {responders.shape} do not fit observables of shape "
            f"{observed.shape}; give (responders, 2 or 3) and (..., responders)"
        )
    size, joint = responders.shape[1], initiator_m is None
    check_responders(len(responders), size, joint=joint)
    used, unknowns = np.isfinite(observed)[..., None], size * (2 if joint else 1)
    known = None if initiator_m is None else np.asarray(initiator_m, float)

    def look(at: Floats) -> tuple[Floats, Floats]:
        expected, slopes = _geometry(
            responders, at[..., :size], at[..., size:] if known is None else known
        )
        return slopes[..., :unknowns] * used, np.where(used, expected - observed[..., None], 0)

    starts = _starts(responders, np.where(used[..., 0], observed, 0), known)
    solutions, costs = least_squares(starts, look, _FIRST_ROUNDS)
    promising = np.take_along_axis(
        solutions, costs.argsort(axis=0)[: len(starts) // 8 + 1, ..., None], axis=0
    )
    solutions, costs = least_squares(promising, look, _ROUNDS)
    best = np.take_along_axis(solutions, costs.argmin(axis=0)[None, ..., None], axis=0)[0]
    strengths = np.linalg.svd(look(best)[0], compute_uv=False)
    heard = used.sum(axis=(-2, -1))
    degenerate = (strengths[..., -1] < _FLATTEST) | (heard < fewest_responders(size, joint=joint))
    degenerate |= _is_flat(responders, used, known)
    best = np.where(degenerate[..., None], np.nan, best)
    listener = best[..., :size]
    initiator = best[..., size:] if known is None else np.broadcast_to(known, listener.shape)
    if joint and near_m is not None:
        swap = (
            directions(initiator - np.asarray(near_m))[1]
            < directions(listener - np.asarray(near_m))[1]
        )
        listener, initiator = (
            np.where(swap, initiator, listener),
            np.where(swap, listener, initiator),
        )
    residual_m = np.where(degenerate, np.nan, np.sqrt(costs.min(axis=0) / np.maximum(heard, 1)))
    return PassiveFix(listener, initiator, residual_m, degenerate)


def _is_flat(responders: Floats, heard: Mask, initiator: Floats | None) -> Mask:
    """All that is known lies on a line (in 3D, a plane), in which any position is mirrored."""
    centre = (responders * heard).sum(axis=-2) / np.maximum(heard.sum(axis=-2), 1)
    spread = (responders - centre[..., None, :]) * heard
    extents, axes = np.linalg.eigh(spread.mT @ spread)
    least_m = 1e-3 * np.sqrt(extents[..., -1])
    off_m = 0.0 if initiator is None else np.abs(((initiator - centre) * axes[..., 0]).sum(axis=-1))
    return np.asarray((extents[..., 0] <= least_m**2) & (off_m <= least_m))


def _starts(responders: Floats, observed: Floats, initiator: Floats | None) -> Floats:
    """Places among the responders and, with a known initiator, the solution of a linear system."""
    afforded = _STARTS_IN_ALL // max(observed[..., 0].size, 1)
    count, ends = (
        (min(max(afforded, _JOINT_STARTS), _MOST_STARTS), 2) if initiator is None else (_STARTS, 1)
    )
    shape = (count, *[1] * (observed.ndim - 1), ends, responders.shape[1])
    places = stream(0, "passive starts").normal(
        responders.mean(axis=0), responders.std(axis=0) + 1, shape
    )
    starts = np.broadcast_to(
        places.reshape(*shape[:-2], -1), (count, *observed.shape[:-1], ends * shape[-1])
    )
    if initiator is None:
        return starts
    # With the initiator as origin and q = R(i,p), squaring R(r,p) = q - gap is linear in p and q.
    offsets = responders - initiator[..., None, :]
    ranges = directions(offsets)[1]
    gaps = observed[..., None] + ranges
    system = np.concatenate(
        [np.broadcast_to(offsets, (*gaps.shape[:-1], shape[-1])), -gaps], axis=-1
    )
    guess = (np.linalg.pinv(2 * system) @ (ranges**2 - gaps**2))[..., :-1, 0] + initiator
    return np.concatenate([guess[None], starts])


def bound_m(
    responders_m: Floats,
    listener_m: Floats,
    initiator_m: Floats,
    std_m: Floats | float,
    *,
    joint: bool,
) -> Floats:
    """The Cramér-Rao bound of the listener's RMS error, for independent normal observables."""
    size = responders_m.shape[1]
    slopes = _geometry(responders_m, listener_m, initiator_m)[1][..., : size * (2 if joint else 1)]
    slopes = slopes / np.asarray(std_m)[..., None]
    covariance = np.linalg.inv(slopes.mT @ slopes + 1e-12 * np.eye(slopes.shape[-1]))
    return np.asarray(np.sqrt(np.trace(covariance[..., :size, :size], axis1=-2, axis2=-1)))
