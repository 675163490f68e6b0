"""What attenuators and switches share: an address, a password, a lock, and reconnecting."""

import os
import re
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import ClassVar, TypeVar

from pydantic import Field, field_validator

from ftm_drivers.devices import Context, Identity
from ftm_drivers.errors import DeviceError
from ftm_drivers.locks import Claim
from ftm_drivers.settings import Settings
from ftm_drivers.transports.addresses import Address, parse_address
from ftm_drivers.transports.questions import Question, Transport
from ftm_drivers.transports.sharing import Connection, join
from ftm_drivers.transports.transcripts import transcribe

T = TypeVar("T")
N = TypeVar("N", int, float)
_PAUSE_S = 0.5
_MOST_READINGS = 4
# A shorter one, such as "0" or "001", is a filler that many units share.
_REAL_SERIAL = re.compile(r"(?!0+$)\S{6,}")


class InstrumentSettings(Settings):
    #: The family's address schemes, each with its usual TCP port.
    schemes: ClassVar[dict[str, int | None]] = {}

    address: str
    settle_s: float = Field(default=0.02, ge=0, le=60)
    timeout_s: float = Field(default=3.0, gt=0, le=60)
    reconnect_s: float = Field(default=30.0, ge=0, le=86400)

    @field_validator("address")
    @classmethod
    def _is_address(cls, address: str) -> str:
        parse_address(address, cls.schemes)
        return address

    @property
    def where(self) -> Address:
        return parse_address(self.address, self.schemes)


class Instrument:
    """`part` names the channel or switch that this device is of its unit."""

    def __init__(
        self,
        settings: InstrumentSettings,
        context: Context,
        part: str,
        connect: Callable[["Instrument"], Transport],
        transport: Transport | None = None,
    ) -> None:
        self._settings = settings
        self._context = context
        self._label = f"{context.name} ({settings.where})"
        self._located = settings.where
        self._part = part
        self._connect = connect
        self._transport = transport
        self._connection: Connection | None = None
        self._held = ExitStack()
        self._claimed: set[str] = set()
        self._secret = ""
        self._has_answered = False
        self._expected: float | None = None

    def open(self, identify: Callable[[], Identity]) -> Identity:
        identity = self.retried(identify)
        if identity.firmware == "emulated":
            return replace(identity, emulated=True)
        if _REAL_SERIAL.fullmatch(identity.serial or ""):
            self._claim_by_serial(f"{identity.model} {identity.serial}")
        return identity

    def close(self) -> None:
        self._connection = None
        self._claimed.clear()
        self._held.close()

    def password(self, variable: str | None, default: str = "") -> str:
        """Read a password from the environment, and keep it out of every message from now on."""
        if variable is None:
            return default
        self._secret = os.environ.get(variable, "")
        if not re.fullmatch(r"[ -:<-~]+", self._secret):
            raise self.error(
                "password_env should name an environment variable that holds its password, in "
                "ASCII and without ';'"
            )
        return self._secret

    def error(self, problem: str) -> DeviceError:
        return DeviceError(self._label, self._scrubbed(problem))

    def ask(self, question: Question) -> str:
        connection = self._join()
        self._transcribe(">", question.command)
        try:
            reply = connection.query(question)
        except OSError as error:
            reason = str(error.strerror or error)
            self._transcribe("!", reason)
            raise ConnectionError(f"no answer to {question.command!r} ({reason})") from None
        self._transcribe("<", reply)
        return reply

    def resync(self) -> None:
        """Have the next question wait until no earlier reply can be on its way."""
        self._join().resync()

    def find(self, question: Question, pattern: str | None = None) -> re.Match[str]:
        """Return the match in the reply of `pattern`, which by default is that of its last line."""
        for _ in range(2):  # The first refusal may have been meant for something else.
            reply = self.ask(question)
            if match := re.search(pattern or question.until or "", reply, re.MULTILINE):
                return match
            self.resync()
        raise self.error(
            f"it answered {question.command!r} with {self._scrubbed(reply)[-100:]!r}; check the "
            "driver, channel and password in the rig file, then power-cycle it"
        )

    def set_to(
        self, wanted: N, write: Callable[[N], None], read: Callable[[], N], tolerance: float = 0
    ) -> N:
        """Make a setting, and return what is then read back."""

        def attempt() -> N:
            for _ in range(2):  # It may have restarted between the set and the reading.
                self._expected = wanted
                write(wanted)
                if abs((actual := self.confirmed(read)) - wanted) <= tolerance:
                    break
            return actual

        return self.retried(attempt)

    def confirmed(self, read: Callable[[], N]) -> N:
        """Return a reading. One that is not expected may be a stray line, so it must repeat."""
        expected = self._expected
        for _ in range(_MOST_READINGS):
            if (reading := read()) == expected:
                self._expected = reading
                return reading
            expected = reading
            self.resync()
        raise self.error("it reads back differently each time; check that nobody else controls it")

    def retried(self, action: Callable[[], T]) -> T:
        """Do what is safe to repeat. A unit that has answered before is waited for."""
        wait_s = self._settings.reconnect_s if self._has_answered else 0.0
        deadline, first = time.monotonic() + wait_s, None
        while True:
            try:
                result = action()
            except ConnectionError as error:
                if first is not None and time.monotonic() >= deadline:
                    raise self.error(
                        f"{error}; check its power, its cable and the address in the rig file, and "
                        "that no other program is connected to it"
                    ) from None
                time.sleep(0 if first is None else _PAUSE_S)
                first = first or str(error)
            else:
                if first is not None:
                    self._context.report("reconnected", self._scrubbed(f"after {first}"))
                self._has_answered = True
                return result

    def _join(self) -> Connection:
        if self._connection is None:
            transport = self._transport or self._connect(self)
            try:
                self._located = transport.locate()
            except OSError as error:
                raise self.error(str(error)) from None
            self._claim(self._located.resource)
            self._connection = join(self._context.name, transport, self._located)
            self._held.callback(self._connection.leave)
        return self._connection

    def _claim(self, unit: str) -> None:
        if unit not in self._claimed:
            claim = Claim(self._context.name, f"{unit}, {self._part}")
            claim.acquire()
            self._held.callback(claim.release)
            self._claimed.add(unit)

    def _claim_by_serial(self, unit: str) -> None:
        """Refuse a unit that is held at another of its addresses, such as USB and Telnet."""
        where = self._located
        # A unit listens on one port for each protocol. If this claim is taken, the holder is
        # on another port of the same host, and is another unit that gives the same number.
        try:
            self._claim(f"{unit} by {where.scheme} at {where.place}")
        except DeviceError:
            return
        self._claim(unit)

    def _transcribe(self, direction: str, text: str) -> None:
        transcribe(self._context.transcript, direction, self._scrubbed(text))

    def _scrubbed(self, text: str) -> str:
        """Quoting a reply puts a backslash before some of the password's characters."""
        spelt = r"\\*".join(map(re.escape, self._secret.replace("\\", "") or self._secret))
        return re.sub(spelt, "***", text) if self._secret else text
