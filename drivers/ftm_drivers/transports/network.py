"""Instruments on Ethernet that answer each command with one reply: Telnet and HTTP."""

import http.client
import re
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol
from urllib.parse import urlsplit

from ftm_drivers.errors import DeviceError

_DEFAULT_PORTS = {"telnet": 23, "http": 80}
_TELNET_NEGOTIATION = re.compile(rb"\xff[\xfb-\xfe].|\xff[\xf0-\xfa]", re.DOTALL)
_LONGEST_REPLY = 65536


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.scheme}://{self.host}:{self.port}"


def parse_address(text: str) -> Address:
    """Read `telnet://HOST[:PORT]` or `http://HOST[:PORT]`, or raise ValueError."""
    parts = urlsplit(text)
    extras = parts.username or parts.password or parts.path.strip("/") or parts.query
    if parts.scheme not in _DEFAULT_PORTS or not parts.hostname or extras or " " in text:
        raise ValueError('should be "telnet://HOST[:PORT]" or "http://HOST[:PORT]"')
    return Address(parts.scheme, parts.hostname, parts.port or _DEFAULT_PORTS[parts.scheme])


class Transport(Protocol):
    def query(self, command: str) -> str:
        """Send a command and return its reply. Raises OSError if there is none."""

    def close(self) -> None: ...


class Telnet:
    """Lines over TCP, connecting when needed.

    A greeting of unknown length is skipped by sending `probe` and reading up to the line that
    holds `probe_reply`.
    """

    def __init__(self, address: Address, timeout_s: float, probe: str, probe_reply: str) -> None:
        self._address = address
        self._timeout_s = timeout_s
        self._probe = probe
        self._probe_reply = probe_reply
        self._socket: socket.socket | None = None
        self._received = b""

    def query(self, command: str) -> str:
        try:
            if self._socket is None:
                target = (self._address.host, self._address.port)
                self._socket = socket.create_connection(target, self._timeout_s)
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._exchange(self._socket, self._probe, self._probe_reply)
            return self._exchange(self._socket, command)
        except BaseException:
            # After Ctrl-C too: the reply still on its way would be taken for the next one's.
            self.close()
            raise

    def close(self) -> None:
        connection, self._socket, self._received = self._socket, None, b""
        if connection is not None:
            connection.close()

    def _exchange(self, connection: socket.socket, command: str, holding: str = "") -> str:
        connection.sendall(command.encode("ascii") + b"\r\n")
        deadline = time.monotonic() + self._timeout_s
        while time.monotonic() < deadline and len(self._received) < _LONGEST_REPLY:
            line, newline, rest = self._received.partition(b"\n")
            if newline:
                self._received = rest
                reply = _TELNET_NEGOTIATION.sub(b"", line).decode("ascii", "replace").strip()
                if reply and holding in reply:
                    return reply
            elif data := connection.recv(4096):
                self._received += data
            else:
                raise ConnectionError("the connection was closed")
        raise TimeoutError("no reply of the expected form")


class Http:
    """`GET /<command>`. Built on http.client, which keeps a final `?` and ignores proxies."""

    def __init__(self, address: Address, timeout_s: float) -> None:
        self._connection = http.client.HTTPConnection(address.host, address.port, timeout_s)

    def query(self, command: str) -> str:
        try:
            self._connection.request("GET", f"/{command}")
            response = self._connection.getresponse()
            body = response.read(_LONGEST_REPLY)
        except http.client.HTTPException as error:
            raise ConnectionError(f"not an HTTP reply: {error!r}") from error
        finally:
            self.close()
        if response.status != http.HTTPStatus.OK:
            raise ConnectionError(f"HTTP status {response.status} {response.reason}")
        return body.decode("ascii", "replace").strip()

    def close(self) -> None:
        self._connection.close()


def query_with_retry(
    transport: Transport, command: str, device: str, report: Callable[[str, str], None]
) -> str:
    """Send a command that is safe to repeat, reconnecting once if the link fails."""
    try:
        return transport.query(command)
    except OSError as error:
        first = error
    try:
        reply = transport.query(command)
    except OSError as error:
        raise DeviceError(
            device,
            f"no answer to {command!r} ({error.strerror or error}); check its power, its network "
            "cable and the address in the rig file, and that no other program is connected to it",
        ) from error
    report("reconnected", f"{command!r} was sent again after: {first}")
    return reply
