"""Mini-Circuits RCDAT, RC4DAT and RUDAT attenuators."""

import re
from functools import partial

from pydantic import Field

from ftm_drivers.attenuators.checked import NUMBER, AttenuatorSettings, CheckedAttenuator
from ftm_drivers.attenuators.instrument import Instrument
from ftm_drivers.attenuators.minicircuits_link import ONE_LINE, LinkSettings, connect, identify
from ftm_drivers.devices import Context, Driver, Identity, Limits
from ftm_drivers.transports.lines import Transport

_USB_PRODUCT = 0x0023
_CLAMPED = "2"
# The third field of a model name is the maximum: RCDAT-6000-90, RUDAT-13G-90.
_MAXIMUM_IN_MODEL = re.compile(r"[^-]+-[^-]+-(\d+)")


class RcdatSettings(LinkSettings, AttenuatorSettings):
    channel: int | None = Field(default=None, ge=1, le=64)


class Rcdat(CheckedAttenuator):
    def __init__(
        self, settings: RcdatSettings, context: Context, transport: Transport | None = None
    ) -> None:
        link, part = partial(connect, settings, _USB_PRODUCT), f"channel {settings.channel or 1}"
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
        if self._unit.find(f"{command}{db:.2f}", "^[12]$", ONE_LINE)[0] == _CLAMPED:
            raise self._unit.error(
                f"{db:g} dB is too high, and the unit went to its maximum of {self._read():g} dB; "
                "correct max_db in the rig file"
            )

    def _read(self) -> float:
        command = ":ATT?" if self._channel is None else f":CHAN:{self._channel}:ATT?"
        return float(self._unit.find(command, f"^{NUMBER}$", ONE_LINE)[1])


DRIVER = Driver(roles=("attenuator",), settings=RcdatSettings, create=Rcdat)
