"""A listener's position from its observables, and the best that any method could do."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri, stdtrit

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Floats, Mask
from ftm_sim.positioning.multilateration import directions, least_squares
from ftm_sim.randomness import stream

# The misfit has several minima, and the more so with two unknown positions.
# A small batch can afford more starts.
_STARTS, _JOINT_STARTS, _MOST_STARTS, _STARTS_IN_ALL = 8, 32, 256, 6400
_FIRST_ROUNDS, _ROUNDS = 15, 60
_FLATTEST = 1e-4
#: The noise of an observable under the paper's 1 ns, over a burst of 7.
_USUAL_STD_M = 0.2
_SIGMAS, _MOST_DILUTION, _MOST_OF_SPREAD, _RAREST_MISFIT = 3, 10, 0.2, 1e-3


@dataclass(frozen=True, eq=False)
class PassiveFix:
    """Where the geometry is `degenerate`, so that it leaves a direction open, all is NaN.

    A fix is `doubtful` if it is degenerate or nearly so, if a distant position fits about as
    well, or if it fits worse than the noise explains. Otherwise it errs by about `uncertainty_m`.
    """

    position_m: Floats
    initiator_m: Floats
    residual_m: Floats
    degenerate: Mask
    doubtful: Mask
    uncertainty_m: Floats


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
    std_m: float | None = None,
) -> PassiveFix:
    """Find the least-squares position of a listener, and of the initiator if that is not given.

    The shapes are (responders, 2 or 3) and (..., responders). Swapping listener and initiator
    changes no observable, so with both unknown, the one nearer to `near_m` is the listener.
    `std_m` is the noise of one observable. Without it, the noise is judged from the residual.
    """
    responders, observed = np.asarray(responders_m, float), np.asarray(observables_m, float)
    if responders.shape[1:] not in ((2,), (3,)) or responders.shape[:1] != observed.shape[-1:]:
        raise InputError(
            f"responders of shape {responders.shape} do not fit observables of shape "
            f"{observed.shape}; give (responders, 2 or 3) and (..., responders)"
        )
    if std_m is not None and not 0 < std_m < np.inf:
        raise InputError(f"std_m is {std_m}; give the noise of one observable, above 0 m")
    size, joint = responders.shape[1], initiator_m is None
    check_responders(len(responders), size, joint=joint)
    used, unknowns = np.isfinite(observed)[..., None], size * (2 if joint else 1)
    known = None if initiator_m is None else np.asarray(initiator_m, float)
    heard = used.sum(axis=(-2, -1))
    spare = np.maximum(heard - unknowns, 1)

    def look(at: Floats) -> tuple[Floats, Floats]:
        expected, slopes = _geometry(
            responders, at[..., :size], at[..., size:] if known is None else known
        )
        return slopes[..., :unknowns] * used, np.where(used, expected - observed[..., None], 0)

    def likeliest(places: Floats, costs: Floats, count: int) -> Floats:
        """Several minima can fit within the noise. One among the responders is then preferred."""
        variance = std_m**2 if std_m else costs.min(axis=0) / spare
        order = (costs + variance * _remoteness(responders, places)).argsort(axis=0)
        return np.take_along_axis(places, order[:count, ..., None], axis=0)

    starts = _starts(responders, np.where(used[..., 0], observed, 0), known)
    rough = least_squares(starts, look, _FIRST_ROUNDS)
    minima = least_squares(likeliest(*rough, len(starts) // 8 + 1), look, _ROUNDS)
    if joint:
        rough, minima = _either_way(*rough, near_m), _either_way(*minima, near_m)
    [best] = likeliest(*minima, 1)
    slopes, misfit = look(best)
    degenerate = np.linalg.svd(slopes, compute_uv=False)[..., -1] < _FLATTEST
    degenerate |= (heard < fewest_responders(size, joint=joint)) | _is_flat(responders, used, known)

    cost, dilution = (misfit**2).sum(axis=(-2, -1)), _dilution(slopes, size)
    # A residual of few spare observables is often small by chance; Student's t allows for that.
    allowance = 1.0 if std_m else stdtrit(spare, 0.975) / 1.96
    noise_m = np.maximum(std_m or _USUAL_STD_M, allowance * np.sqrt(cost / spare))
    uncertainty_m, spread_m = dilution * noise_m, np.linalg.norm(responders.std(axis=0))
    doubtful = (dilution > _MOST_DILUTION) | (uncertainty_m > _MOST_OF_SPREAD * spread_m)
    doubtful |= cost > (std_m or np.inf) ** 2 * chdtri(spare, _RAREST_MISFIT)
    for places, costs in (rough, minima):
        distant = np.linalg.norm((places - best)[..., :size], axis=-1) > _SIGMAS * uncertainty_m
        doubtful |= (distant & (costs < cost + (_SIGMAS * noise_m) ** 2)).any(axis=0)
    best = np.where(degenerate[..., None], np.nan, best)
    return PassiveFix(
        position_m=best[..., :size],
        initiator_m=best[..., size:] if known is None else np.broadcast_to(known, best.shape),
        residual_m=np.where(degenerate, np.nan, np.sqrt(cost / np.maximum(heard, 1))),
        degenerate=degenerate,
        doubtful=degenerate | doubtful,
        uncertainty_m=np.where(degenerate, np.nan, uncertainty_m),
    )


def _either_way(places: Floats, costs: Floats, near_m: ArrayLike | None) -> tuple[Floats, Floats]:
    """Put the end nearer to `near_m` first. Without it, both orders are candidates."""
    first, second = np.split(places, 2, axis=-1)
    swapped = np.concatenate([second, first], axis=-1)
    if near_m is None:
        return np.concatenate([places, swapped]), np.concatenate([costs, costs])
    first_m, second_m = (directions(end - np.asarray(near_m))[1] for end in (first, second))
    return np.where(second_m < first_m, swapped, places), costs


def _remoteness(responders: Floats, places: Floats) -> Floats:
    """Twice the negative log density of a Cauchy distribution as wide as the responders stand."""
    ends = places.reshape(*places.shape[:-1], -1, responders.shape[1])
    squares = (((ends - responders.mean(axis=0)) / (responders.std(axis=0) + 1)) ** 2).sum(axis=-1)
    return np.asarray((1 + responders.shape[1]) * np.log1p(squares).sum(axis=-1))


def _dilution(slopes: Floats, size: int) -> Floats:
    """The listener's RMS error for each metre of noise, where the observables are linear."""
    covariance = np.linalg.inv(slopes.mT @ slopes + 1e-12 * np.eye(slopes.shape[-1]))
    return np.asarray(np.sqrt(np.trace(covariance[..., :size, :size], axis1=-2, axis2=-1)))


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
    count = np.clip(afforded, _JOINT_STARTS, _MOST_STARTS) if initiator is None else _STARTS
    shape = (count, *[1] * (observed.ndim - 1), 1 + (initiator is None), responders.shape[1])
    places = stream(0, "passive starts").normal(
        responders.mean(axis=0), responders.std(axis=0) + 1, shape
    )
    starts = places.reshape(*shape[:-2], -1) + np.zeros_like(observed[..., :1])
    if initiator is None:
        return starts
    # With the initiator as origin and q = R(i,p), squaring R(r,p) = q - gap is linear in p and q.
    offsets = responders - initiator[..., None, :]
    ranges = directions(offsets)[1]
    gaps = observed[..., None] + ranges
    system = np.concatenate([offsets + np.zeros_like(gaps), -gaps], axis=-1)
    guess = (np.linalg.pinv(2 * system) @ (ranges**2 - gaps**2))[..., :-1, 0] + initiator
    return np.concatenate([guess[None], starts])


def bound_m(
    responders_m: Floats, listener_m: Floats, initiator_m: Floats, std_m: float, *, joint: bool
) -> Floats:
    """The Cramér-Rao bound of the listener's RMS error, for independent normal observables."""
    size, slopes = responders_m.shape[1], _geometry(responders_m, listener_m, initiator_m)[1]
    return std_m * _dilution(slopes if joint else slopes[..., :size], size)
