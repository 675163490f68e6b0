"""One setting of a rig, with its link budget."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from ftm_drivers.session import RadioSettings, SessionRequest
from ftm_sim.channel.cable import frequency_mhz
from ftm_testbed.rig.abilities import Radios
from ftm_testbed.rig.rig_file import RigSpec

#: An 802.11g receiver need only work up to this level.
MOST_RECEIVED_DBM = -20.0


@dataclass(frozen=True, kw_only=True)
class Point:
    """`purpose` is "sweep", "search" (for a power target) or "reference"."""

    radio: RadioSettings
    request: SessionRequest
    path: str | None
    second_tap_db: float | None
    air_distance_m: float | None
    position_m: tuple[float, ...] | None
    attenuation_db: float | None
    target_dbm: float | None
    purpose: str = "sweep"
    #: None over the air, if nobody has said where the radios stand.
    true_distance_m: float | None
    calibration_offset_ps: float | None
    #: With the attenuator at 0 dB: the direct tap's power, and the gain if all taps add up.
    open_dbm: float
    open_peak_gain_db: float
    radios: Radios = field(compare=False, repr=False)

    @property
    def expected_rssi_dbm(self) -> float:
        return round(self.open_dbm - (self.attenuation_db or 0.0), 6)

    @property
    def open_peak_dbm(self) -> float:
        return self.radios.most_power_dbm + self.open_peak_gain_db

    @property
    def peak_dbm(self) -> float:
        """The most that either receiver can get."""
        return self.open_peak_dbm - (self.attenuation_db or 0.0)

    @property
    def full_peak_dbm(self) -> float:
        """The same, from a radio that has not been given its power limit yet."""
        return self.peak_dbm + self.radios.full_power_dbm - self.radios.most_power_dbm

    @property
    def needs_limits(self) -> bool:
        return self.full_peak_dbm > MOST_RECEIVED_DBM + 1e-6

    @property
    def unheard_db(self) -> float:
        """How much more the responder may receive than the initiator reports as its RSSI."""
        initiator, responder = (one.most_power_dbm for one in self.radios.by_name.values())
        return max(initiator - min(responder, self.radios.heard_power_dbm(self.radio)), 0.0)

    @property
    def loss_db(self) -> float:
        """The direct tap's loss with the attenuator at 0 dB."""
        return self.radios.heard_power_dbm(self.radio) - self.open_dbm

    def at(self, attenuation_db: float | None, purpose: str) -> "Point":
        target_dbm = self.target_dbm if purpose == "sweep" else None
        return replace(self, attenuation_db=attenuation_db, purpose=purpose, target_dbm=target_dbm)

    def columns(self) -> dict[str, Any]:
        """Return the point as a row of a capture's `points` table."""
        request = asdict(self.request)
        own = ("path", "second_tap_db", "attenuation_db", "target_dbm", "purpose")
        derived = ("true_distance_m", "calibration_offset_ps")
        return {
            **asdict(self.radio),
            "frames_requested": request.pop("frames"),
            **request,
            **{name: getattr(self, name) for name in own + derived},
            "expected_rssi_dbm": None if self.true_distance_m is None else self.expected_rssi_dbm,
            "position_m": self.position_m and json.dumps(self.position_m),
        }


def session_settings(values: dict[str, Any]) -> tuple[RadioSettings, SessionRequest]:
    """`values` has one value, or None, for each key of a sweep."""
    return (
        RadioSettings(**{key.name: values[key.name] for key in fields(RadioSettings)}),
        SessionRequest(**{key.name: values[key.name] for key in fields(SessionRequest)}),
    )


def make_point(
    rig: RigSpec, values: dict[str, Any], ask: Callable[[RadioSettings, SessionRequest], Radios]
) -> Point:
    """`ask` gives the radios' abilities, or refuses settings that they cannot take."""
    radio, request = session_settings(values)
    radios = ask(radio, request)
    path, position, air_m = values["path"], values["position_m"], values["distance_m"]
    if position is not None:
        air_m = math.dist([*position, 0][:3], [*rig.path.responder_position_m, 0][:3])
    second_db = values["second_tap_db"] if rig.second_tap_attenuators(path) else None
    taps = rig.path.route(rig.branches[path], frequency_mhz(radio.channel), air_m).taps
    amplitudes = [10 ** (-(tap.loss_db + n * (second_db or 0)) / 20) for n, tap in enumerate(taps)]
    excess_db, offset_ps = 0.0, None
    if rig.calibration is not None:
        excess_db = rig.calibration.excess_loss_db(radio.channel, radio.bandwidth_mhz, path)
        offset_ps = rig.calibration.nearest(radio.channel, radio.bandwidth_mhz).offset_ps.value
    open_dbm = radios.heard_power_dbm(radio) - taps[0].loss_db - excess_db
    # For safety, believe whichever of the budget and the calibration promises more power.
    peak_gain_db = 20 * math.log10(sum(amplitudes) + 1e-300) - min(excess_db, 0)
    target_dbm, attenuation_db = values["rssi_dbm"], values["attenuation_db"]
    if target_dbm is not None:
        least_db = radios.most_power_dbm + peak_gain_db - MOST_RECEIVED_DBM
        attenuation_db = max(round(open_dbm - target_dbm, 2), least_db, 0.0)
    return Point(
        radio=radio,
        request=request,
        path=path,
        second_tap_db=second_db,
        air_distance_m=air_m,
        position_m=position and tuple(position),
        attenuation_db=attenuation_db,
        target_dbm=target_dbm,
        true_distance_m=taps[0].distance_m,
        calibration_offset_ps=offset_ps,
        open_dbm=open_dbm,
        open_peak_gain_db=peak_gain_db,
        radios=radios,
    )
