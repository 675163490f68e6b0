"""Draw errors and losses from a model, at any received power."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Floats, sums
from ftm_sim.errors.batch import Batch
from ftm_sim.errors.model import Curve, ErrorModel, Level
from ftm_sim.errors.quantiles import Quantiles
from ftm_sim.errors.recorded import RecordedErrors
from ftm_sim.errors.structured import StructuredErrors

# Where a model has no loss figures. These are this project's own round numbers, not measurements:
# half the sessions fail at the sensitivity, and a strong link yields about 30 rows of 31.
SENSITIVITY_DBM = -89.0
_KNEE_WIDTH_DB = 1.2
_STRONG_LINK_FRAME_LOSS = 0.04


class Sampler:
    """A model at one bandwidth, ready to draw from. `multipath` is its bias of a place, if any."""

    def __init__(
        self,
        model: ErrorModel,
        bandwidth_mhz: int | None,
        sensitivity_dbm: float = SENSITIVITY_DBM,
    ) -> None:
        self.step_ps = model.step_ps or 1.0
        self.rssi_std_db = model.rssi_std_db
        #: Single frames scatter more widely than a model of means says.
        self.frame_widening = float(np.sqrt(model.averaged or 1))
        self.multipath = model.multipath
        self._averaged = model.averaged
        self._bias_scale: Curve | None = None
        self._sensitivity_dbm = sensitivity_dbm
        self._levels = sorted(_levels_for(model, bandwidth_mhz), key=_power)
        self.levels = Quantiles([(one.rssi_dbm, one.error) for one in self._levels if one.error])
        width = self._levels[0].bandwidth_mhz
        self._sessions: RecordedErrors | StructuredErrors | None = None
        if recorded := [one for one in model.recorded if one.bandwidth_mhz == width]:
            self._sessions = RecordedErrors(recorded)
        elif structure := next(
            (one for one in model.structure if one.bandwidth_mhz == width), None
        ):
            self._sessions = StructuredErrors(structure)
            self.multipath = structure.position or model.multipath
            self._bias_scale = structure.bias_scale

    @property
    def is_independent(self) -> bool:
        """Whether a frame's error depends on nothing but its power and its place."""
        return self._sessions is None

    def place_scale(self, power_dbm: Floats) -> Floats | float:
        """What the multipath field's value is multiplied by."""
        return self._bias_scale.at(power_dbm) if self._bias_scale else 1.0

    def one_way_ps(self, true_rtt_ps: ArrayLike, batch: Batch, rng: np.random.Generator) -> Floats:
        """Draw the errors of single arrival times, two of which add up to an RTT's.

        Each has half of the bias and half of the noise's variance.
        """
        thrice = batch.repeated(np.full(len(batch.session), 3))
        errors_ps = self.rtts_ps(true_rtt_ps, thrice, rng) - thrice.by_row(true_rtt_ps)
        return np.asarray(errors_ps.reshape(-1, 3) @ [1 / 2, 8**-0.5, -(8**-0.5)])

    def errors_ps(self, batch: Batch, rng: np.random.Generator) -> Floats:
        """Draw single frames' errors, not yet rounded to the step."""
        return self._draw(batch, self.frame_widening, rng)

    def rtts_ps(self, true_rtt_ps: ArrayLike, batch: Batch, rng: np.random.Generator) -> Floats:
        """Draw single frames' measured RTTs, on the radio's steps. The truth is by session."""
        rtts_ps = batch.by_row(true_rtt_ps) + self.errors_ps(batch, rng)
        return np.rint(rtts_ps / self.step_ps) * self.step_ps

    def means_ps(
        self, true_rtt_ps: ArrayLike, batch: Batch, averaged: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Draw rows that are each the mean of `averaged` frames, and those frames' variance.

        NaN is unknown in both.
        """
        counts = np.nan_to_num(averaged, nan=1).clip(1, 256).astype(np.int64)
        row = np.repeat(np.arange(len(counts)), counts)
        frames_ps = self.rtts_ps(true_rtt_ps, batch.repeated(counts), rng)
        means_ps = sums(row, frames_ps) / counts
        squares = sums(row, (frames_ps - means_ps[row]) ** 2)
        known = (counts > 1) & (self._averaged is not None)
        variances = np.where(known, squares / np.maximum(counts - 1, 1), np.nan)
        if self._averaged != 1:
            # Such rows are what the model describes, shape and all.
            widen = np.nan_to_num(np.sqrt((self._averaged or np.nan) / averaged.clip(1)), nan=1)
            means_ps = batch.by_row(true_rtt_ps) + self._draw(batch, widen, rng)
        return means_ps, variances

    def _draw(self, batch: Batch, widen: Floats | float, rng: np.random.Generator) -> Floats:
        if self._sessions is not None:
            return self._sessions.draw_ps(batch, widen, rng)
        z = rng.standard_normal(len(batch.session))
        return self.levels.widened_ps(batch.rows_dbm, z, widen) + batch.by_row(batch.place_ps)

    def failure_rate(self, power_dbm: ArrayLike) -> Floats:
        return self._rate("failure_rate", power_dbm, self._faded(power_dbm))

    def frame_loss_rate(self, power_dbm: ArrayLike) -> Floats:
        usual = _STRONG_LINK_FRAME_LOSS + self._faded(power_dbm) / 2
        return self._rate("frame_loss_rate", power_dbm, usual)

    def _faded(self, power_dbm: ArrayLike) -> Floats:
        below_db = self._sensitivity_dbm - np.asarray(power_dbm, float)
        return np.asarray(expit(below_db / _KNEE_WIDTH_DB))

    def _rate(self, name: str, power_dbm: ArrayLike, usual: Floats) -> Floats:
        """Interpolate the measured rates. Below the weakest, the link still fades as usual."""
        known = [level for level in self._levels if getattr(level, name) is not None]
        if not known:
            return usual
        powers, power_dbm = [_power(level) for level in known], np.asarray(power_dbm, float)
        rate = np.interp(power_dbm, powers, [getattr(level, name) for level in known])
        beyond = (known[0].rssi_dbm is not None) & (power_dbm < powers[0] - 1)
        return np.asarray(np.where(beyond, np.maximum(rate, usual), rate))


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
