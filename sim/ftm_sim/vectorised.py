"""Many sessions at once, each alone on its channel. It shares its models with the event engine."""

import numpy as np

from ftm_drivers.session import Schedule
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_sim.errors.frame_errors import FrameErrors
from ftm_sim.propagation import Channel


def measured_rtts_ps(
    true_rtt_ps: Floats | float,
    power_dbm: Floats,
    errors: FrameErrors,
    channel: Channel,
    rng: np.random.Generator,
) -> Floats:
    """Add each frame's error to its RTT, bias included, and round it to the radio's step."""
    rtt_ps = errors.draw_ps(power_dbm, rng, fixed=channel.is_constant)
    rtt_ps += true_rtt_ps
    rtt_ps /= errors.step_ps
    np.rint(rtt_ps, out=rtt_ps)
    rtt_ps *= errors.step_ps
    return rtt_ps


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
    lost = np.isnan(power_dbm)
    true_rtt_ps = (distance_m / channel.velocity_factor / METRES_PER_RTT_PS + bias_ps)[:, None]
    if not lost.any():
        return measured_rtts_ps(true_rtt_ps, power_dbm, errors, channel, rng), power_dbm
    rtt_ps = measured_rtts_ps(true_rtt_ps, np.nan_to_num(power_dbm), errors, channel, rng)
    return np.where(lost, np.nan, rtt_ps), power_dbm
