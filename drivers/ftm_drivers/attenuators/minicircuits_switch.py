"""Mini-Circuits RC and ZTM RF switches."""

import time
from functools import partial
from typing import Literal, Self

from pydantic import Field, model_validator

from ftm_drivers.attenuators.instrument import Instrument
from ftm_drivers.attenuators.minicircuits_link import LinkSettings, ask, connect, identify
from ftm_drivers.devices import Context, Driver, Identity
from ftm_drivers.transports.minicircuits_usb import UsbSwitch
from ftm_drivers.transports.questions import Transport

_PORTS = {"SPDT": 2, "SP4T": 4, "SP6T": 6}


class SwitchSettings(LinkSettings):
    kind: Literal["SPDT", "SP4T", "SP6T"]
    letter: str = Field(default="A", pattern="^[A-H]$")
    module: int | None = Field(default=None, ge=1)
    settle_s: float = Field(default=0.05, ge=0, le=60)

    @model_validator(mode="after")
    def _racks_have_multi_way_modules(self) -> Self:
        if self.module is not None and self.kind == "SPDT":
            raise ValueError("module is for a ZTM rack's SP4T and SP6T switches")
        return self


class RfSwitch:
    def __init__(
        self, settings: SwitchSettings, context: Context, transport: Transport | None = None
    ) -> None:
        self.ports = _PORTS[settings.kind]
        self._settings = settings
        kind, module = settings.kind, settings.module
        self._state = f":{kind}:{module}:STATE" if module else f"{kind}{settings.letter}:STATE"
        link, part = partial(connect, settings, UsbSwitch), settings.module or settings.letter
        self._unit = Instrument(settings, context, f"switch {part}", link, transport)

    def open(self) -> Identity:
        return self._unit.open(lambda: identify(self._unit))

    def close(self) -> None:
        self._unit.close()

    def select(self, port: int) -> int:
        if not 1 <= port <= self.ports:
            raise self._unit.error(f"it has ports 1 to {self.ports}, and no port {port}")
        actual = self._unit.set_to(port, self._move, self._read)
        if actual != port:
            raise self._unit.error(f"it was set to port {port} but reads back {actual}; check kind")
        time.sleep(self._settings.settle_s)
        return actual

    def read_port(self) -> int:
        """Port 0 means that no port is connected, which is how an SP4T or SP6T powers up."""
        return self._unit.retried(lambda: self._unit.confirmed(self._read))

    def _move(self, port: int) -> None:
        is_spdt, letter = self._settings.kind == "SPDT", self._settings.letter
        command = f"SET{letter}={port - 1}" if is_spdt else f"{self._state}:{port}"
        ask(self._unit, command, r"^1(?: .*)?$", refusal=r"^\d(?: .*)?$")
        self._unit.resync()  # A status looks like a reading.

    def _read(self) -> int:
        if self._settings.kind == "SPDT":
            mask = int(ask(self._unit, "SWPORT?", r"^\d+$")[0])
            return (mask >> (ord(self._settings.letter) - ord("A")) & 1) + 1
        return int(ask(self._unit, f"{self._state}?", r"^\d$")[0])


DRIVER = Driver(roles=("switch",), settings=SwitchSettings, create=RfSwitch)
