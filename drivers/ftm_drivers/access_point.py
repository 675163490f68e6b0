"""A responder that is not ours to control: any access point, given by its address and channel."""

from ftm_drivers.devices import Context, Driver, Identity
from ftm_drivers.errors import InputError
from ftm_drivers.session import Peer, RadioSettings
from ftm_drivers.settings import Mac, Settings


class AccessPointSettings(Settings):
    mac: Mac
    channel: int
    ssid: str | None = None


class AccessPoint:
    def __init__(self, settings: AccessPointSettings, context: Context) -> None:
        self._settings = settings
        self._name = context.name

    def check(self, radio: RadioSettings) -> None:
        if radio.channel != self._settings.channel:
            raise InputError(
                f"channel {radio.channel}: {self._name} stays on channel {self._settings.channel}"
            )

    def open(self) -> Identity:
        return Identity(model="access point", serial=self._settings.mac)

    def start(self, radio: RadioSettings) -> Peer:
        return Peer(
            mac=self._settings.mac, channel=self._settings.channel, ssid=self._settings.ssid
        )

    def _leave_alone(self) -> None:
        """There is no way to reach it."""

    close = recover = verify = restart = _leave_alone


DRIVER = Driver(roles=("responder",), settings=AccessPointSettings, create=AccessPoint)
