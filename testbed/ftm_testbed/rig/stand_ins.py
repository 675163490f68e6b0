"""Which stand-in takes the place of each driver's device on an emulated rig."""

import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from ftm_drivers.session import RadioSettings
from ftm_sim.bench.emulated import attenuators, programs
from ftm_sim.bench.emulated.dial import Dial
from ftm_sim.bench.emulated.esp32 import Esp32StandIn
from ftm_sim.bench.emulated.esp32_stock import StockStandIn
from ftm_sim.bench.emulated.ftm_engine import Air
from ftm_sim.bench.emulated.intel_card import IntelCard
from ftm_sim.bench.emulated.minicircuits import RcdatStandIn, SwitchStandIn
from ftm_sim.bench.emulated.nl80211 import INTERFACE, Nl80211StandIn
from ftm_sim.bench.emulated.servers import (
    LineDevice,
    serve_http,
    serve_packets,
    serve_serial,
    serve_tcp,
)

Changes = dict[str, Any]
#: Drivers with no wire protocol. An emulated rig simulates them, and asks nothing of the operator.
BY_HAND = ("fixed", "manual")


class Slot(NamedTuple):
    """A device's place on the bench."""

    air: Air
    number: int
    name: str

    def dial(self, settings: Any, max_db: float, step_db: float) -> Dial:
        return Dial(
            self.air.bench, self.name, settings.max_db or max_db, settings.step_db or step_db
        )


@dataclass(frozen=True)
class StandIn:
    """`serve(slot, settings)` yields the settings that point the driver at the stand-in.

    They replace every key that could reach a real device. `placeholders` lets a rig file leave
    those out: if it has none of `address_keys`, it gets these.
    """

    serve: Callable[[Slot, Any], AbstractContextManager[Changes]]
    placeholders: Mapping[str, str]
    address_keys: tuple[str, ...] = ()


@contextmanager
def _esp32(slot: Slot, settings: Any) -> Iterator[Changes]:
    board = Esp32StandIn(slot.air, slot.number, chip=settings.chip or "esp32s2")
    with serve_serial(board) as port:
        yield {"port": port, "usb_location": None, "mac": None}


@contextmanager
def _esp32_stock(slot: Slot, settings: Any) -> Iterator[Changes]:
    chip = settings.chip or "esp32s2"
    board = StockStandIn(slot.air, slot.number, ap_mac=settings.ap_mac, chip=chip)
    with serve_serial(board) as port:
        yield {"port": port, "usb_location": None}


@contextmanager
def _nl80211(slot: Slot, settings: Any) -> Iterator[Changes]:
    with serve_packets(Nl80211StandIn(IntelCard(slot.air, slot.number)).converse) as kernel:
        yield {"interface": INTERFACE, "netlink_socket": kernel}


@contextmanager
def _hostapd(slot: Slot, settings: Any) -> Iterator[Changes]:
    card = IntelCard(slot.air, slot.number)
    with (
        serve_packets(Nl80211StandIn(card).converse) as kernel,
        serve_packets(partial(programs.hostapd, card)) as address,
    ):
        program = programs.relay_command(address)
        yield {"interface": INTERFACE, "netlink_socket": kernel, "program": program}


@contextmanager
def _iw(slot: Slot, settings: Any) -> Iterator[Changes]:
    with serve_packets(
        partial(programs.iw, IntelCard(slot.air, slot.number), settings.dialect)
    ) as address:
        # Its own name, so that two rehearsals do not contend for one lock.
        name = f"emulated{secrets.token_hex(3)}"
        yield {"interface": name, "program": programs.relay_command(address)}


@contextmanager
def _access_point(slot: Slot, settings: Any) -> Iterator[Changes]:
    stated = "max_power_dbm" in settings.model_fields_set
    slot.air.bench.responders[settings.mac] = RadioSettings(
        channel=settings.channel,
        bandwidth_mhz=settings.bandwidth_mhz or 160,
        tx_power_dbm=(settings.max_power_dbm if stated else RadioSettings().tx_power_dbm),
    )
    slot.air.ssids[settings.ssid or ""] = settings.mac
    yield {}


@contextmanager
def _networked(
    unit: LineDevice, settings: Any, scheme: str, prefix: str = "/"
) -> Iterator[Changes]:
    """Serve over HTTP if the rig file asks for that, and else by the family's other scheme."""
    over_http = settings.where.scheme == "http"
    with serve_http(unit, prefix) if over_http else serve_tcp(unit, scheme) as address:
        yield {"address": address, "password_env": None}


def _rcdat(slot: Slot, settings: Any) -> AbstractContextManager[Changes]:
    return _networked(
        RcdatStandIn(slot.dial(settings, 90, 0.25), settings.channel), settings, "telnet"
    )


def _switch(slot: Slot, settings: Any) -> AbstractContextManager[Changes]:
    place = str(settings.module or settings.letter)
    return _networked(
        SwitchStandIn(slot.air.bench, slot.name, settings.kind, place), settings, "telnet"
    )


def _adaura(slot: Slot, settings: Any) -> AbstractContextManager[Changes]:
    login = None if settings.where.scheme == "http" else (settings.user, "adaura")
    unit = attenuators.AdauraStandIn(slot.dial(settings, 95, 0.25), settings.channel, login)
    return _networked(unit, settings, "telnet", "/execute.php?")


def _weinschel(slot: Slot, settings: Any) -> AbstractContextManager[Changes]:
    unit = attenuators.WeinschelStandIn(slot.dial(settings, 95.5, 0.5), settings.channel)
    return _networked(unit, settings, "telnet")


def _jfw(slot: Slot, settings: Any) -> AbstractContextManager[Changes]:
    unit = attenuators.JfwStandIn(slot.dial(settings, 63, 1), settings.channel)
    return _networked(unit, settings, "tcp")


def _scpi(slot: Slot, settings: Any) -> AbstractContextManager[Changes]:
    dial = slot.dial(settings, 120, 1)
    unit = attenuators.ScpiStandIn(dial, settings.set_command, settings.read_command)
    return _networked(unit, settings, "tcp")


STAND_INS = {
    "esp32": StandIn(_esp32, {"port": "emulated"}, ("usb_location", "mac")),
    "esp32-stock": StandIn(_esp32_stock, {"port": "emulated"}, ("usb_location",)),
    "nl80211": StandIn(_nl80211, {"interface": INTERFACE}),
    "hostapd": StandIn(_hostapd, {"interface": INTERFACE}),
    "iw": StandIn(_iw, {"interface": INTERFACE}),
    "access-point": StandIn(_access_point, {}),
    "minicircuits": StandIn(_rcdat, {"address": "telnet://emulated"}),
    "minicircuits-switch": StandIn(_switch, {"address": "telnet://emulated"}),
    "adaura": StandIn(_adaura, {"address": "telnet://emulated"}),
    "weinschel": StandIn(_weinschel, {"address": "telnet://emulated"}),
    "jfw": StandIn(_jfw, {"address": "tcp://emulated"}),
    "scpi": StandIn(_scpi, {"address": "tcp://emulated"}),
}


def with_placeholder_address(driver_name: str, table: dict[str, Any]) -> dict[str, Any]:
    """Let an emulated rig's file leave out the addresses that it has no use for."""
    stand_in = STAND_INS.get(driver_name)
    if stand_in is None or any(key in table for key in stand_in.address_keys):
        return table
    return {**stand_in.placeholders, **table}
