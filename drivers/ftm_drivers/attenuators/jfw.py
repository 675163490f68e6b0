"""JFW 50PA attenuators. They do not say their range."""

from typing import ClassVar

from pydantic import Field

from ftm_drivers.attenuators.checked import AttenuatorSettings, CheckedAttenuator
from ftm_drivers.attenuators.instrument import Instrument
from ftm_drivers.attenuators.listing import Listing
from ftm_drivers.devices import Context, Driver, Identity, Limits
from ftm_drivers.transports.lines import Lines
from ftm_drivers.transports.questions import Question, Transport


class JfwSettings(AttenuatorSettings):
    schemes: ClassVar = {"tcp": 3001, "serial": None}

    max_db: float = Field(gt=0)
    channel: int = Field(default=1, ge=1, le=64)
    baud: int = Field(default=9600, gt=0)
    settle_s: float = Field(default=0.05, ge=0, le=60)


class Jfw(CheckedAttenuator):
    def __init__(
        self, settings: JfwSettings, context: Context, transport: Transport | None = None
    ) -> None:
        self._all = Listing("RAA", r"Atten *#{} *= *", settings.channel)

        def connect(unit: Instrument) -> Transport:
            return Lines(settings.where, settings.timeout_s, self._all.whole, baud=settings.baud)

        unit = Instrument(settings, context, f"channel {settings.channel}", connect, transport)
        super().__init__(settings, unit, Limits(step_db=1))
        self._channel = settings.channel

    def _identify(self) -> Identity:
        self._read()
        return Identity(model="JFW 50PA")

    def _write(self, db: float) -> None:
        self._unit.ask(Question(f"SA {self._channel} {db:g}", None))

    def _read(self) -> float:
        return self._all.read(self._unit)


DRIVER = Driver(roles=("attenuator",), settings=JfwSettings, create=Jfw)
