"""What a rig's devices say that they can do, with careful answers for drivers that do not say."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ftm_drivers.devices import Abilities
from ftm_drivers.session import RadioSettings, SessionRequest
from ftm_testbed.rig.rig_file import RigSpec
from ftm_testbed.rig.stand_ins import BY_HAND

#: The method by which a device of each role is read back.
READ_BACK = {"attenuator": "read_db", "switch": "read_port"}


@dataclass(frozen=True)
class Radios:
    """The abilities of the initiator and then the responder, by device name.

    A driver with no `abilities` has accepted the power in its `check`, and is `believed`.
    """

    by_name: Mapping[str, Abilities]
    believed: tuple[str, ...]

    @classmethod
    def of(
        cls, rig: RigSpec, devices: Mapping[str, Any], radio: RadioSettings, request: SessionRequest
    ) -> "Radios":
        names = rig.path.initiator, rig.path.responder
        believed = tuple(name for name in names if not hasattr(devices[name], "abilities"))
        asked = Abilities(most_power_dbm=radio.tx_power_dbm, full_power_dbm=radio.tx_power_dbm)
        by_name = {
            name: asked if name in believed else devices[name].abilities(radio, request)
            for name in names
        }
        return cls(by_name, believed)

    @property
    def loudest(self) -> str:
        return max(self.by_name, key=lambda name: self.by_name[name].most_power_dbm)

    @property
    def most_power_dbm(self) -> float:
        """Both ends transmit, and the path is the same both ways."""
        return self.by_name[self.loudest].most_power_dbm

    @property
    def full_power_dbm(self) -> float:
        return max(self.most_power_dbm, *(one.full_power_dbm for one in self.by_name.values()))

    def heard_power_dbm(self, radio: RadioSettings) -> float:
        """What the responder sends, which is what the initiator's RSSI follows."""
        _, responder = self.by_name.values()
        return radio.tx_power_dbm if responder.own_power_dbm is None else responder.own_power_dbm

    def cautions(self) -> list[str]:
        return [_of(name, text) for name, one in self.by_name.items() for text in one.cautions]

    def silence_advice(self, rig: RigSpec) -> str:
        """Say what to check when no session is answered."""
        path = "the antennas and the distance"
        if not rig.path.over_the_air:
            path = "the cables, the pads, the attenuation and any switch's position"
        advice = {one.silence_advice: name for name, one in reversed([*self.by_name.items()])}
        own = (_of(name, text.rstrip(".")) for text, name in advice.items() if text)
        return ". ".join([f"check {path}", *own])


def unreadable(rig: RigSpec, devices: Mapping[str, Any]) -> list[str]:
    """Return a warning for each programmable attenuator or switch that cannot be read back."""
    return [
        f"{name} cannot be read back, so a restart that changes its setting would go unnoticed"
        for name, role in rig.roles.items()
        if role in READ_BACK
        and rig.devices[name].driver_name not in BY_HAND
        and getattr(devices[name], READ_BACK[role], None) is None
    ]


def _of(name: str, text: str) -> str:
    return text if text.startswith(name) else f"{name}: {text}"
