"""Instruments that talk in lines, over TCP or a serial port."""

import re
import socket
import time
from collections.abc import Callable
from typing import Protocol

import serial

from ftm_drivers.transports.addresses import Address

_TELNET_NEGOTIATION = re.compile(rb"\xff[\xfb-\xfe].|\xff[\xf0-\xfa]", re.DOTALL)
_LONGEST_REPLY = 65536
_POLL_S = 0.02


class Transport(Protocol):
    """It connects when needed. A failure is an OSError, after which it connects anew."""

    def query(self, command: str, until: str | None = r"\S") -> str:
        """Send a command, and return its reply up to the first line that `until` matches.

        With None, no reply is waited for.
        """

    def close(self) -> None: ...


class _Socket:
    def __init__(self, address: Address, timeout_s: float) -> None:
        self._socket = socket.create_connection((address.place, address.port), timeout_s)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.settimeout(_POLL_S)
        self.write, self.close = self._socket.sendall, self._socket.close

    def read(self) -> bytes:
        try:
            data = self._socket.recv(4096)
        except TimeoutError:
            return b""
        if not data:
            raise ConnectionError("the connection was closed")
        return data


class _Serial:
    def __init__(self, address: Address, timeout_s: float, baud: int) -> None:
        self._port = serial.Serial(
            address.place, baud, timeout=_POLL_S, write_timeout=timeout_s, exclusive=True
        )
        self.write, self.close = self._port.write, self._port.close

    def read(self) -> bytes:
        return self._port.read(self._port.in_waiting or 1)


class Lines:
    """`greet` runs on each new connection, to log in or to get past a banner."""

    def __init__(
        self,
        address: Address,
        timeout_s: float,
        terminator: str = "\r\n",
        greet: Callable[["Lines"], object] = lambda lines: None,
        baud: int = 115200,
    ) -> None:
        self._connect: Callable[[], _Serial | _Socket] = lambda: (
            _Serial(address, timeout_s, baud)
            if address.scheme == "serial"
            else _Socket(address, timeout_s)
        )
        self._timeout_s = timeout_s
        self._terminator = terminator
        self._greet = greet
        self._stream: _Serial | _Socket | None = None
        self._received = ""

    def query(self, command: str, until: str | None = r"\S") -> str:
        try:
            if self._stream is None:
                self._stream = self._connect()
                self._greet(self)
            self._stream.write((command + self._terminator).encode())
            return "" if until is None else self._read_lines(until)
        except BaseException:
            # After Ctrl-C too: the reply still on its way would be taken for the next one's.
            self.close()
            raise

    def wait_for(self, prompt: str) -> None:
        """Read up to a prompt, which has no line end."""
        deadline = time.monotonic() + self._timeout_s
        while prompt not in self._received:
            self._read_more(deadline, self._received)
        self._received = self._received.partition(prompt)[2]

    def close(self) -> None:
        stream, self._stream, self._received = self._stream, None, ""
        if stream is not None:
            stream.close()

    def _read_lines(self, until: str) -> str:
        deadline, lines = time.monotonic() + self._timeout_s, [""]
        while True:
            *whole, rest = re.split(r"[\r\n]", self._received, maxsplit=1)
            if not whole:
                self._read_more(deadline, " ".join([*lines[-3:], rest]))
            elif line := whole[0].strip():
                self._received = rest
                lines.append(line)
                if re.search(until, line):
                    return "\n".join(lines[1:])
            else:
                self._received = rest

    def _read_more(self, deadline: float, heard: str) -> None:
        if self._stream is None or time.monotonic() > deadline or len(heard) > _LONGEST_REPLY:
            raise TimeoutError(
                f"it said only {heard.strip()[-120:]!r}" if heard.strip() else "silence"
            )
        self._received += _TELNET_NEGOTIATION.sub(b"", self._stream.read()).decode(
            "ascii", "replace"
        )
