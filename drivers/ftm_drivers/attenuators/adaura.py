"""Adaura AD-USB attenuators."""

import re
from typing import ClassVar

from pydantic import Field

from ftm_drivers.attenuators.checked import AttenuatorSettings, CheckedAttenuator
from ftm_drivers.attenuators.instrument import Instrument
from ftm_drivers.attenuators.listing import Listing
from ftm_drivers.devices import Context, Driver, Identity, Limits
from ftm_drivers.transports.lines import Lines
from ftm_drivers.transports.questions import Question, Transport
from ftm_drivers.transports.web import Http

_FACTORY_PASSWORD = {"telnet": "adaura", "http": "admin"}
_REFUSED = "^Invalid command"
_INFO = Question("info", "DHCP:")


class AdauraSettings(AttenuatorSettings):
    schemes: ClassVar = {"serial": None, "telnet": 23, "http": 80}

    channel: int = Field(default=1, ge=1, le=64)
    user: str = Field(default="admin", pattern=r"^[ -~]+$")
    password_env: str | None = None


class Adaura(CheckedAttenuator):
    def __init__(
        self, settings: AdauraSettings, context: Context, transport: Transport | None = None
    ) -> None:
        unit = Instrument(
            settings, context, f"channel {settings.channel}", self._connect, transport
        )
        super().__init__(settings, unit, Limits())
        self._settings = settings
        self._status = Listing("status", r"Channel +{}: *", settings.channel)

    def _connect(self, unit: Instrument) -> Transport:
        settings, address = self._settings, self._settings.where
        if address.scheme == "serial":
            return Lines(address, settings.timeout_s, _INFO, terminator="")
        password = unit.password(settings.password_env, _FACTORY_PASSWORD[address.scheme])
        if address.scheme == "http":
            return Http(address, settings.timeout_s, "/execute.php?", (settings.user, password))

        def log_in(lines: Lines) -> None:
            for prompt, answer in (("Login: ", settings.user), ("Password: ", password)):
                lines.wait_for(prompt)
                lines.exchange(Question(answer, None))

        return Lines(address, settings.timeout_s, _INFO, terminator="\n", greet=log_in)

    def _identify(self) -> Identity:
        found = self._unit.find(_INFO, r"Model: *(\S+)")
        serial, firmware = (
            re.search(rf"\b{key}: *(\S+)", found.string) for key in ("SN", "[FS]W Ver")
        )
        maximum = re.search(r"G(\d+)$", found[1])  # AD-USB4AR36G95 goes to 95 dB.
        self._learn(float(maximum[1]) if maximum else None)
        return Identity(
            model=found[1],
            serial=serial[1] if serial else None,
            firmware=firmware[1] if firmware else None,
        )

    def _write(self, db: float) -> None:
        channel = self._settings.channel
        done = rf"Channel +{channel}\b.* set\b"
        self._unit.find(Question(f"set {channel} {db:.2f}", f"{done}|{_REFUSED}"), done)

    def _read(self) -> float:
        return self._status.read(self._unit)


DRIVER = Driver(roles=("attenuator",), settings=AdauraSettings, create=Adaura)
