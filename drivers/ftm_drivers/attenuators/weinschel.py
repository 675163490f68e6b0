"""Aeroflex and Weinschel 832x and 833x attenuators. A set has no reply."""

from typing import ClassVar

from pydantic import Field

from ftm_drivers.attenuators.checked import NUMBER, AttenuatorSettings, CheckedAttenuator
from ftm_drivers.attenuators.instrument import Instrument
from ftm_drivers.devices import Context, Driver, Identity, Limits
from ftm_drivers.transports.lines import Lines
from ftm_drivers.transports.questions import Question, Transport

_IDENTITY = Question("*IDN?", r"(?:Weinschel|Aeroflex)[^,]*, *([^,]+), *([^,]*), *(.*)")
_CLEAR = Question("*CLS", None)


class WeinschelSettings(AttenuatorSettings):
    schemes: ClassVar = {"telnet": 10001}

    channel: int = Field(default=1, ge=1, le=64)
    settle_s: float = Field(default=0.05, ge=0, le=60)


class Weinschel(CheckedAttenuator):
    def __init__(
        self, settings: WeinschelSettings, context: Context, transport: Transport | None = None
    ) -> None:
        def connect(unit: Instrument) -> Transport:
            return Lines(
                settings.where, settings.timeout_s, _IDENTITY, greet=lambda to: to.exchange(_CLEAR)
            )

        unit = Instrument(settings, context, f"channel {settings.channel}", connect, transport)
        # The fitted cells vary, so until the unit has been asked any step is let through.
        super().__init__(settings, unit, Limits(step_db=0.01))
        self._channel = settings.channel

    def _identify(self) -> Identity:
        name = self._unit.find(_IDENTITY)
        limits = rf"^(?!.*(?:Weinschel|Aeroflex)).*?, *{NUMBER} *, *{NUMBER}"
        cell = self._unit.find(Question(f"RFCONFIG? ATTN {self._channel}", limits))
        self._learn(float(cell[1]), float(cell[2]))
        return Identity(model=f"Weinschel {name[1]}", serial=name[2], firmware=name[3])

    def _write(self, db: float) -> None:
        self._unit.ask(Question(f"ATTN {self._channel} {db:g}", None))
        self._unit.resync()

    def _read(self) -> float:
        return float(self._unit.find(Question(f"ATTN? {self._channel}", f"^{NUMBER}$"))[1])


DRIVER = Driver(roles=("attenuator",), settings=WeinschelSettings, create=Weinschel)
