"""The families of distribution that a level's error can follow.

Each is a CDF and a way to turn standard normal draws into its own. Parameters are named and
ordered as in scipy.stats, whose generic machinery is too slow to fit and draw with.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from ftm_sim.arrays import Floats, Integers

#: To work out masses, each may also be a column, which gives a row for each set of parameters.
Parameters = Sequence[Any]
_Side = int | Integers
#: Standard normal values that are all equally likely.
EVEN_DRAWS = np.array([NormalDist().inv_cdf((n + 0.5) / 2000) for n in range(2000)])


@dataclass(frozen=True)
class Family:
    """`mass(x, parameters, side)` is the CDF for side +1, and the upper tail for side -1."""

    name: str
    parameters: tuple[str, ...]
    positive: tuple[str, ...]
    mass: Callable[[Floats, Parameters, _Side], Floats]
    from_normal: Callable[[Floats, Parameters], Floats]
    #: The mean and the standard deviation.
    moments: Callable[[Parameters], tuple[float, float]]

    def cdf(self, x: Floats, parameters: Parameters) -> Floats:
        return self.mass(x, parameters, 1)

    def between(
        self, low: Floats, high: Floats, parameters: Parameters, side: Integers | None = None
    ) -> Floats:
        """The probability of each interval, taken from its nearer tail to keep its digits.

        `side` says which tail that is, if the caller knows.
        """
        side = np.where(self.mass(low, parameters, 1) > 0.5, -1, 1) if side is None else side
        return side * (self.mass(high, parameters, side) - self.mass(low, parameters, side))


def _ndtr(z: Floats) -> Floats:
    from scipy.special import ndtr  # It is slow to import, and reading a model does not need it.

    return np.asarray(ndtr(z))


def _normal_mass(x: Floats, parameters: Parameters, side: _Side) -> Floats:
    loc, scale = parameters
    return _ndtr(side * (x - loc) / scale)


def _normal_draw(z: Floats, parameters: Parameters) -> Floats:
    loc, scale = parameters
    return np.asarray(loc + scale * z)


def _johnson_mass(x: Floats, parameters: Parameters, side: _Side) -> Floats:
    gamma, delta, xi, lambda_ = parameters
    return _ndtr(side * (gamma + delta * np.arcsinh((x - xi) / lambda_)))


def _johnson_draw(z: Floats, parameters: Parameters) -> Floats:
    gamma, delta, xi, lambda_ = parameters
    return np.asarray(xi + lambda_ * np.sinh((z - gamma) / delta))


def _exponnorm_mass(x: Floats, parameters: Parameters, side: _Side) -> Floats:
    from scipy.special import log_ndtr

    k, loc, scale = parameters
    z = (x - loc) / scale
    delayed = np.exp(0.5 / k**2 - z / k + log_ndtr(z - 1 / k))
    mass: Floats = np.clip(_ndtr(side * z) - side * delayed, 0.0, 1.0)
    return mass


def _exponnorm_draw(z: Floats, parameters: Parameters) -> Floats:
    k, loc, scale = parameters
    low = loc + scale * z
    return _invert(_exponnorm_mass, z, parameters, low, low + scale * (10 + 100 * k))


def _mixture_mass(x: Floats, parameters: Parameters, side: _Side) -> Floats:
    weight = parameters[0]
    first, second = _normal_mass(x, parameters[1:3], side), _normal_mass(x, parameters[3:], side)
    return np.asarray(weight * first + (1 - weight) * second)


def _mixture_draw(z: Floats, parameters: Parameters) -> Floats:
    first, second = _normal_draw(z, parameters[1:3]), _normal_draw(z, parameters[3:])
    low, high = np.minimum(first, second), np.maximum(first, second)
    return _invert(_mixture_mass, z, parameters, low, high)


def _invert(
    mass: Callable[[Floats, Parameters, _Side], Floats],
    z: Floats,
    parameters: Parameters,
    low: Floats,
    high: Floats,
) -> Floats:
    """Bisect for the quantiles that the standard normal has at `z`."""
    tail, side = _ndtr(-np.abs(z)), np.where(z < 0, 1, -1)
    for _ in range(48):
        middle = (low + high) / 2
        short = side * mass(middle, parameters, side) < side * tail
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return (low + high) / 2


def _normal_moments(parameters: Parameters) -> tuple[float, float]:
    return float(parameters[0]), float(parameters[1])


def _exponnorm_moments(parameters: Parameters) -> tuple[float, float]:
    k, loc, scale = parameters
    return float(loc + k * scale), float(scale * np.hypot(1, k))


def _johnson_moments(parameters: Parameters) -> tuple[float, float]:
    """Its far tails can outweigh all that is ever drawn, so they are left out."""
    quantiles = _johnson_draw(EVEN_DRAWS, parameters)
    return float(quantiles.mean()), float(quantiles.std())


def _mixture_moments(parameters: Parameters) -> tuple[float, float]:
    weight, loc1, scale1, loc2, scale2 = np.array(parameters, float)
    within = weight * scale1**2 + (1 - weight) * scale2**2
    between = weight * (1 - weight) * (loc1 - loc2) ** 2
    return float(weight * loc1 + (1 - weight) * loc2), float(np.sqrt(within + between))


NORMAL = Family(
    "normal", ("loc_ps", "scale_ps"), ("scale_ps",), _normal_mass, _normal_draw, _normal_moments
)
EXPONNORM = Family(
    "exponnorm",
    ("k", "loc_ps", "scale_ps"),
    ("k", "scale_ps"),
    _exponnorm_mass,
    _exponnorm_draw,
    _exponnorm_moments,
)
JOHNSON_SU = Family(
    "johnson_su",
    ("gamma", "delta", "xi_ps", "lambda_ps"),
    ("delta", "lambda_ps"),
    _johnson_mass,
    _johnson_draw,
    _johnson_moments,
)
MIXTURE = Family(
    "mixture",
    ("weight", "loc1_ps", "scale1_ps", "loc2_ps", "scale2_ps"),
    ("weight", "scale1_ps", "scale2_ps"),
    _mixture_mass,
    _mixture_draw,
    _mixture_moments,
)
FAMILIES = {family.name: family for family in (NORMAL, EXPONNORM, JOHNSON_SU, MIXTURE)}
