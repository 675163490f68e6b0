"""A stand-in for the kernel's nl80211, with an Intel card behind it, on a Unix socket."""

import errno
import socket
import struct
from collections.abc import Iterator
from itertools import count

from ftm_drivers.session import Frame
from ftm_sim.bench.emulated.intel_card import (
    CHANNELS,
    FULL_POWER_DBM,
    RADAR_CHANNELS,
    IntelCard,
    Report,
    Request,
)
from ftm_sim.bench.emulated.netlink_bytes import (
    attribute,
    each,
    generic,
    inside,
    integer,
    message,
    nest,
    number,
)
from ftm_sim.channel.cable import frequency_mhz

INTERFACE = "emulated0"
_FAMILY, _CONTROLLER, _ERROR, _DONE, _MULTI = 35, 16, 2, 3, 2
_WIDTHS_MHZ = {0: 20, 1: 20, 2: 40, 3: 80, 5: 160}
#: The status and the failure reason that iwlmvm gives each outcome.
CODES = {
    "ok": (0, None),
    "timeout": (2, None),
    "no_response": (3, 1),
    "rejected": (3, 6),
    "restart": (3, 0),
}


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

        try:
            if family == _CONTROLLER:
                yield message(_CONTROLLER, 0, sequence, generic(1, number(1, "H", _FAMILY)))
                yield ack()
            elif command in (1, 5):
                part = self._wiphy(split=174 in attributes) if command == 1 else self._interface()
                yield message(_FAMILY, _MULTI, sequence, part)
                yield message(_DONE, _MULTI, sequence, bytes(4))
            elif command == 2:
                automatic = not integer(attributes, 97)
                self._card.limit_power(
                    None if automatic else struct.unpack("=i", attributes[98])[0]
                )
                yield ack()
            elif command == 131:
                cookie = next(self._cookies)
                events = [*self._results(attributes, cookie), generic(133, number(88, "Q", cookie))]
                replies = [message(_FAMILY, 0, 0, event) for event in events]
                # As on a real kernel, results sometimes overtake the ack.
                replies.insert(len(replies) * (cookie % 10 == 0), ack(extra=number(3, "Q", cookie)))
                yield from replies
            else:
                yield ack(errno.EOPNOTSUPP)
        except OSError as refusal:
            text = attribute(1, f"{refusal.strerror}\0".encode()) if refusal.strerror else b""
            yield ack(refusal.errno or 0, text)

    def _wiphy(self, *, split: bool) -> bytes:
        """iwlmvm advertises 160 MHz for every card, and manages its own regulatory domain."""
        ftm = nest(1, attribute(1), attribute(2), number(5, "I", 0b111), number(6, "I", 0b101111))
        features = (self._card.starts_responder << 32).to_bytes(8, "little")
        newer = attribute(216), attribute(217, features), nest(273, number(1, "I", 5), nest(4, ftm))
        bands = [c for c in CHANNELS if c <= 14], [c for c in CHANNELS if c > 14]
        listed = nest(22, *(nest(index, _band(band)) for index, band in enumerate(bands)))
        return generic(3, attribute(2, b"emulated Intel 8260\0"), listed, *newer * split)

    def _interface(self) -> bytes:
        card = self._card
        parts = [
            number(3, "I", 3),
            attribute(4, INTERFACE.encode() + b"\0"),
            attribute(6, bytes.fromhex(card.mac.replace(":", ""))),
        ]
        if (radio := card.access_point) is not None:
            width = max(code for code, mhz in _WIDTHS_MHZ.items() if mhz == radio.bandwidth_mhz)
            parts += [number(38, "I", frequency_mhz(radio.channel)), number(159, "I", width)]
            parts.append(number(98, "i", card.tx_power_dbm * 100))
        return generic(7, *parts)

    def _results(self, attributes: dict[int, bytes], cookie: int) -> Iterator[bytes]:
        for _, peer in each(inside(attributes[273])[5]):
            address, channel, ftm = inside(peer)[1], inside(peer, 2), inside(peer, 3, 1, 1)
            request = Request(
                mac=address.hex(":"),
                frequency_mhz=integer(channel, 38),
                width_mhz=_WIDTHS_MHZ[integer(channel, 159)],
                exponent=integer(ftm, 3),
                frames=integer(ftm, 6),
                period=integer(ftm, 4),
                timeout_s=integer(attributes, 272) / 1000,
            )
            for index, report in enumerate(self._card.range(request)):
                result = nest(5, nest(1, attribute(1, address), _response(index, report)))
                yield generic(132, number(88, "Q", cookie), nest(273, result))


def _band(channels: list[int]) -> bytes:
    def frequency(channel: int) -> bytes:
        flags = {3: channel > 14, 5: channel in RADAR_CHANNELS, 9: channel < 5, 12: True}
        flags[10] = 9 < channel <= 14
        return b"".join(
            [
                number(1, "I", frequency_mhz(channel)),
                *(attribute(kind) for kind, is_set in flags.items() if is_set),
                number(6, "I", FULL_POWER_DBM * 100),
            ]
        )

    return nest(1, *(nest(index, frequency(channel)) for index, channel in enumerate(channels)))


def _response(index: int, report: Report) -> bytes:
    """An 8260 gives no TSF, and only the result that stands for a restart is final."""
    status, reason = CODES[report.outcome]
    if reason is not None:
        fields = [number(1, "I", reason)]
    else:
        row = report.row or Frame()
        fields = [
            number(2, "I", index),
            *(number(kind, "B", 0) for kind in (6, 7, 8)),
            number(9, "i", round(row.rssi_dbm or 0)),
            number(13, "q", row.device_rtt_ps or 0),
            number(14, "Q", round(row.rtt_variance_ps2 or 0)),
        ]
    final = attribute(5) if report.outcome == "restart" else b""
    return nest(4, number(2, "I", status), final, nest(1, nest(1, *fields)))
