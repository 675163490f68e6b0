"""What a listener makes of other stations' exchanges (Martin-Escalona and Zola, eqs. 12 and 13).

With i the initiator, r the responder and p the listener, it is R(i,p) - R(i,r) - R(r,p).
"""

from dataclasses import dataclass

import numpy as np

from ftm_drivers.timing import SPEED_OF_LIGHT_M_PER_S
from ftm_sim.arrays import Floats, mean_known

METRES_PER_PS = SPEED_OF_LIGHT_M_PER_S * 1e-12


@dataclass(frozen=True, kw_only=True)
class Overheard:
    """A session's mean observable: as the paper forms it, and with the clocks' drift taken out."""

    exchanges: int
    observable_m: float
    compensated_m: float


def overhear(
    sent_ps: Floats,
    turnaround_ps: Floats | float,
    flights_ps: Floats,
    errors_ps: Floats,
    drifts_ppm: Floats,
) -> tuple[Floats, Floats]:
    """Return the observable of each exchange, plain and compensated. Exchanges are the last axis.

    The first axis of `flights_ps` and `errors_ps` is the path: i-r, r-p, i-p. That of `drifts_ppm`
    is the responder and the listener. An error in the initiator's timing only moves the ACK,
    which both others see, so it has no part here.
    """
    between, direct, by_way = np.asarray(flights_ps)[..., None]
    responder, listener = 1 + np.asarray(drifts_ppm)[..., None] * 1e-6
    ack_ps = sent_ps + between + turnaround_ps
    t1, t4 = sent_ps * responder, (ack_ps + between + errors_ps[0]) * responder
    heard1 = (sent_ps + direct + errors_ps[1]) * listener
    heard4 = (ack_ps + by_way + errors_ps[2]) * listener
    plain_ps = (heard4 - heard1) - (t4 - t1)
    compensated_ps = (heard4 - heard1) - (t4 - t1) * _rate(t1, heard1)
    return plain_ps * METRES_PER_PS, compensated_ps * METRES_PER_PS


def _rate(t1: Floats, heard1: Floats) -> Floats:
    """The listener's clock rate over the responder's: its arrivals' slope against their t1."""
    ahead = heard1 - t1
    since = t1 - mean_known(np.where(np.isnan(ahead), np.nan, t1))[..., None]
    spread = mean_known(np.where(np.isnan(ahead), np.nan, since**2))
    slope = mean_known((ahead - mean_known(ahead)[..., None]) * since) / np.maximum(spread, 1)
    return 1 + slope[..., None]
