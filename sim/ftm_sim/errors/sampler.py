"""Draw errors and losses from a model, at any received power."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, ndtri

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Floats, Integers
from ftm_sim.errors.model import ErrorModel, Level

# Where a model has no loss figures. These are this project's own round numbers, not measurements:
# half the sessions fail at the sensitivity, and a strong link yields about 30 rows of 31.
SENSITIVITY_DBM = -89.0
_KNEE_WIDTH_DB = 1.2
_STRONG_LINK_FRAME_LOSS = 0.04

# Draws beyond this many standard deviations, 1 in 150,000, are held there: no capture supports
# a fitted tail so far out.
_Z_LIMIT = 4.5
Z_GRID = np.linspace(-_Z_LIMIT, _Z_LIMIT, 1801)

_EVEN_DRAWS = ndtri((np.arange(200) + 0.5) / 200)


class Sampler:
    """A model's levels for one bandwidth, ready to draw from.

    Between two levels each quantile is interpolated linearly in dBm, which for normal levels
    interpolates mean and scale. Beyond the outermost level the error stays as it is there.
    """

    def __init__(
        self,
        model: ErrorModel,
        bandwidth_mhz: int | None,
        sensitivity_dbm: float = SENSITIVITY_DBM,
    ) -> None:
        self.step_ps = model.step_ps or 1.0
        self._averaged = model.averaged
        self.rssi_std_db = model.rssi_std_db
        self._sensitivity_dbm = sensitivity_dbm
        self._levels = sorted(_levels_for(model, bandwidth_mhz), key=_power)
        fitted = [(_power(level), level.error) for level in self._levels if level.error]
        self._powers_dbm = np.array([power for power, _ in fitted])
        gaps_db = np.diff(self._powers_dbm, append=np.inf)
        self._per_db = np.divide(1, gaps_db, out=np.zeros(len(fitted)), where=gaps_db > 0)
        self._means_ps = np.array([error.from_normal(_EVEN_DRAWS).mean() for _, error in fitted])
        # At each level and grid point: the quantile, and its changes along z, power and both.
        table = np.array([error.from_normal(Z_GRID) for _, error in fitted])
        right, upward = (
            np.diff(table, append=table[:, -1:]),
            np.diff(table, axis=0, append=table[-1:]),
        )
        both = np.diff(right, axis=0, append=right[-1:])
        self._corners = np.stack([table, right, upward, both], axis=-1).reshape(-1, 4)

    def errors_ps(self, power_dbm: ArrayLike, z: Floats) -> Floats:
        """Turn standard normal draws into errors, not yet rounded to the step."""
        power_dbm = np.asarray(power_dbm, float)
        weaker = _reached(self._powers_dbm[1:], power_dbm)
        up = np.maximum(power_dbm - self._powers_dbm.take(weaker), 0) * self._per_db.take(weaker)
        # The grid is even, so a draw's place in it needs no search.
        across = np.clip(z, -_Z_LIMIT, _Z_LIMIT)
        across += _Z_LIMIT
        across *= (len(Z_GRID) - 1) / (2 * _Z_LIMIT)
        left = across.astype(np.intp)
        across -= left
        corner = self._corners.take(left + weaker * len(Z_GRID), axis=0)
        errors: Floats = across * corner[..., 1]
        errors += corner[..., 0]
        if up.any():
            upward = across * corner[..., 3]
            upward += corner[..., 2]
            upward *= up
            errors += upward
        return errors

    def frame_errors_ps(self, power_dbm: ArrayLike, z: Floats) -> Floats:
        """The same for single frames, which scatter more widely than a model of means says."""
        errors_ps = self.errors_ps(power_dbm, z)
        if self._averaged in (None, 1):
            return errors_ps
        centre_ps = np.interp(np.asarray(power_dbm, float), self._powers_dbm, self._means_ps)
        return np.asarray(centre_ps + (errors_ps - centre_ps) * np.sqrt(self._averaged or 1))

    def nearest_level_dbm(self, power_dbm: Floats) -> Floats:
        """A tie goes to the stronger level."""
        between = (self._powers_dbm[1:] + self._powers_dbm[:-1]) / 2
        return np.asarray(self._powers_dbm.take(_reached(between, power_dbm)))

    def rtt_steps(
        self, true_rtt_ps: float, power_dbm: float, count: int, rng: np.random.Generator
    ) -> Integers:
        """Draw single frames' measured RTTs, as whole numbers of the step."""
        errors_ps = self.frame_errors_ps(power_dbm, rng.standard_normal(count))
        steps: Floats = np.rint((true_rtt_ps + errors_ps) / self.step_ps)
        return steps.astype(np.int64)

    def burst(
        self, true_rtt_ps: float, power_dbm: float, averaged: int | None, rng: np.random.Generator
    ) -> tuple[int, float | None]:
        """Draw the mean RTT of `averaged` frames, and their variance if that can be known."""
        frames_ps = self.rtt_steps(true_rtt_ps, power_dbm, averaged or 1, rng) * self.step_ps
        known = self._averaged is not None and frames_ps.size > 1
        mean_ps = float(frames_ps.mean())
        if self._averaged != 1 and (averaged is None or self._averaged in (None, averaged)):
            # Such rows are what the levels describe, shape and all.
            mean_ps = true_rtt_ps + float(self.errors_ps(power_dbm, rng.standard_normal(1))[0])
        return round(mean_ps), float(frames_ps.var(ddof=1)) if known else None

    def failure_rate(self, power_dbm: float) -> float:
        return self._rate("failure_rate", power_dbm, self._faded(power_dbm))

    def frame_loss_rate(self, power_dbm: float) -> float:
        usual = _STRONG_LINK_FRAME_LOSS + self._faded(power_dbm) / 2
        return self._rate("frame_loss_rate", power_dbm, usual)

    def _faded(self, power_dbm: float) -> float:
        return float(expit((self._sensitivity_dbm - power_dbm) / _KNEE_WIDTH_DB))

    def _rate(self, name: str, power_dbm: float, usual: float) -> float:
        """Interpolate the measured rates. Below the weakest, the link still fades as usual."""
        known = [level for level in self._levels if getattr(level, name) is not None]
        if not known:
            return usual
        powers = [_power(level) for level in known]
        rate = float(np.interp(power_dbm, powers, [getattr(level, name) for level in known]))
        beyond = known[0].rssi_dbm is not None and power_dbm < powers[0] - 1
        return max(rate, usual) if beyond else rate


def _reached(steps: Floats, values: Floats) -> Integers:
    """Count the steps at or below each value. With few steps this beats a search several times."""
    passed = np.less_equal.outer(steps, values).view(np.uint8)
    return np.asarray(passed.sum(axis=0, dtype=np.min_scalar_type(steps.size)), np.int64)


def _power(level: Level) -> float:
    return 0.0 if level.rssi_dbm is None else level.rssi_dbm


def _levels_for(model: ErrorModel, bandwidth_mhz: int | None) -> list[Level]:
    """Take the levels of this bandwidth, else those of no stated one. Unknown means narrowest."""
    covered = {level.bandwidth_mhz for level in model.levels if level.error}
    stated = sorted(width for width in covered if width is not None)
    if bandwidth_mhz not in covered:
        if None in covered:
            bandwidth_mhz = None
        elif bandwidth_mhz is None:
            bandwidth_mhz = stated[0]
        else:
            raise InputError(
                f"the model {model.name!r} has no errors for {bandwidth_mhz} MHz, only for "
                f"{' and '.join(map(str, stated))} MHz; use a model fitted at that bandwidth"
            )
    return [level for level in model.levels if level.bandwidth_mhz == bandwidth_mhz]
