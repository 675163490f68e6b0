"""Mini-Circuits RC and ZTM RF switches."""

import time
from functools import partial
from typing import Literal, Self

from pydantic import Field, model_validator

from ftm_drivers.attenuators.instrument import Instrument
from ftm_drivers.attenuators.minicircuits_link import ONE_LINE, LinkSettings, connect, identify
from ftm_drivers.devices import Context, Driver, Identity
from ftm_drivers.transports.lines import Transport

_USB_PRODUCT = 0x0022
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
        link, part = partial(connect, settings, _USB_PRODUCT), settings.module or settings.letter
        self._unit = Instrument(settings, context, f"switch {part}", link, transport)

    def open(self) -> Identity:
        self._unit.open()
        return self._unit.retried(lambda: identify(self._unit))

    def close(self) -> None:
        self._unit.close()

    def select(self, port: int) -> int:
        if not 1 <= port <= self.ports:
            raise self._unit.error(f"it has ports 1 to {self.ports}, and no port {port}")
        actual = self._unit.retried(lambda: self._move(port))
        if actual != port:
            raise self._unit.error(f"it was set to port {port} but reads back {actual}; check kind")
        time.sleep(self._settings.settle_s)
        return actual

    def read_port(self) -> int:
        """Port 0 means that no port is connected, which is how an SP4T or SP6T powers up."""
        return self._unit.retried(self._read)

    def _move(self, port: int) -> int:
        if self._settings.kind == "SPDT":
            self._unit.find(f"SET{self._settings.letter}={port - 1}", "^1$", ONE_LINE)
        else:
            self._unit.find(f"{self._state}:{port}", r"^1\b", ONE_LINE)
        return self._read()

    def _read(self) -> int:
        if self._settings.kind == "SPDT":
            mask = int(self._unit.find("SWPORT?", r"^\d+$", ONE_LINE)[0])
            return (mask >> (ord(self._settings.letter) - ord("A")) & 1) + 1
        return int(self._unit.find(f"{self._state}?", r"^\d+$", ONE_LINE)[0])


DRIVER = Driver(roles=("switch",), settings=SwitchSettings, create=RfSwitch)
