"""What a capture says of its sessions' circumstances: their runs, distances and set powers."""

import numpy as np

from ftm_sim.arrays import Floats, Integers, Mask
from ftm_testbed.analysis.statistics.observations import Observations
from ftm_testbed.capture.columns import group_numbers
from ftm_testbed.capture.reader import Capture

_POWER_SETTINGS = ("tx_power_dbm", "attenuation_db", "target_dbm")


def run_names(capture: Capture) -> list[str]:
    """Name each number of `Observations.run`."""
    return [name or capture.name for name in capture.sessions["capture"].unique().to_pylist()]


def power_settings(capture: Capture) -> Integers:
    """Number the sessions by how their transmitter and attenuators were set."""
    return group_numbers(capture.sessions[name] for name in _POWER_SETTINGS)


def sweeps_power(capture: Capture) -> bool:
    """Whether a run changed the power on purpose while nothing moved."""
    names = ("capture", "true_distance_m", "position_m", "initiator", "responder")
    link = group_numbers(capture.sessions[name] for name in names)
    return bool(group_numbers([link, power_settings(capture)]).max() > link.max())


def out_of_reach(seen: Observations) -> Mask:
    """Mark the sessions, of unknown power, with a named responder that never answered."""
    silent: Mask = (seen.frames_per_session == 0) & np.isnan(seen.power_dbm)
    if not silent.any():
        return silent
    names = np.array([one.responder or "" for one in seen.set_ups])[seen.set_up]
    return np.asarray(silent & (names != "") & ~np.isin(names, names[~silent]))


def distances_m(seen: Observations) -> Floats:
    """Return each session's true distance, or NaN."""
    return np.array([one.distance_m for one in seen.set_ups], float)[seen.set_up]
