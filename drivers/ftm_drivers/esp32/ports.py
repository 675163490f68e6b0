"""Find a board's serial port, at first and again after it has been away."""

import glob
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeVar

from pydantic import Field, model_validator
from serial.tools import list_ports

from ftm_drivers.devices import Context
from ftm_drivers.errors import DeviceError, DeviceFault
from ftm_drivers.esp32.chips import CHIPS, ChipName
from ftm_drivers.settings import Settings
from ftm_drivers.transports.serial_lines import SerialLines

T = TypeVar("T")
_Talk = Callable[[SerialLines], object]

# Espressif and Adafruit (native USB); Silicon Labs, WCH and FTDI (the bridges on development
# boards). A port of any other vendor is only written to when it is named.
_BOARD_VENDORS = (0x303A, 0x239A, 0x10C4, 0x1A86, 0x0403)
_SEARCH_PAUSE_S = 0.1


@dataclass(frozen=True)
class UsbPort:
    name: str
    vendor: int
    product: int | None
    location: str | None
    description: str

    @property
    def may_be_board(self) -> bool:
        return self.vendor in _BOARD_VENDORS


def usb_ports() -> list[UsbPort]:
    """List USB serial ports. A location loses its interface part: `1-2.3:1.0` is `1-2.3`."""
    return [
        UsbPort(
            port.device,
            port.vid,
            port.pid,
            port.location and port.location.partition(":")[0],
            port.description,
        )
        for port in sorted(list_ports.comports())
        if port.vid is not None
    ]


def usb_port_of(name: str) -> UsbPort | None:
    real_name = name.upper() if sys.platform == "win32" else os.path.realpath(name)
    return next((port for port in usb_ports() if port.name in (name, real_name)), None)


def port_exists(name: str) -> bool:
    """Look for a port without opening it. A URL is taken to exist, and COM3 is no file."""
    listed = (port.device.lower() for port in list_ports.comports())
    return "://" in name or name.lower().removeprefix("\\\\.\\") in listed or os.path.exists(name)  # noqa: PTH110 - it never raises


class PortSettings(Settings):
    """The keys that every ESP32 driver takes."""

    port: str | None = Field(default=None, min_length=1)
    usb_location: str | None = Field(default=None, min_length=1)
    chip: ChipName | None = None
    baud: int = Field(default=115200, gt=0)
    responder_offset_cm: int = Field(default=0, ge=-32768, le=32767)
    timeout_s: float = Field(default=1.5, gt=0, le=60)
    session_limit_s: float | None = Field(default=None, ge=0.1, le=600)
    reconnect_s: float = Field(default=30.0, ge=0, le=86400)

    @property
    def names_a_board(self) -> bool:
        return bool(self.port or self.usb_location)

    def check_chip(self, device: str, port: str, model: str) -> None:
        """Hold the rig file's chip against the board's own word, if that names a known chip."""
        if self.chip not in (None, model) and model in CHIPS:
            raise DeviceError(
                device,
                f"{port} is an {model}, but the rig file says chip = {self.chip!r}; correct "
                "the chip or the port",
            )

    @model_validator(mode="after")
    def _one_way_to_find_it(self) -> Self:
        if not self.names_a_board:
            ways = [
                key for key in ("port", "usb_location", "mac") if key in type(self).model_fields
            ]
            raise ValueError(f"give {' or '.join(ways)}; `testbed devices` lists them")
        if self.port and self.usb_location:
            raise ValueError("give port or usb_location, not both")
        return self


class BoardPort:
    """Opens the ports where a board could be, and holds the first that is accepted.

    With `identifiable`, the greeting can tell one board from another, so a board that has been
    away is also sought on every other port of its USB kind.
    """

    def __init__(self, settings: PortSettings, context: Context, *, identifiable: bool) -> None:
        self._settings = settings
        self._context = context
        self._identifiable = identifiable
        self._last_seen: UsbPort | None = None
        self._lines: SerialLines | None = None

    def connect(self, greet: Callable[[SerialLines], T], wait_s: float = 0.0) -> T:
        """Return what `greet` makes of the first port for which it raises no DeviceError."""
        deadline = time.monotonic() + wait_s
        while True:
            problems = []
            for name in self.candidates():
                try:
                    return self._try(name, greet)
                except DeviceError as error:
                    problems.append(error.problem)
            if time.monotonic() >= deadline:
                waited = f"it did not come back within {wait_s:g} s: " if wait_s else ""
                found = "\n".join(problems) or (
                    "no serial port fits; plug the board in, and look for it with `testbed devices`"
                )
                raise DeviceError(self._context.name, waited + found)
            time.sleep(_SEARCH_PAUSE_S)

    def reconnect(self, ask: _Talk, greet: _Talk) -> bool:
        """Keep the port if the board answers `ask`. Say whether it had to be opened again."""
        if (lines := self._lines) is not None:
            try:
                ask(lines)
            except DeviceFault as fault:
                if fault.kind == "silent":  # A hung board reads no command.
                    lines.pulse_reset()
                self.close()
            else:
                return False
        self.connect(greet, self._settings.reconnect_s)
        return True

    def check_open(self) -> None:
        if self._lines is None:
            raise DeviceFault(self._context.name, "disconnected", "its port is not open")

    def close(self) -> None:
        lines, self._lines = self._lines, None
        if lines is not None:
            lines.close()

    def _try(self, name: str, greet: Callable[[SerialLines], T]) -> T:
        lines = SerialLines(name, self._settings.baud, self._context)
        try:
            greeted = greet(lines)
        except BaseException:
            lines.close()
            raise
        self._lines = lines
        self._last_seen = usb_port_of(name) or self._last_seen
        return greeted

    def candidates(self) -> list[str]:
        port, location, last = self._settings.port, self._settings.usb_location, self._last_seen
        ports = usb_ports()
        if location:
            return [usb.name for usb in ports if usb.location == location.partition(":")[0]]
        if port is None:
            names = [usb.name for usb in ports if usb.may_be_board]
        elif "*" in port and "://" not in port:
            names = sorted(glob.glob(port))  # noqa: PTH207 - the pattern is absolute
        else:
            names = [port]
        if last is not None:
            same_socket = [
                usb.name for usb in ports if last.location and usb.location == last.location
            ]
            if self._identifiable:
                kind = (last.vendor, last.product)
                alike = [usb.name for usb in ports if (usb.vendor, usb.product) == kind]
                names = same_socket + names + alike
            elif last.location:
                names = same_socket  # Its old name may now be another board's.
        return list(dict.fromkeys(names))
