"""Which stand-in takes the place of each driver's device on an emulated rig."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from ftm_sim.emulated.esp32 import Esp32StandIn
from ftm_sim.emulated.esp32_stock import StockStandIn
from ftm_sim.emulated.ftm_engine import Air
from ftm_sim.emulated.rcdat import RcdatStandIn
from ftm_sim.emulated.servers import serve_http, serve_serial, serve_tcp


@dataclass(frozen=True)
class StandIn:
    """`serve(air, number, settings)` yields an address, which replaces the first of `address_keys`.

    The other address keys are cleared, so no real device is ever reached.
    """

    serve: Callable[[Air, int, Any], AbstractContextManager[str]]
    address_keys: tuple[str, ...]
    placeholder: str = "emulated"

    def readdress(self, address: str) -> dict[str, str | None]:
        return {**dict.fromkeys(self.address_keys), self.address_keys[0]: address}


def _esp32(air: Air, number: int, settings: Any) -> AbstractContextManager[str]:
    return serve_serial(Esp32StandIn(air, number))


def _esp32_stock(air: Air, number: int, settings: Any) -> AbstractContextManager[str]:
    return serve_serial(StockStandIn(air, number, ap_mac=settings.ap_mac))


def _rcdat(air: Air, number: int, settings: Any) -> AbstractContextManager[str]:
    unit = RcdatStandIn(air.bench, settings.max_db or 90, settings.step_db)
    return serve_http(unit) if settings.address.startswith("http") else serve_tcp(unit, "telnet")


STAND_INS = {
    "esp32": StandIn(_esp32, ("port", "usb_location", "mac")),
    "esp32-stock": StandIn(_esp32_stock, ("port", "usb_location")),
    "minicircuits": StandIn(_rcdat, ("address",), "telnet://emulated"),
}


def with_placeholder_address(driver_name: str, table: dict[str, Any]) -> dict[str, Any]:
    """Let an emulated rig's file leave out the addresses that it has no use for."""
    stand_in = STAND_INS.get(driver_name)
    if stand_in is None or any(key in table for key in stand_in.address_keys):
        return table
    return {**table, stand_in.address_keys[0]: stand_in.placeholder}
