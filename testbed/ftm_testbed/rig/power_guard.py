"""The power guard: no receiver gets too much, from the most that either radio can send."""

from collections.abc import Sequence

from ftm_testbed.rig.point import MOST_RECEIVED_DBM, Point
from ftm_testbed.rig.rig_file import RigSpec
from ftm_testbed.toml_file import TomlFile

_COMFORTABLE_DBM = -30.0
# One watt, the most that any country allows a Wi-Fi transmitter.
_LEGAL_DBM = 30.0


def check_power(file: TomlFile, rig: RigSpec, points: Sequence[Point]) -> None:
    """Refuse points that are too strong, and a sweep of TX power that would not take effect."""
    strongest = max(points, key=_strongest_dbm)
    if (excess_db := _strongest_dbm(strongest) - MOST_RECEIVED_DBM) > 1e-6:
        radios, remedy = strongest.radios, "pads, attenuation or distance, or lower tx_power_dbm"
        if strongest.target_dbm is not None:
            remedy = "attenuation, by a lower rssi_dbm"
        elif radios.most_power_dbm > strongest.radio.tx_power_dbm:
            remedy = (
                f"pads, attenuation or distance. Lowering tx_power_dbm does not help, because "
                f"{radios.loudest} can send {radios.most_power_dbm:g} dBm whatever is asked for"
            )
            remedy = ". ".join([remedy, *radios.by_name[radios.loudest].cautions[:1]])
        raise file.error(
            ["reference" if strongest.purpose == "reference" else "sweep"],
            f"it would put {_strongest_dbm(strongest):.1f} dBm into a receiver, and the limit is "
            f"{MOST_RECEIVED_DBM:g} dBm; add {excess_db:.1f} dB of {remedy}",
        )
    name = rig.path.responder
    asked: dict[tuple[int, int, float], float] = {}
    for point in points:
        radio = point.radio
        sent = radio.channel, radio.bandwidth_mhz, point.radios.by_name[name].most_power_dbm
        if (other_dbm := asked.setdefault(sent, radio.tx_power_dbm)) != radio.tx_power_dbm:
            raise file.error(
                ("sweep", "tx_power_dbm"),
                f"{name} would send the same power at {other_dbm:g} and at "
                f"{radio.tx_power_dbm:g} dBm, so the sessions would be mislabelled; give one "
                "value, and sweep an attenuator instead",
            )


def _strongest_dbm(point: Point) -> float:
    """A target is what the initiator hears, and the other end may be sent more than that."""
    if point.target_dbm is None:
        return point.peak_dbm
    return point.target_dbm + point.unheard_db


def power_warnings(rig: RigSpec, points: Sequence[Point]) -> list[str]:
    strongest = max(point.peak_dbm for point in points)
    at_zero = max(point.open_peak_dbm for point in points)
    unlimited = max(point.full_peak_dbm for point in points)
    has_attenuator = bool(rig.path.attenuator)
    believed = " and ".join(points[0].radios.believed)
    at_most = max(point.peak_dbm - point.radios.most_power_dbm for point in points) + _LEGAL_DBM
    cases = {
        f"the driver of {believed} does not say how much power it can send, so this plan is only "
        "safe if tx_power_dbm takes effect": bool(believed) and at_most > MOST_RECEIVED_DBM,
        f"the strongest point is {strongest:.1f} dBm; above {_COMFORTABLE_DBM:g} dBm a "
        "receiver may compress": strongest > _COMFORTABLE_DBM,
        f"an attenuator that restarts at 0 dB would deliver {at_zero:.1f} dBm; add fixed "
        "pads": at_zero > MOST_RECEIVED_DBM and has_attenuator,
        f"a radio that has just started has no power limit yet, and could briefly deliver "
        f"{unlimited:.1f} dBm; add fixed pads or distance": (
            unlimited > MOST_RECEIVED_DBM + 1 and not has_attenuator
        ),
    }
    return [warning for warning, applies in cases.items() if applies]
