"""Stand-ins for Mini-Circuits' attenuators and switches, as they answer over Ethernet."""

import re
from abc import abstractmethod

from ftm_sim.bench.emulated.dial import Channels, Dial
from ftm_sim.bench.emulated.unit import Unit
from ftm_sim.bench.virtual import Bench


class _MiniCircuits(Unit):
    model: str
    serial = "00000000001"
    firmware = "emulated"
    password: str | None = None
    _logged_in = False

    def _greet(self) -> bytes:
        self._logged_in = False
        return b"\n"

    def _respond(self, command: str) -> str:
        allowed = self._logged_in or self.password is None
        if login := re.match(r"PWD=(.*?);", command):
            command, allowed = command[login.end() :], login[1] == self.password
            if not command:
                self._logged_in = allowed
                return f"{allowed:d}\r\n"
        command = command.upper().removeprefix(":")
        identity = {
            "MN?": f"MN={self.model}",
            "SN?": f"SN={self.serial}",
            "FIRMWARE?": self.firmware,
        }
        reply = (identity.get(command) or self._reply(command)) if allowed else "0"
        return (reply or f"-99 Unrecognized Command. Model={self.model} SN={self.serial}") + "\r\n"

    @abstractmethod
    def _reply(self, command: str) -> str | None: ...


class RcdatStandIn(_MiniCircuits):
    """With `channel` it is an RC4DAT, of which that channel is on the bench."""

    def __init__(self, dial: Dial, channel: int | None = None) -> None:
        self.model = f"{'RC4DAT-6G' if channel else 'RCDAT-6000'}-{dial.max_db:g}"
        self.channels = Channels(dial, channel or 1, 4 if channel else 1)
        self._max_db = dial.max_db
        self._command = re.compile(
            r"CHAN:(?P<channel>[0-9]{1,2}):(?:ATT\?|SETATT:(?P<db>.*))"
            if channel
            else r"ATT\?|SETATT=(?P<db>.*)"
        )

    def _power_up(self) -> None:
        self.channels.power_up()

    def _reply(self, command: str) -> str | None:
        if (match := self._command.fullmatch(command)) is None:
            return None
        number, value = int(match.groupdict().get("channel", 1)), match["db"]
        if number not in self.channels.numbers:
            return None
        if value is None:
            return str(self.channels.db(number))
        if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?", value):
            return "0"
        self.channels.turn(number, float(value))
        return "2" if float(value) > self._max_db else "1"


class SwitchStandIn(_MiniCircuits):
    """`place` is the letter, or the rack's module number, of the switch that is on the bench."""

    def __init__(self, bench: Bench, name: str, kind: str, place: str) -> None:
        self.model = f"RC-8{kind}-A18" if place.isalpha() else "ZTM-1"
        self._switches, self._name, self._kind, self._place = bench.switches, name, kind, place
        self._power_up()

    def _power_up(self) -> None:
        self._switches[self._name] = 1 if self._kind == "SPDT" else 0

    def _reply(self, command: str) -> str | None:
        kind, place, port = self._kind, self._place, self._switches[self._name]
        state = f"{kind}{place}:STATE" if place.isalpha() else f"{kind}:{place}:STATE"
        if kind == "SPDT":
            if command == "SWPORT?":
                return str((port - 1) << "ABCDEFGH".index(place))
            moves = {f"SET{place}=0": 1, f"SET{place}=1": 2}
        else:
            if command == f"{state}?":
                return str(port)
            moves = {f"{state}:{to}": to for to in range(int(kind[2]) + 1)}
        if command not in moves:
            return None
        self._switches[self._name] = moves[command]
        return "1"
