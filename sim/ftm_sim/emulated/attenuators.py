"""Stand-ins for Adaura, Weinschel, JFW and SCPI attenuators.

Where a family's echo or prompts are not known for sure, its stand-in does the more awkward thing.
Each has four channels or more, of which one is on the bench.
"""

import re

from ftm_sim.emulated.dial import Dial

_VALUE = r"([0-9]{1,9}(?:\.[0-9]*)?)"


class _Channels:
    def __init__(self, dial: Dial, channel: int) -> None:
        self._dial = dial
        self._channel = channel

    def _set(self, verb: str, command: str) -> bool:
        if match := re.fullmatch(rf"{verb} {self._channel} {_VALUE}", command, re.IGNORECASE):
            self._dial.turn(float(match[1]))
        return match is not None

    def _all(self) -> list[tuple[int, float]]:
        numbers = range(1, max(self._channel, 4) + 1)
        return [(n, self._dial.db if n == self._channel else 7.0) for n in numbers]


class AdauraStandIn(_Channels):
    """With `login`, a user and a password, it behaves as over Telnet."""

    def __init__(self, dial: Dial, channel: int, login: tuple[str, str] | None = None) -> None:
        super().__init__(dial, channel)
        self._login = login
        self._typed: list[str] = []

    def greeting(self) -> bytes:
        self._typed = []
        return b"Adaura Technologies\r\nLogin: " if self._login else b""

    def answer(self, line: bytes) -> bytes:
        command = line.decode("latin-1").strip()
        if self._login and tuple(self._typed) != self._login:
            self._typed.append(command)
            if len(self._typed) == 1:
                return b"Password: "
            return b"\r\nWelcome\r\n" if tuple(self._typed) == self._login else self.greeting()
        if command == "info":
            model = f"AD-USB4AR36G{self._dial.max_db:g}"
            lines = [f"Model: {model}", "SW Ver: emulated", "SN: 0001", "DHCP: Enabled"]
        elif command == "status":
            lines = [f"Channel {number}: {db}" for number, db in self._all()]
        elif self._set("set", command):
            lines = [f"Channel {self._channel} successfully set to {self._dial.db}"]
        else:
            lines = ["Invalid command, type help"]
        return "\r\n".join([command, "", "#####", *lines, "--", ""]).encode("latin-1")


class WeinschelStandIn(_Channels):
    def greeting(self) -> bytes:
        return b"\r\n>"

    def answer(self, line: bytes) -> bytes:
        command, dial = line.decode("latin-1").strip(), self._dial
        self._set("ATTN", command)
        reply = {
            "*IDN?": "API Weinschel, 8320, 0001, emulated",
            f"RFCONFIG? ATTN {self._channel}": f"4205-95, {dial.max_db:g}, {dial.step_db:g}, 0, 0",
            f"ATTN? {self._channel}": f"{dial.db:g}",
        }.get(command)
        return "\r\n".join([command, *filter(None, [reply]), ">"]).encode("latin-1")


class JfwStandIn(_Channels):
    def greeting(self) -> bytes:
        return b"50PA-513 Connection Open\r\nJFW>> "

    def answer(self, line: bytes) -> bytes:
        command, lines = line.decode("latin-1").strip(), []
        self._set("SA", command)
        if command.upper() == "RAA":
            lines = ["Checksum = 0x1f2e", *(f"Atten #{n} = {db:g}dB" for n, db in self._all())]
        return "\r\n".join([*lines, "JFW>> "]).encode("ascii")


class ScpiStandIn:
    """By default a Keysight J7211."""

    def __init__(self, dial: Dial, sets: str = "ATT {db}", reads: str = "ATT?") -> None:
        self._dial = dial
        self._sets = re.escape(sets).replace(re.escape("{db}"), _VALUE)
        self._reads = reads

    def greeting(self) -> bytes:
        return b""

    def answer(self, line: bytes) -> bytes:
        command = line.decode("latin-1").strip()
        if match := re.fullmatch(self._sets, command):
            self._dial.turn(float(match[1]))
        replies = {"*IDN?": "Keysight,J7211A,0001,emulated", self._reads: f"{self._dial.db:+g}"}
        return f"{replies[command]}\n".encode("ascii") if command in replies else b""
