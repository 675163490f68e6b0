"""What attenuators and switches share: an address, a password, a lock, and reconnecting."""

import os
import re
import time
from collections.abc import Callable
from typing import ClassVar, TypeVar
from weakref import WeakValueDictionary

from pydantic import Field, field_validator

from ftm_drivers.devices import Context
from ftm_drivers.errors import DeviceError
from ftm_drivers.locks import Claim
from ftm_drivers.settings import Settings
from ftm_drivers.transports.addresses import Address, parse_address
from ftm_drivers.transports.lines import Transport

T = TypeVar("T")
_PAUSE_S = 0.5
# The channels of one unit share a connection, because many units take only one.
_CONNECTIONS: WeakValueDictionary[Address, Transport] = WeakValueDictionary()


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
        self._report = context.report
        self._label = f"{context.name} ({settings.where})"
        self._claim = Claim(context.name, f"{settings.where.resource}, {part}")
        self._connect = connect
        self._transport = transport
        self._secret = ""
        self._has_answered = False

    def open(self) -> None:
        self._claim.acquire()

    def close(self) -> None:
        if self._transport is not None:
            self._transport.close()
            _CONNECTIONS.pop(self._settings.where, None)
        self._claim.release()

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

    def ask(self, command: str, until: str | None = r"\S") -> str:
        if self._transport is None:
            address = self._settings.where
            self._transport = _CONNECTIONS.get(address) or self._connect(self)
            _CONNECTIONS[address] = self._transport
        try:
            return self._transport.query(command, until)
        except OSError as error:
            raise ConnectionError(f"no answer to {command!r} ({error.strerror or error})") from None

    def find(self, command: str, pattern: str, until: str | None = None) -> re.Match[str]:
        """Return the pattern's match in the reply, which ends there or at `until`."""
        reply = self.ask(command, until or pattern)
        if (match := re.search(pattern, reply, re.MULTILINE)) is None:
            raise self.error(
                f"it answered {command!r} with {self._scrubbed(reply)[-100:]!r}; check the driver, "
                "channel and password in the rig file, then power-cycle it"
            )
        return match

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
                    self._report("reconnected", self._scrubbed(f"after {first}"))
                self._has_answered = True
                return result

    def _scrubbed(self, text: str) -> str:
        return text.replace(self._secret, "***") if self._secret else text
