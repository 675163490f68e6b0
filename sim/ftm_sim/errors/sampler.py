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
_Z_GRID = np.linspace(-_Z_LIMIT, _Z_LIMIT, 1801)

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
        self._quantiles_ps = np.array([error.from_normal(_Z_GRID) for _, error in fitted])

    def errors_ps(self, power_dbm: ArrayLike, z: Floats) -> Floats:
        """Turn standard normal draws into errors, not yet rounded to the step."""
        last = len(self._powers_dbm) - 1
        row = np.interp(np.asarray(power_dbm, float), self._powers_dbm, np.arange(last + 1))
        weaker = row.astype(np.intp)
        stronger = np.minimum(weaker + 1, last)
        column = np.interp(z, _Z_GRID, np.arange(len(_Z_GRID)))
        left = np.minimum(column.astype(np.intp), len(_Z_GRID) - 2)
        table, across = self._quantiles_ps, column - left
        low = table[weaker, left] * (1 - across) + table[weaker, left + 1] * across
        high = table[stronger, left] * (1 - across) + table[stronger, left + 1] * across
        errors: Floats = low + (high - low) * (row - weaker)
        return errors

    def rtt_steps(
        self, true_rtt_ps: float, power_dbm: float, count: int, rng: np.random.Generator
    ) -> Integers:
        """Draw single frames' measured RTTs, as whole numbers of the step."""
        errors_ps = self.errors_ps(power_dbm, rng.standard_normal(count))
        if self._averaged not in (None, 1):
            # The levels describe means, and independent frames scatter more widely than those.
            centre_ps = self.errors_ps(power_dbm, _EVEN_DRAWS).mean()
            errors_ps = centre_ps + (errors_ps - centre_ps) * np.sqrt(self._averaged or 1)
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
