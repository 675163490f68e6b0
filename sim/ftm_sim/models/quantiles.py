"""Distributions at a few powers, as a table that is quick to draw from at any power."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ftm_sim.arrays import Floats, Integers
from ftm_sim.models.error_model import Distribution

# Draws beyond this many standard deviations, 1 in 150,000, are held there: no capture supports
# a fitted tail so far out.
_Z_LIMIT = 4.5
Z_GRID = np.linspace(-_Z_LIMIT, _Z_LIMIT, 1801)


@lru_cache(maxsize=256)
def on_grid(distribution_json: str) -> Floats:
    """A distribution's quantile at each score of Z_GRID. Some families are slow to invert."""
    return Distribution.model_validate_json(distribution_json).from_normal(Z_GRID)


class Quantiles:
    """Between two powers each quantile is interpolated linearly in dBm, which for normal errors
    interpolates mean and scale. Beyond the outermost power the error stays as it is there.
    """

    def __init__(self, errors: Sequence[tuple[float | None, Distribution]]) -> None:
        errors = sorted(errors, key=lambda pair: pair[0] or 0.0)
        self._powers_dbm = np.array([power or 0.0 for power, _ in errors])
        gaps_db = np.diff(self._powers_dbm, append=np.inf)
        self._per_db = np.divide(1, gaps_db, out=np.zeros(len(errors)), where=gaps_db > 0)
        # At each level and grid point: the quantile, and its changes along z, power and both.
        table = np.array([on_grid(error.model_dump_json()) for _, error in errors])
        self._means_ps = np.average(table, axis=1, weights=np.exp(-(Z_GRID**2) / 2))
        right, upward = (
            np.diff(table, append=table[:, -1:]),
            np.diff(table, axis=0, append=table[-1:]),
        )
        both = np.diff(right, axis=0, append=right[-1:])
        self._corners = np.stack([table, right, upward, both], axis=-1).reshape(-1, 4)

    def errors_ps(self, power_dbm: ArrayLike, z: Floats) -> Floats:
        """Turn standard normal draws into errors, not yet rounded to the step."""
        # The grid is even, so a draw's place in it needs no search.
        across = np.minimum(np.maximum(z, -_Z_LIMIT), _Z_LIMIT)
        across += _Z_LIMIT
        across *= (len(Z_GRID) - 1) / (2 * _Z_LIMIT)
        left, up = across.astype(np.intp), None
        across -= left
        if len(self._powers_dbm) > 1:
            weaker = _reached(self._powers_dbm[1:], np.asarray(power_dbm, float))
            up = np.maximum(power_dbm - self._powers_dbm.take(weaker), 0)
            up *= self._per_db.take(weaker)
            left += weaker * len(Z_GRID)
        corner = self._corners.take(left, axis=0)
        errors: Floats = across * corner[..., 1]
        errors += corner[..., 0]
        if up is not None and up.any():
            upward = across * corner[..., 3]
            upward += corner[..., 2]
            upward *= up
            errors += upward
        return errors

    def of_each_ps(self, number: Integers, z: Floats) -> Floats:
        """The same, where each draw has the `number` of its distribution in order of power."""
        across = (z.clip(-_Z_LIMIT, _Z_LIMIT) + _Z_LIMIT) * ((len(Z_GRID) - 1) / (2 * _Z_LIMIT))
        left = across.astype(np.intp)
        corner = self._corners.take(left + number * len(Z_GRID), axis=0)
        return np.asarray(corner[:, 0] + (across - left) * corner[:, 1])

    def widened_ps(self, power_dbm: ArrayLike, z: Floats, widen: Floats | float) -> Floats:
        """The same, stretched about their mean."""
        errors_ps = self.errors_ps(power_dbm, z)
        if isinstance(widen, float) and widen == 1:
            return errors_ps
        centre_ps = np.interp(np.asarray(power_dbm, float), self._powers_dbm, self._means_ps)
        return np.asarray(centre_ps + (errors_ps - centre_ps) * widen)

    def nearest_dbm(self, power_dbm: Floats) -> Floats:
        """A tie goes to the stronger power."""
        between = (self._powers_dbm[1:] + self._powers_dbm[:-1]) / 2
        return np.asarray(self._powers_dbm.take(_reached(between, power_dbm)))


def _reached(steps: Floats, values: Floats) -> Integers:
    """Count the steps at or below each value. With few steps this beats a search several times."""
    passed = np.less_equal.outer(steps, values).view(np.uint8)
    return np.asarray(passed.sum(axis=0, dtype=np.min_scalar_type(steps.size)), np.int64)
