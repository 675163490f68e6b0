"""Stand-ins for Mini-Circuits' attenuators and switches."""

import re
from abc import ABC, abstractmethod

from ftm_sim.bench import Bench
from ftm_sim.emulated.dial import Dial

_SERIAL = "00000000001"


class _Unit(ABC):
    model: str
    password: str | None = None
    _logged_in = False

    def greeting(self) -> bytes:
        self._logged_in = False
        return b"\n"

    def answer(self, line: bytes) -> bytes:
        text, allowed = line.decode("latin-1").strip(), self._logged_in or self.password is None
        if login := re.match(r"PWD=(.*?);", text):
            text, allowed = text[login.end() :], login[1] == self.password
            if not text:
                self._logged_in = allowed
                return b"%d\r\n" % allowed
        command = text.upper().removeprefix(":")
        identity = {"MN?": f"MN={self.model}", "SN?": f"SN={_SERIAL}", "FIRMWARE?": "emulated"}
        reply = (identity.get(command) or self._reply(command)) if allowed else "0"
        unknown = f"-99 Unrecognized Command. Model={self.model} SN={_SERIAL}"
        return f"{reply or unknown}\r\n".encode("ascii")

    @abstractmethod
    def _reply(self, command: str) -> str | None: ...


class RcdatStandIn(_Unit):
    """With `channel` it is an RC4DAT, of which that channel is on the bench."""

    def __init__(self, dial: Dial, channel: int | None = None) -> None:
        self.model = f"{'RC4DAT-6G' if channel else 'RCDAT-6000'}-{dial.max_db:g}"
        self._dial = dial
        self._prefix, self._sign = (f"CHAN:{channel}:", ":") if channel else ("", "=")

    def _reply(self, command: str) -> str | None:
        if command == f"{self._prefix}ATT?":
            return str(self._dial.db)
        verb = f"{self._prefix}SETATT{self._sign}"
        if not command.startswith(verb):
            return None
        if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?", value := command.removeprefix(verb)):
            return "0"
        self._dial.turn(float(value))
        return "2" if float(value) > self._dial.max_db else "1"


class SwitchStandIn(_Unit):
    """`place` is the letter, or the rack's module number, of the switch that is on the bench."""

    def __init__(self, bench: Bench, name: str, kind: str, place: str) -> None:
        self.model = f"RC-8{kind}-A18" if place.isalpha() else "ZTM-1"
        self._switches, self._name, self._kind, self._place = bench.switches, name, kind, place
        self._switches[name] = 1 if kind == "SPDT" else 0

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
