"""A responder that is not ours to control: any access point, given by its address and channel."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ftm_drivers.devices import Abilities, Context, Driver, Identity
from ftm_drivers.errors import InputError
from ftm_drivers.session import Peer, RadioSettings, SessionRequest
from ftm_drivers.settings import Mac, Settings

_CHANNELS_WITH_SECONDARY = {"above": range(1, 10), "below": range(5, 14)}
_SILENCE_ADVICE = (
    "Check that the access point has its FTM responder switched on, and that mac is the BSSID of "
    "its radio on this channel. Some access points answer only on 5 GHz."
)


class AccessPointSettings(Settings):
    mac: Mac
    channel: int
    ssid: str | None = None
    bandwidth_mhz: Literal[20, 40, 80, 160] | None = None
    secondary_channel: Literal["above", "below"] | None = None
    max_power_dbm: float = Field(default=30.0, ge=-30, le=40)

    @model_validator(mode="after")
    def _is_a_channel(self) -> Self:
        side, width = self.secondary_channel, self.bandwidth_mhz or 40
        if self.channel <= 14 and width > 40:
            raise ValueError(f"channel {self.channel} allows a bandwidth_mhz of 20 or 40")
        if side and (width != 40 or self.channel not in _CHANNELS_WITH_SECONDARY[side]):
            raise ValueError(
                'secondary_channel is for 40 MHz at 2.4 GHz: "above" on channels 1 to 9, and '
                '"below" on channels 5 to 13'
            )
        return self


class AccessPoint:
    def __init__(self, settings: AccessPointSettings, context: Context) -> None:
        self._settings = settings
        self._name = context.name

    def check(self, radio: RadioSettings) -> None:
        channel, width = self._settings.channel, self._settings.bandwidth_mhz
        if radio.channel != channel:
            raise InputError(f"channel {radio.channel}: {self._name} stays on channel {channel}")
        if width is not None and radio.bandwidth_mhz > width:
            raise InputError(
                f"bandwidth_mhz {radio.bandwidth_mhz}: {self._name} is only {width} MHz wide"
            )

    def abilities(self, radio: RadioSettings, request: SessionRequest) -> Abilities:
        settings, most_dbm = self._settings, self._settings.max_power_dbm
        wide, either_side = radio.bandwidth_mhz > 20, 5 <= settings.channel <= 9
        stated, usual_dbm = (
            "max_power_dbm" in settings.model_fields_set,
            RadioSettings().tx_power_dbm,
        )
        own_dbm = most_dbm if stated else usual_dbm
        cases = {
            f"An access point's power cannot be set, so it is taken to send up to {most_dbm:g} "
            "dBm. Give its real maximum as max_power_dbm.": not stated,
            "tx_power_dbm does not apply to an access point, which chooses its own power. The "
            f"link budget takes it to send {own_dbm:g} dBm.": radio.tx_power_dbm != own_dbm,
            "If the access point is narrower than the campaign asks, it ranges at its own width "
            "and nothing reports that. Give its width as bandwidth_mhz in the rig file.": (
                wide and settings.bandwidth_mhz is None
            ),
            f"On channel {settings.channel} the other half of 40 MHz can lie on either side. "
            "Give the access point's side as secondary_channel.": (
                wide and either_side and settings.secondary_channel is None
            ),
        }
        return Abilities(
            most_power_dbm=most_dbm,
            full_power_dbm=most_dbm,
            own_power_dbm=own_dbm,
            cautions=tuple(caution for caution, applies in cases.items() if applies),
            silence_advice=_SILENCE_ADVICE,
            can_restart=False,
        )

    def open(self) -> Identity:
        return Identity(model="access point", serial=self._settings.mac)

    def start(self, radio: RadioSettings) -> Peer:
        """Nothing is granted: the rig file's word is no confirmation."""
        settings, side = self._settings, self._settings.secondary_channel
        return Peer(
            mac=settings.mac,
            channel=settings.channel,
            ssid=settings.ssid,
            secondary_above=None if side is None else side == "above",
        )

    def _leave_alone(self) -> None:
        """There is no way to reach it."""

    close = recover = verify = restart = _leave_alone


DRIVER = Driver(roles=("responder",), settings=AccessPointSettings, create=AccessPoint)
