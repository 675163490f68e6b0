"""Any SCPI attenuator, by its two commands. The defaults are the Keysight J7211's."""

import re
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from ftm_drivers.attenuators.checked import NUMBER, AttenuatorSettings, CheckedAttenuator
from ftm_drivers.attenuators.instrument import Instrument
from ftm_drivers.devices import Context, Driver, Identity, Limits
from ftm_drivers.transports.lines import Lines, NoReply
from ftm_drivers.transports.questions import Question, Transport

_PRESET_MAX_DB = {"j7211a": 120.0, "j7211b": 120.0, "j7211c": 100.0}
_IDENTITY = Question("*IDN?", ",.*,")
# A number, perhaps after a label. An identity has commas, and may end in a number too.
_READING = rf"^(?:(?:(?!,)[ -~])*[:= ])?{NUMBER}(?: *dB)?$"


class ScpiSettings(AttenuatorSettings):
    schemes: ClassVar = {"tcp": 5025, "visa": None}

    preset: Literal["j7211a", "j7211b", "j7211c"] | None = None
    set_command: str = Field(default="ATT {db}", pattern=r"^[ -~]*\{db\}[ -~]*$")
    read_command: str = Field(default="ATT?", pattern=r"^[ -~]*$")
    terminator: Literal["\n", "\r", "\r\n"] = "\n"
    settle_s: float = Field(default=0.05, ge=0, le=60)

    @model_validator(mode="after")
    def _range_is_known(self) -> Self:
        if self.preset is None and (self.max_db is None or self.step_db is None):
            raise ValueError("give a preset, or max_db and step_db")
        return self


class Scpi(CheckedAttenuator):
    def __init__(
        self, settings: ScpiSettings, context: Context, transport: Transport | None = None
    ) -> None:
        def connect(unit: Instrument) -> Transport:
            return Lines(settings.where, settings.timeout_s, _IDENTITY, settings.terminator, _greet)

        unit = Instrument(settings, context, settings.set_command, connect, transport)
        usual = Limits(max_db=_PRESET_MAX_DB.get(settings.preset or ""), step_db=1)
        super().__init__(settings, unit, usual)
        self._settings = settings
        self._written_db = 0.0

    def _identify(self) -> Identity:
        maker, model, serial, firmware = [*self._name().split(","), "", "", ""][:4]
        return Identity(
            model=f"{maker} {model.strip()}".strip(),
            serial=serial.strip() or None,
            firmware=firmware.strip() or None,
            details={} if self._settings.read_command else {"read_back": "none"},
        )

    def _write(self, db: float) -> None:
        self._unit.ask(Question(self._settings.set_command.replace("{db}", f"{db:g}"), None))
        self._unit.resync()
        self._written_db = db

    def _read(self) -> float:
        if not self._settings.read_command:
            self._name()  # A write alone would not notice a dead link.
            return self._written_db
        return float(self._unit.find(Question(self._settings.read_command, _READING))[1])

    def _name(self) -> str:
        return self._unit.ask(_IDENTITY).splitlines()[-1]


def _greet(lines: Lines) -> None:
    """Learn how to know an identity that lacks the commas which the standard asks for."""
    if lines.probe is _IDENTITY:
        try:
            lines.exchange(_IDENTITY)
        except NoReply as error:
            if not error.heard:
                raise
            lines.probe = Question("*IDN?", f",.*,|{re.escape(error.heard[-1])}$")


class WriteOnly:
    """A unit with no read command. It has no `read_db`, so nobody takes its setting as checked."""

    def __init__(self, unit: Scpi) -> None:
        self._unit = unit
        self.open, self.close = unit.open, unit.close
        self.set_db, self.park = unit.set_db, unit.park

    @property
    def limits(self) -> Limits:
        return self._unit.limits


def _create(
    settings: ScpiSettings, context: Context, transport: Transport | None = None
) -> Scpi | WriteOnly:
    unit = Scpi(settings, context, transport)
    return unit if settings.read_command else WriteOnly(unit)


DRIVER = Driver(roles=("attenuator",), settings=ScpiSettings, create=_create)
