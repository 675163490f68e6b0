"""Mini-Circuits RCDAT, RC4DAT and RUDAT attenuators."""

import re
from functools import partial

from pydantic import Field

from ftm_drivers.attenuators.checked import NUMBER, AttenuatorSettings, CheckedAttenuator
from ftm_drivers.attenuators.instrument import Instrument
from ftm_drivers.attenuators.minicircuits_link import LinkSettings, ask, connect, identify
from ftm_drivers.devices import Context, Driver, Identity, Limits
from ftm_drivers.transports.minicircuits_usb import UsbAttenuator
from ftm_drivers.transports.questions import Transport

_CLAMPED = "2"
_ALL_CHANNELS = r"^[\d.]+\s[\d.\s]+$"
# The third field of a model name is the maximum: RCDAT-6000-90, RUDAT-13G-90.
_MAXIMUM_IN_MODEL = re.compile(r"[^-]+-[^-]+-(\d+)")


class RcdatSettings(LinkSettings, AttenuatorSettings):
    channel: int | None = Field(default=None, ge=1, le=64)


class Rcdat(CheckedAttenuator):
    def __init__(
        self, settings: RcdatSettings, context: Context, transport: Transport | None = None
    ) -> None:
        link, part = partial(connect, settings, UsbAttenuator), f"channel {settings.channel or 1}"
        super().__init__(settings, Instrument(settings, context, part, link, transport), Limits())
        self._channel = settings.channel

    def _identify(self) -> Identity:
        identity = identify(self._unit)
        if self._channel is None and re.match(r"R[CU]\dDAT", identity.model):
            raise self._unit.error(f"a {identity.model} has several channels; set channel")
        maximum = _MAXIMUM_IN_MODEL.match(identity.model)
        self._learn(float(maximum[1]) if maximum else None)
        return identity

    def _write(self, db: float) -> None:
        command = ":SETATT=" if self._channel is None else f":CHAN:{self._channel}:SETATT:"
        status = ask(self._unit, f"{command}{db:.2f}", "^[12]$", refusal="^0$")[0]
        self._unit.resync()  # A status looks like a reading.
        if status == _CLAMPED and (actual_db := self._read()) < db:
            raise self._unit.error(
                f"{db:g} dB is too high, and the unit went to its maximum of {actual_db:g} dB; "
                "correct max_db in the rig file"
            )

    def _read(self) -> float:
        command = ":ATT?" if self._channel is None else f":CHAN:{self._channel}:ATT?"
        return float(ask(self._unit, command, f"^{NUMBER}$", refusal=_ALL_CHANNELS)[1])


DRIVER = Driver(roles=("attenuator",), settings=RcdatSettings, create=Rcdat)
