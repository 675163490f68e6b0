"""Ask a serial port what is on it, without resetting or reconfiguring it."""

from contextlib import closing, suppress
from dataclasses import dataclass, replace

from ftm_drivers.devices import Context
from ftm_drivers.errors import DeviceError, DeviceFault
from ftm_drivers.esp32 import wire
from ftm_drivers.esp32.link import Link
from ftm_drivers.esp32.ports import usb_port_of
from ftm_drivers.esp32.stock import read_identity
from ftm_drivers.esp32.stock_console import StockConsole
from ftm_drivers.transports.serial_lines import SerialLines

_TIMEOUT_S = 0.3


@dataclass(frozen=True, kw_only=True)
class Port:
    """`driver` is the one that a rig file should name for it, if any fits."""

    port: str
    usb_location: str | None = None
    driver: str | None = None
    mac: str | None = None
    status: str


def probe(name: str) -> Port:
    usb, context = usb_port_of(name), Context(name)
    port = Port(
        port=name,
        usb_location=usb.location if usb else None,
        status="no answer; if it is an ESP32, `testbed flash` gives it the firmware",
    )
    try:
        with closing(SerialLines(name, 115200, context)) as lines:
            with suppress(DeviceFault):
                return _ours(port, Link(lines, context, _TIMEOUT_S).hello())
            with suppress(DeviceFault):
                console = StockConsole(lines, name, _TIMEOUT_S)
                console.synchronise()
                stock = read_identity(console)
                return replace(
                    port, driver="esp32-stock", status=f"{stock.model}, {stock.firmware}"
                )
    except DeviceError as error:
        return replace(port, status=error.problem)
    return port


def _ours(port: Port, hello: dict[str, str]) -> Port:
    status = f"{hello.get('chip')}, firmware {hello.get('fw')}, ESP-IDF {hello.get('idf')}"
    if hello.get("proto") != str(wire.VERSION):
        advice = f"protocol {hello.get('proto')} instead of {wire.VERSION}, so flash it again"
        return replace(port, mac=hello.get("mac"), status=f"{status}; {advice}")
    return replace(port, driver="esp32", mac=hello.get("mac"), status=status)
