"""What a frame loses between two nodes."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ftm_drivers.settings import Settings
from ftm_sim.arrays import Floats

#: A frame is sent at most this often.
TRIES = 7
# ns-3's defaults, which the FTM-ns3 paper used.
_FAR_M, _FAR_EXPONENT = 200.0, 3.8
_NEAR_FADING_M, _NAKAGAMI_NEAR, _NAKAGAMI_FAR = 80.0, 1.5, 0.75


class Channel(Settings):
    """docs/simulator.md describes the keys."""

    loss: Literal["fixed", "log-distance", "three-log-distance", "cable"] = "three-log-distance"
    rssi_dbm: float = -40.0
    tx_power_dbm: float = 14.0
    reference_loss_db: float = 46.6777
    exponent: float = Field(default=1.9, ge=0, le=10)
    loss_db_per_m: float = Field(default=0.86, ge=0)
    velocity_factor: float = Field(default=1.0, ge=0.1, le=1)
    fading: bool = False
    threshold_dbm: float = -82.0
    frame_loss: float = Field(default=0.0, ge=0, le=1)
    bandwidth_mhz: int = 20
    number: int | None = Field(default=None, ge=1, le=196)

    @property
    def is_constant(self) -> bool:
        return self.loss == "fixed" and not self.fading

    def mean_dbm(self, distance_m: ArrayLike) -> Floats:
        metres = np.asarray(distance_m, float)
        if self.loss == "fixed":
            return np.full(metres.shape, self.rssi_dbm)
        if self.loss == "cable":
            return np.asarray(
                self.tx_power_dbm - self.reference_loss_db - self.loss_db_per_m * metres
            )
        loss_db = 10 * self.exponent * np.log10(np.maximum(metres, 1.0))
        if self.loss == "three-log-distance" and (metres > _FAR_M).any():
            beyond = np.log10(np.maximum(metres / _FAR_M, 1.0))
            loss_db = loss_db + 10 * (_FAR_EXPONENT - self.exponent) * beyond
        return np.asarray(self.tx_power_dbm - self.reference_loss_db - loss_db)

    def nakagami_m(self, distance_m: ArrayLike) -> Floats:
        return np.where(np.asarray(distance_m) < _NEAR_FADING_M, _NAKAGAMI_NEAR, _NAKAGAMI_FAR)

    def detected_dbm(self, distance_m: Floats, frames: int, rng: np.random.Generator) -> Floats:
        """Draw each link's frames' power, sending a missed one again. NaN is missed every time."""
        mean_dbm, shape = self.mean_dbm(distance_m)[:, None], (len(distance_m), frames)
        m = self.nakagami_m(distance_m)[:, None]

        def attempt(mean: Floats, m: Floats, size: tuple[int, ...]) -> Floats:
            if self.fading:
                # One shape for all draws is much the faster.
                alike = m.size and (m == m.flat[0]).all()
                power = rng.standard_gamma(m.flat[0] if alike else m, size)
                power += 1e-30
                np.log10(power, out=power)
                power *= 10
                power += mean - 10 * np.log10(m)
            else:
                power = np.broadcast_to(mean, size).copy()
            missed = power < self.threshold_dbm
            if self.frame_loss:
                missed |= rng.random(size) < self.frame_loss
            power[missed] = np.nan
            return power

        power_dbm = attempt(mean_dbm, m, shape)
        missed = np.flatnonzero(np.isnan(power_dbm))
        for _ in range(TRIES - 1):
            if not missed.size:
                break
            links = missed // frames
            power_dbm.flat[missed] = again = attempt(mean_dbm[links, 0], m[links, 0], missed.shape)
            missed = missed[np.isnan(again)]
        return power_dbm
