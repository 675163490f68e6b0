"""The lines of the firmware's serial protocol, as docs/esp32-protocol.md specifies them."""

import re
from binascii import crc_hqx
from typing import NamedTuple

from ftm_drivers.esp32.capabilities import INVALID_RTT
from ftm_drivers.session import Frame

VERSION = 1
LAST_ID = 65535
_MARKER = b"<FTM "
_REPLY = re.compile(rb"<(FTM (\d{1,5}) ([A-Z]+)(?: ([ -)+-~]*))?)\*([0-9A-F]{4})")


class GarbledLine(ValueError):
    """A line that was meant as a reply, but is cut or fails its checksum."""


class Reply(NamedTuple):
    request_id: int
    kind: str
    text: str

    @property
    def fields(self) -> dict[str, str]:
        return dict(word.split("=", 1) for word in self.text.split() if "=" in word)


def encode(request_id: int, verb: str, **fields: int | str) -> bytes:
    words = ["FTM", str(request_id), verb, *(f"{key}={value}" for key, value in fields.items())]
    body = " ".join(words).encode("ascii")
    return b">%s*%04X\r\n" % (body, crc_hqx(body, 0xFFFF))


def decode(line: bytes) -> Reply | None:
    """Return the reply on a line, or None for boot text and logs, which may also surround it."""
    start = line.rfind(_MARKER)
    if start < 0:
        return None
    match = _REPLY.match(line, start)
    if match is None or crc_hqx(match[1], 0xFFFF) != int(match[5], 16):
        raise GarbledLine(line)
    return Reply(int(match[2]), match[3].decode(), (match[4] or b"").decode())


def decode_row(text: str) -> tuple[int, Frame]:
    """Return a ROW's index and frame. Raises ValueError if it is not eight or more numbers."""
    index, token, rssi_dbm, rtt, t1, t2, t3, t4 = map(int, text.split()[:8])
    if (t1 | t2 | t3 | t4) >> 63:
        raise ValueError(f"timestamp out of range in {text!r}")
    valid = rtt != INVALID_RTT
    # ESP-IDF's field is unsigned, but its own example prints it as signed.
    signed_rtt = rtt - 2**32 if rtt >= 2**31 else rtt
    return index, Frame(token, rssi_dbm, t1, t2, t3, t4, signed_rtt if valid else None, valid)
