"""Stand-ins for Adaura, Weinschel, JFW and SCPI attenuators.

Where a family's echo or prompts are not known for sure, its stand-in does the more awkward thing.
All but the SCPI unit have four channels or more, of which one is on the bench.
"""

import re

from ftm_sim.bench.emulated.dial import Channels, Dial
from ftm_sim.bench.emulated.unit import Unit

_VALUE = r"([0-9]{1,9}(?:\.[0-9]*)?)"


class _MultiChannel(Unit):
    def __init__(self, dial: Dial, channel: int) -> None:
        self.channels = Channels(dial, channel, 4)
        self._dial = dial

    def _power_up(self) -> None:
        self.channels.power_up()

    def _set(self, verb: str, command: str) -> int | None:
        """Carry out `command` if it sets a channel, and return that channel."""
        match = re.fullmatch(rf"{verb} ([0-9]{{1,2}}) {_VALUE}", command, re.IGNORECASE)
        if match is None or int(match[1]) not in self.channels.numbers:
            return None
        self.channels.turn(int(match[1]), float(match[2]))
        return int(match[1])

    def _all(self) -> list[tuple[int, float]]:
        return [(number, self.channels.db(number)) for number in self.channels.numbers]


class AdauraStandIn(_MultiChannel):
    """With `login`, a user and a password, it behaves as over Telnet."""

    def __init__(self, dial: Dial, channel: int, login: tuple[str, str] | None = None) -> None:
        super().__init__(dial, channel)
        self._login = login
        self._typed: list[str] = []

    def _greet(self) -> bytes:
        self._typed = []
        return b"Adaura Technologies\r\nLogin: " if self._login else b""

    def _respond(self, command: str) -> str:
        if self._login and tuple(self._typed) != self._login:
            self._typed.append(command)
            if len(self._typed) == 1:
                return "Password: "
            return (
                "\r\nWelcome\r\n" if tuple(self._typed) == self._login else self._greet().decode()
            )
        if command.lower() == "info":
            lines = self._info()
        elif command.lower() == "status":
            lines = [f"Channel {number}: {db}" for number, db in self._all()]
        elif number := self._set("set", command):
            lines = [f"Channel {number} successfully set to {self.channels.db(number)}"]
        else:
            lines = ["Invalid command, type help"]
        return "\r\n".join([command, "", "#####", *lines, "--", ""])

    def _info(self) -> list[str]:
        count = len(self.channels.numbers)
        return [
            "---- Device Information ----",
            f"Model: AD-USB{count}AR36G{self._dial.max_db:g}",
            "SN: 0001",
            "FW Ver: emulated",
            "FW Date: 21/02/2019",
            "BL Ver: 1.00",
            "MFG Date: FEB2019",
            "Default Attenuations:" + " 0.0" * count,
            "---- TCP/IP Information ----",
            "IP Address: not connected",
            "Subnet: 255.255.255.0",
            "Gateway: 0.0.0.0",
            "DHCP: Enabled",
        ]


class WeinschelStandIn(_MultiChannel):
    def _greet(self) -> bytes:
        return b"\r\n>"

    def _respond(self, command: str) -> str:
        self._set("ATTN", command)
        replies = {"*IDN?": "API Weinschel, 8320, 0001, emulated"}
        cell = f"4205-95, {self._dial.max_db:g}, {self._dial.step_db:g}, 0, 0"
        for number, db in self._all():
            replies |= {f"RFCONFIG? ATTN {number}": cell, f"ATTN? {number}": f"{db:g}"}
        return "\r\n".join([command, *filter(None, [replies.get(command)]), ">"])


class JfwStandIn(_MultiChannel):
    def _greet(self) -> bytes:
        return b"50PA-513 Connection Open\r\nJFW>> "

    def _respond(self, command: str) -> str:
        lines = []
        self._set("SA", command)
        if command.upper() == "RAA":
            lines = ["Checksum = 0x1f2e", *(f"Atten #{n} = {db:g}dB" for n, db in self._all())]
        return "\r\n".join([*lines, "JFW>> "])


class ScpiStandIn(Unit):
    """By default a Keysight J7211."""

    def __init__(self, dial: Dial, sets: str = "ATT {db}", reads: str = "ATT?") -> None:
        self._dial = dial
        self._sets = re.escape(sets).replace(re.escape("{db}"), _VALUE)
        self._reads = reads

    def _power_up(self) -> None:
        self._dial.turn(0)

    def _respond(self, command: str) -> str:
        if match := re.fullmatch(self._sets, command):
            self._dial.turn(float(match[1]))
        replies = {"*IDN?": "Keysight,J7211A,0001,emulated", self._reads: f"{self._dial.db:+g}"}
        return f"{replies[command]}\n" if command in replies else ""
