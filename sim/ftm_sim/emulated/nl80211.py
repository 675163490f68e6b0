"""A stand-in for the kernel's nl80211, with an Intel card behind it, on a Unix socket."""

import errno
import socket
import struct
from collections.abc import Iterator
from itertools import count

from ftm_drivers.session import Frame
from ftm_sim.cable import frequency_mhz
from ftm_sim.emulated.intel_card import IntelCard
from ftm_sim.emulated.netlink_bytes import (
    attribute,
    each,
    generic,
    inside,
    integer,
    message,
    nest,
    number,
)

INTERFACE = "emulated0"
_FAMILY, _CONTROLLER, _ERROR, _DONE, _MULTI = 35, 16, 2, 3, 2
_WIDTHS_MHZ = {0: 20, 1: 20, 2: 40, 3: 80, 5: 160}


class Nl80211StandIn:
    def __init__(self, card: IntelCard) -> None:
        self._card = card
        self._cookies = count(1)

    def converse(self, peer: socket.socket) -> None:
        while request := peer.recv(65536):
            for reply in self.answer(request):
                peer.sendall(reply)

    def answer(self, request: bytes) -> Iterator[bytes]:
        family, sequence, command = struct.unpack_from("=4xH2xI4xB", request)
        attributes = inside(request[20:])

        def ack(error: int = 0, extra: bytes = b"") -> bytes:
            return message(
                _ERROR, 0x300, sequence, struct.pack("=i", -error) + request[:16] + extra
            )

        if family == _CONTROLLER:
            yield message(_CONTROLLER, 0, sequence, generic(1, number(1, "H", _FAMILY)))
            yield ack()
        elif command in (1, 5):
            part = self._wiphy(split=174 in attributes) if command == 1 else self._interface()
            yield message(_FAMILY, _MULTI, sequence, part)
            yield message(_DONE, _MULTI, sequence, bytes(4))
        elif command == 2:
            self._card.set_power(integer(attributes, 98, 2000) / 100)
            yield ack()
        elif command == 131:
            cookie = next(self._cookies)
            events = [
                *self._results(attributes[273], cookie),
                generic(133, number(88, "Q", cookie)),
            ]
            replies = [message(_FAMILY, 0, 0, event) for event in events]
            # As on a real kernel, results sometimes overtake the ack.
            replies.insert(len(replies) * (cookie % 10 == 0), ack(extra=number(3, "Q", cookie)))
            yield from replies
        else:
            yield ack(errno.EOPNOTSUPP)

    def _wiphy(self, *, split: bool) -> bytes:
        ftm = nest(1, attribute(1), attribute(2), number(5, "I", 0b111), number(6, "I", 0b101111))
        newer = attribute(217, (1 << 32).to_bytes(8, "little")) + nest(
            273, number(1, "I", 5), nest(4, ftm)
        )
        return generic(3, attribute(2, b"emulated Intel 8260\0"), newer if split else b"")

    def _interface(self) -> bytes:
        card = self._card
        parts = [
            number(3, "I", 3),
            attribute(4, INTERFACE.encode() + b"\0"),
            attribute(6, bytes.fromhex(card.mac.replace(":", ""))),
            number(98, "i", round(card.tx_power_dbm * 100)),
        ]
        if (radio := card.access_point) is not None:
            width = max(code for code, mhz in _WIDTHS_MHZ.items() if mhz == radio.bandwidth_mhz)
            parts += [number(38, "I", frequency_mhz(radio.channel)), number(159, "I", width)]
        return generic(7, *parts)

    def _results(self, measurements: bytes, cookie: int) -> Iterator[bytes]:
        for _, peer in each(inside(measurements)[5]):
            address, channel, ftm = inside(peer)[1], inside(peer, 2), inside(peer, 3, 1, 1)
            width_mhz = _WIDTHS_MHZ[integer(channel, 159)]
            exponent, frames, period = (integer(ftm, kind) for kind in (3, 6, 4))
            rows = self._card.range(
                address.hex(":"), integer(channel, 38), width_mhz, exponent, frames, period
            )
            for response in [_success(index, row) for index, row in enumerate(rows)] or [_FAILURE]:
                result = nest(5, nest(1, attribute(1, address), response))
                yield generic(132, number(88, "Q", cookie), nest(273, result))


_FAILURE = nest(4, number(2, "I", 3), nest(1, nest(1, number(1, "I", 1))))


def _success(index: int, row: Frame) -> bytes:
    fields = (
        number(2, "I", index),
        number(8, "B", 0),
        number(9, "i", round(row.rssi_dbm or 0)),
        number(13, "q", row.device_rtt_ps or 0),
        number(14, "Q", round(row.rtt_variance_ps2 or 0)),
    )
    return nest(4, number(2, "I", 0), nest(1, nest(1, *fields)))
