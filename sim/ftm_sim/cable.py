"""The link budget of a cabled path."""

from dataclasses import dataclass

from ftm_drivers.timing import METRES_PER_RTT_PS


@dataclass(frozen=True, kw_only=True)
class CablePath:
    """`distance_m` is what FTM should read: the free-space distance with the same delay."""

    loss_db: float
    distance_m: float

    @property
    def true_rtt_ps(self) -> float:
        return self.distance_m / METRES_PER_RTT_PS

    def received_dbm(self, tx_power_dbm: float, attenuation_db: float | None) -> float:
        return tx_power_dbm - self.loss_db - (attenuation_db or 0.0)
