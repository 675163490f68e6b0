"""A blocking conversation with nl80211.

The socket is a plain one: an ack's cookie is only in its raw bytes, reads need a deadline, and
closing it at a known moment is the only way to abort a measurement.
"""

import os
import socket
import struct
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyroute2.netlink import ctrlmsg

from ftm_drivers.intel.messages import Attributes, Message
from ftm_drivers.transports.transcripts import transcribe

_ERROR, _DONE, _CONTROLLER = 2, 3, 0x10
_GET_FAMILY = 3
_REQUEST, _ACK, _DUMP, _CAPPED = 0x1, 0x4, 0x300, 0x100
_TEXT, _COOKIE = 1, 3
_NETLINK_GENERIC, _SOL_NETLINK, _EXT_ACK = 16, 270, 11
_HEADER = struct.Struct("=IHHII")
_REPLY_S = 10.0


def encode(message: Any, family: int, flags: int, sequence: int, command: int) -> bytes:
    message["cmd"], message["version"] = command, 1
    message["header"].update(type=family, flags=flags, sequence_number=sequence)
    message.encode()
    return bytes(message.data)


def decode(data: bytes, kind: Any = Message) -> Any:
    message = kind(data)
    message.decode()
    return message


def read_ack(data: bytes) -> int | None:
    """Return an ack's cookie, or raise its error with the kernel's own words."""
    flags = _HEADER.unpack_from(data)[2]
    error, echoed = struct.unpack_from("=iI", data, _HEADER.size)
    offset = _HEADER.size + 4 + (_HEADER.size if flags & _CAPPED or not error else echoed)
    extras = {}
    while (offset := offset + -offset % 4) + 4 <= len(data):
        length, kind = struct.unpack_from("=HH", data, offset)
        extras[kind] = data[offset + 4 : offset + length]
        offset += max(length, 4)
    if error:
        text = extras.get(_TEXT, b"").rstrip(b"\0").decode(errors="replace")
        raise OSError(-error, text or os.strerror(-error))
    return int.from_bytes(extras[_COOKIE], sys.byteorder) if _COOKIE in extras else None


def _new_socket(*, is_real: bool) -> socket.socket:
    if sys.platform != "linux":
        raise OSError("nl80211 exists only on Linux")
    if is_real:
        return socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _NETLINK_GENERIC)
    return socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)


class Netlink:
    """`stand_in` is the path of a Unix socket that speaks for the kernel."""

    def __init__(self, stand_in: str | None = None, transcript: Path | None = None) -> None:
        self._received: deque[bytes] = deque()
        self._events: deque[bytes] = deque()
        self._sequence = 0
        self._transcript = transcript
        self._socket = _new_socket(is_real=stand_in is None)
        try:
            if stand_in is None:
                # Before Linux 4.12 there are no extended acks: errors come without their text.
                with suppress(OSError):
                    self._socket.setsockopt(_SOL_NETLINK, _EXT_ACK, 1)
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**21)
            self._socket.connect(stand_in or (0, 0))
            self._family = self._find_family()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._socket.close()

    def request(self, command: int, attributes: Attributes) -> int | None:
        """Send a command, and return the cookie of its ack, if it has one."""
        *_, ack = self._exchange(Message(), self._family, _ACK, command, attributes)
        return read_ack(ack)

    def dump(self, command: int, attributes: Attributes) -> list[Any]:
        *parts, end = self._exchange(Message(), self._family, _DUMP, command, attributes)
        if _HEADER.unpack_from(end)[1] == _ERROR:
            read_ack(end)
        return [decode(part) for part in parts]

    def event(self, deadline: float) -> Any:
        """Return the next unrequested message, even one that overtook an ack, or None in time."""
        try:
            return decode(self._events.popleft() if self._events else self._next(deadline))
        except TimeoutError:
            return None

    def _find_family(self) -> int:
        name: Attributes = [("CTRL_ATTR_FAMILY_NAME", "nl80211")]
        *replies, ack = self._exchange(ctrlmsg(), _CONTROLLER, _ACK, _GET_FAMILY, name)
        read_ack(ack)
        return int(decode(replies[0], ctrlmsg).get_attr("CTRL_ATTR_FAMILY_ID"))

    def _exchange(
        self, message: Any, family: int, flags: int, command: int, attributes: Attributes
    ) -> Iterator[bytes]:
        self._sequence += 1
        message["attrs"] = attributes
        request = encode(message, family, _REQUEST | flags, self._sequence, command)
        transcribe(self._transcript, ">", request.hex())
        self._socket.send(request)
        while True:
            data = self._next(time.monotonic() + _REPLY_S)
            _, kind, _, sequence, _ = _HEADER.unpack_from(data)
            if sequence != self._sequence:
                self._events.append(data)
                continue
            yield data
            if kind in (_ERROR, _DONE):
                return

    def _next(self, deadline: float) -> bytes:
        while not self._received:
            self._socket.settimeout(max(deadline - time.monotonic(), 1e-3))
            data = self._socket.recv(65536)
            if not data:
                raise ConnectionError("the netlink socket was closed")
            transcribe(self._transcript, "<", data.hex())
            while len(data) >= _HEADER.size:
                length = max(_HEADER.unpack_from(data)[0], _HEADER.size)
                self._received.append(data[:length])
                data = data[length + -length % 4 :]
        return self._received.popleft()
