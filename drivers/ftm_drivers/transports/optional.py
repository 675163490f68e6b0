"""Transports that need an extra package: Mini-Circuits' USB HID, and VISA."""

import importlib
from types import ModuleType
from typing import Any

from ftm_drivers.errors import InputError
from ftm_drivers.transports.addresses import Address

_MINI_CIRCUITS = 0x20CE
_TEXT_COMMAND, _SERIAL_NUMBER = 1, 41
_REPORT_BYTES = 64


def _extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{extra}: addresses need an extra; run `pip install '.[{extra}]'` in the clone"
        ) from None


class Hid:
    """Units are told apart by asking them, because their USB serial strings are unreliable."""

    def __init__(self, address: Address, timeout_s: float, product: int) -> None:
        self._serial = address.place
        self._timeout_ms = round(timeout_s * 1000)
        self._product = product
        self._device: Any = None

    def query(self, command: str, until: str | None = None) -> str:
        try:
            if self._device is None:
                self._find()
            return self._exchange(_TEXT_COMMAND, command)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        device, self._device = self._device, None
        if device is not None:
            device.close()

    def _find(self) -> None:
        hid = _extra("hid", "usb")
        entries, others = hid.enumerate(_MINI_CIRCUITS, self._product), []
        for entry in entries:
            self._device = hid.device()
            try:
                self._device.open_path(entry["path"])
                serial = self._exchange(_SERIAL_NUMBER)
            except OSError:
                serial = "one that is busy or needs a udev rule"
            if serial == self._serial or (
                not self._serial and len(entries) == 1 and serial.isalnum()
            ):
                return
            others.append(serial)
            self.close()
        raise ConnectionError(f"no unit fits; on USB there are: {', '.join(others) or 'none'}")

    def _exchange(self, code: int, text: str = "") -> str:
        report = (bytes([code]) + text.encode("ascii")).ljust(_REPORT_BYTES, b"\0")
        self._device.write(b"\0" + report)  # The zero is the report id.
        reply = bytes(self._device.read(_REPORT_BYTES, self._timeout_ms))
        if reply[:1] != bytes([code]):
            raise TimeoutError("no reply over USB")
        return reply[1:].partition(b"\0")[0].decode("ascii", "replace").strip()


class Visa:
    def __init__(self, address: Address, timeout_s: float, terminator: str) -> None:
        self._name = address.place
        self._options = {
            "timeout": timeout_s * 1000,
            "read_termination": terminator,
            "write_termination": terminator,
        }
        self._resource: Any = None

    def query(self, command: str, until: str | None = r"\S") -> str:
        pyvisa = _extra("pyvisa", "visa")
        try:
            if self._resource is None:
                self._resource = pyvisa.ResourceManager().open_resource(self._name, **self._options)
            self._resource.write(command)
            return "" if until is None else str(self._resource.read()).strip()
        except BaseException as error:
            self.close()
            if isinstance(error, pyvisa.Error | ValueError):
                raise ConnectionError(str(error)) from error
            raise

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            resource.close()
