"""Hold what the radios granted against what a point asked for."""

from typing import Any

from ftm_drivers.errors import DeviceError
from ftm_drivers.session import Grant
from ftm_testbed.rig.point import Point

#: Chips round a power to their own steps, and an ESP32-S2 stops half a decibel short of 20 dBm.
POWER_TOLERANCE_DB = 1.0


def objection(name: str, grant: Grant, point: Point, *, responder: bool) -> DeviceError | None:
    """Say why a session with this grant cannot be stored under the point, if it cannot.

    A responder may be wider than the point asks, since the initiator chooses a session's width.
    """
    radio, most_dbm = point.radio, point.radios.by_name[name].most_power_dbm
    width_mhz = grant.bandwidth_mhz or radio.bandwidth_mhz
    if grant.channel not in (None, radio.channel):
        problem = f"it was asked for channel {radio.channel}, but is on {grant.channel}"
    elif width_mhz < radio.bandwidth_mhz or (width_mhz > radio.bandwidth_mhz and not responder):
        problem = f"it was asked for {radio.bandwidth_mhz} MHz, but granted {width_mhz} MHz"
    elif grant.tx_power_dbm is not None and grant.tx_power_dbm > most_dbm + POWER_TOLERANCE_DB:
        problem = f"it should send at most {most_dbm:g} dBm, but sends {grant.tx_power_dbm:g} dBm"
    else:
        return None
    return DeviceError(name, problem)


def shortfall(name: str, grant: Grant, point: Point) -> str | None:
    """Return a warning if the radio sends noticeably less than the point says."""
    asked_dbm, granted_dbm = point.radio.tx_power_dbm, grant.tx_power_dbm
    if granted_dbm is None or granted_dbm >= asked_dbm - POWER_TOLERANCE_DB:
        return None
    return (
        f"{name} was asked for {asked_dbm:g} dBm on channel {point.radio.channel}, but sends "
        f"{granted_dbm:g} dBm; the capture holds both, and its link budget uses the first"
    )


def granted_columns(initiator: Grant, responder: Grant) -> dict[str, Any]:
    """Return the grants as columns of a capture's `sessions` table."""
    return {
        "granted_channel": initiator.channel or responder.channel,
        "granted_bandwidth_mhz": initiator.bandwidth_mhz,
        "granted_initiator_power_dbm": initiator.tx_power_dbm,
        "granted_responder_power_dbm": responder.tx_power_dbm,
        "granted_frames": initiator.frames,
        "granted_bursts": initiator.bursts,
        "granted_burst_duration_us": initiator.burst_duration_us,
    }
