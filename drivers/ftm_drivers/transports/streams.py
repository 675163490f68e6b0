"""Bytes to and from an instrument, over TCP, a serial port or VISA."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

import serial
from serial.tools import list_ports

from ftm_drivers.transports.addresses import Address
from ftm_drivers.transports.optional import import_extra

# On Windows, Ctrl-C is noticed only between two waits.
_LONGEST_WAIT_S = 0.1
_SERIAL_POLL_S = 0.01


class Stream(Protocol):
    """It can be opened again after it is closed. A failure is an OSError."""

    def open(self) -> None: ...

    def write(self, data: bytes) -> None: ...

    def read(self, wait_s: float) -> bytes:
        """Return what has arrived, or nothing. It may give up sooner than `wait_s`."""

    def close(self) -> None: ...


class Socket:
    def __init__(self, address: Address, timeout_s: float) -> None:
        self._address = address
        self._timeout_s = timeout_s

    def open(self) -> None:
        where = self._address.place, self._address.port
        self._socket = socket.create_connection(where, self._timeout_s)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def read(self, wait_s: float) -> bytes:
        self._socket.settimeout(min(wait_s, _LONGEST_WAIT_S))
        try:
            data = self._socket.recv(4096)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionError("the connection was closed")
        return data

    def close(self) -> None:
        self._socket.close()


class SerialPort:
    """A USB unit that restarts may come back under another name, and leave its own to another."""

    def __init__(self, address: Address, timeout_s: float, baud: int) -> None:
        self._name = address.place
        self._timeout_s = timeout_s
        self._baud = baud
        self._usb: Any = None
        self._is_unique = False

    def open(self) -> None:
        self._port = serial.Serial(
            self._current_name(),
            self._baud,
            timeout=_SERIAL_POLL_S,
            write_timeout=self._timeout_s,
            exclusive=True,
        )

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def read(self, wait_s: float) -> bytes:
        return self._port.read(self._port.in_waiting or int(wait_s > 0))

    def close(self) -> None:
        self._port.close()

    def _current_name(self) -> str:
        ports = [port for port in list_ports.comports() if port.vid]
        if self._usb is None:
            path = os.path.realpath(self._name)
            self._usb = next((p for p in ports if os.path.realpath(p.device) == path), None)
            self._is_unique = (
                bool(self._usb and self._usb.serial_number) and not self._alike(ports)[1:]
            )
            return self._name
        found = self._alike(ports)
        if not self._is_unique:  # Then only its socket tells it from its like.
            found = [port for port in found if port.location == self._usb.location]
        found = [port for port in found if port.device == self._usb.device] or found
        if len(found) != 1:
            raise ConnectionError("it is gone from USB")
        return str(found[0].device)

    def _alike(self, ports: list[Any]) -> list[Any]:
        known = self._usb.vid, self._usb.pid, self._usb.serial_number
        return [port for port in ports if (port.vid, port.pid, port.serial_number) == known]


class Visa:
    """Reading with nothing asked is an error on GPIB, so there is no looking without waiting."""

    def __init__(self, address: Address, timeout_s: float, terminator: str) -> None:
        self._name = address.place
        self._options = {
            "timeout": timeout_s * 1000,
            "read_termination": terminator,
            "write_termination": terminator,
        }

    def open(self) -> None:
        self._pyvisa = import_extra("pyvisa", "visa")
        with self._translated():
            manager = self._pyvisa.ResourceManager()
            self._resource = manager.open_resource(self._name, **self._options)

    def write(self, data: bytes) -> None:
        with self._translated():
            self._resource.write(data.decode().rstrip("\r\n"))

    def read(self, wait_s: float) -> bytes:
        if wait_s > 0:
            with suppress(TimeoutError), self._translated():
                return f"{self._resource.read()}\n".encode()
        return b""

    def close(self) -> None:
        with self._translated():
            self._resource.close()

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except (self._pyvisa.Error, ValueError) as error:
            if getattr(error, "abbreviation", None) == "VI_ERROR_TMO":
                raise TimeoutError("silence") from error
            raise ConnectionError(str(error)) from error
