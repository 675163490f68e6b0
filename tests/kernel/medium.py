"""The air for mac80211_hwsim: makes radios, and answers their ranging requests.

It encodes by hand, so the driver's codec is only ever checked against the kernel's. A peer's last
address byte chooses its fate; any other peer is at 10 m.
"""

import socket
import struct
import threading
import time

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

RTT_PS = 66_713
NO_RESPONSE, BUSY, TIMEOUT, NEGATIVE, REFUSED, SILENT, CUT, RESTART = range(0xF1, 0xF9)


def _capabilities():
    flags = [attribute(kind) for kind in (1, 2)]
    limits = number(5, "I", 0b111), number(6, "I", 0b101111), number(7, "B", 8), number(8, "B", 31)
    return nest(26, number(1, "I", 5), nest(4, nest(1, *flags, *limits)))


def _responses(fate, bursts):
    def response(status, *fields, final=b""):
        return nest(4, number(2, "I", status), number(3, "Q", 1), final, nest(1, nest(1, *fields)))

    failures = {
        NO_RESPONSE: response(3, number(1, "I", 1)),
        BUSY: response(3, number(1, "I", 6), number(5, "B", 1)),
        TIMEOUT: response(2, number(13, "q", 0)),
        REFUSED: response(1),
        RESTART: response(3, number(1, "I", 0), final=attribute(5)),
    }
    if fate in failures:
        return [failures[fate]]
    rtt_ps = -12_345 if fate == NEGATIVE else RTT_PS
    common = number(9, "i", -50), number(14, "Q", 4_000_000)
    return [
        response(0, number(2, "H", index), number(13, "q", rtt_ps + index), *common)
        for index in range(bursts // 2 if fate == CUT else bursts)
    ]


class Medium:
    """wlan0 can range; wlan1 cannot. `requests` holds what reached the radio's driver."""

    def __init__(self):
        self.requests, self.delay_s = [], 0.1
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, 16)
        self._socket.setsockopt(socket.SOL_SOCKET, 33, 2**23)  # SO_RCVBUFFORCE: beacons come too.
        self._socket.connect((0, 0))
        self._socket.send(message(16, 1, 1, generic(3, attribute(2, b"MAC80211_HWSIM\0"))))
        self._family = integer(inside(self._socket.recv(65536)[20:]), 1)
        for command in (generic(4, _capabilities()), generic(4), generic(1)):
            self._socket.send(message(self._family, 5, 2, command))
            assert struct.unpack_from("=i", self._socket.recv(65536), 16)[0] >= 0
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        while True:
            data = self._socket.recv(65536)
            if struct.unpack_from("=4xH10xB", data) == (self._family, 9):
                self._answer(data[20:])

    def _answer(self, data):
        results, fates = [], []
        for peer in [value for kind, value in each(inside(data, 27)[273]) if kind == 5]:
            address, channel, ftm = inside(peer)[1], inside(peer, 2), inside(peer, 3, 1, 1)
            self.requests.append(
                {
                    "channel": [integer(channel, kind) for kind in (38, 159, 160)],
                    "asap": 1 in ftm,
                    "burst": [integer(ftm, kind) for kind in (2, 3, 4, 5, 6, 7)],
                }
            )
            fates.append(address[-1])
            responses = _responses(address[-1], 2 ** integer(ftm, 3))
            results += [attribute(1, address) + response for response in responses]
        if SILENT not in fates:
            time.sleep(self.delay_s)
            peers = nest(5, *(nest(index, result) for index, result in enumerate(results, 1)))
            report = generic(11, attribute(2, inside(data)[2]), nest(28, peers))
            self._socket.send(message(self._family, 1, 0, report))
