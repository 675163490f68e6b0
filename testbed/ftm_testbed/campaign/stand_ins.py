"""Which stand-in takes the place of each driver's device on an emulated rig."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from ftm_drivers.session import RadioSettings
from ftm_sim.emulated import programs
from ftm_sim.emulated.esp32 import Esp32StandIn
from ftm_sim.emulated.esp32_stock import StockStandIn
from ftm_sim.emulated.ftm_engine import Air
from ftm_sim.emulated.intel_card import IntelCard
from ftm_sim.emulated.nl80211 import INTERFACE, Nl80211StandIn
from ftm_sim.emulated.rcdat import RcdatStandIn
from ftm_sim.emulated.servers import serve_http, serve_packets, serve_serial, serve_tcp

Changes = dict[str, Any]


@dataclass(frozen=True)
class StandIn:
    """`serve(air, number, settings)` yields the settings that point the driver at the stand-in.

    They replace every key that could reach a real device. `placeholders` lets a rig file leave
    those out: if it has none of `address_keys`, it gets these.
    """

    serve: Callable[[Air, int, Any], AbstractContextManager[Changes]]
    placeholders: Mapping[str, str]
    address_keys: tuple[str, ...] = ()


@contextmanager
def _esp32(air: Air, number: int, settings: Any) -> Iterator[Changes]:
    with serve_serial(Esp32StandIn(air, number)) as port:
        yield {"port": port, "usb_location": None, "mac": None}


@contextmanager
def _esp32_stock(air: Air, number: int, settings: Any) -> Iterator[Changes]:
    with serve_serial(StockStandIn(air, number, ap_mac=settings.ap_mac)) as port:
        yield {"port": port, "usb_location": None}


@contextmanager
def _nl80211(air: Air, number: int, settings: Any) -> Iterator[Changes]:
    with serve_packets(Nl80211StandIn(IntelCard(air, number)).converse) as kernel:
        yield {"interface": INTERFACE, "netlink_socket": kernel}


@contextmanager
def _hostapd(air: Air, number: int, settings: Any) -> Iterator[Changes]:
    card = IntelCard(air, number)
    with (
        serve_packets(Nl80211StandIn(card).converse) as kernel,
        serve_packets(partial(programs.hostapd, card)) as address,
    ):
        program = programs.relay_command(address)
        yield {"interface": INTERFACE, "netlink_socket": kernel, "program": program}


@contextmanager
def _iw(air: Air, number: int, settings: Any) -> Iterator[Changes]:
    with serve_packets(partial(programs.iw, IntelCard(air, number), settings.dialect)) as address:
        yield {"interface": INTERFACE, "program": programs.relay_command(address)}


@contextmanager
def _access_point(air: Air, number: int, settings: Any) -> Iterator[Changes]:
    air.bench.responders[settings.mac] = RadioSettings(channel=settings.channel, bandwidth_mhz=160)
    air.ssids[settings.ssid or ""] = settings.mac
    yield {}


@contextmanager
def _rcdat(air: Air, number: int, settings: Any) -> Iterator[Changes]:
    unit = RcdatStandIn(air.bench, settings.max_db or 90, settings.step_db)
    over_http = settings.address.startswith("http")
    with serve_http(unit) if over_http else serve_tcp(unit, "telnet") as address:
        yield {"address": address}


STAND_INS = {
    "esp32": StandIn(_esp32, {"port": "emulated"}, ("usb_location", "mac")),
    "esp32-stock": StandIn(_esp32_stock, {"port": "emulated"}, ("usb_location",)),
    "nl80211": StandIn(_nl80211, {"interface": INTERFACE}),
    "hostapd": StandIn(_hostapd, {"interface": INTERFACE}),
    "iw": StandIn(_iw, {"interface": INTERFACE}),
    "access-point": StandIn(_access_point, {}),
    "minicircuits": StandIn(_rcdat, {"address": "telnet://emulated"}),
}


def with_placeholder_address(driver_name: str, table: dict[str, Any]) -> dict[str, Any]:
    """Let an emulated rig's file leave out the addresses that it has no use for."""
    stand_in = STAND_INS.get(driver_name)
    if stand_in is None or any(key in table for key in stand_in.address_keys):
        return table
    return {**stand_in.placeholders, **table}
