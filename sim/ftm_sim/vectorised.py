"""Many sessions at once, each alone on its channel. It shares its models with the event engine."""

from functools import lru_cache

import numpy as np

from ftm_drivers.session import Schedule
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_sim.errors.batch import gaps_s
from ftm_sim.errors.frame_errors import FrameErrors
from ftm_sim.propagation import Channel


def range_links(
    distance_m: Floats,
    bias_ps: Floats | float,
    schedule: Schedule,
    errors: FrameErrors,
    channel: Channel,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Return RTTs and powers, a row for each link's session. A lost frame is NaN in both."""
    power_dbm = channel.detected_dbm(distance_m, schedule.rtts, rng)
    true_rtt_ps = distance_m[:, None] / channel.velocity_factor / METRES_PER_RTT_PS
    gap_s = _gaps_s(schedule)
    rtt_ps = errors.rtts_ps(true_rtt_ps, bias_ps, power_dbm, gap_s, rng, fixed=channel.is_constant)
    return rtt_ps, power_dbm


@lru_cache(maxsize=16)
def _gaps_s(schedule: Schedule) -> Floats:
    return gaps_s(schedule, np.arange(schedule.rtts))
