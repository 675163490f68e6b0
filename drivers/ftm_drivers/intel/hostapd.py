"""A responder that runs hostapd."""

import subprocess
import tempfile
import threading
from collections import deque
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from pydantic import Field, field_validator

from ftm_drivers.devices import Context, Driver, Identity
from ftm_drivers.errors import DeviceError, DeviceFault
from ftm_drivers.intel.advice import cannot_range
from ftm_drivers.intel.card import Card, CardSettings
from ftm_drivers.intel.channels import WIDTH_CODES, ChannelDefinition, define_channel
from ftm_drivers.session import Peer, RadioSettings
from ftm_drivers.transports.children import Command, spawn, stop


class HostapdSettings(CardSettings):
    program: Command = Field(default=["hostapd"])
    ssid: str = "ftm-testbed"
    country: str | None = Field(default=None, pattern=r"^[A-Z]{2}$")
    check: bool = True
    start_s: float = Field(default=30.0, gt=0, le=1200)

    @field_validator("ssid")
    @classmethod
    def _fits(cls, ssid: str) -> str:
        if not 1 <= len(ssid.encode()) <= 32:
            raise ValueError("should be 1 to 32 bytes long")
        return ssid


def configuration(settings: HostapdSettings, channel: ChannelDefinition) -> str:
    """The SSID goes in as hex, so no text can become a line of its own."""
    width = channel.bandwidth_mhz
    keys = {
        "interface": settings.interface,
        "driver": "nl80211",
        "ssid2": settings.ssid.encode().hex(),
        "country_code": settings.country,
        "hw_mode": "a" if channel.in_5_ghz else "g",
        "channel": channel.channel,
        "ieee80211n": 1,
        "wmm_enabled": 1,
        "ftm_responder": 1,
    }
    if width >= 40:
        keys["ht_capab"] = "[HT40+]" if channel.secondary_above else "[HT40-]"
    if width >= 80:
        keys |= {
            "ieee80211ac": 1,
            "vht_oper_chwidth": width // 80,
            "vht_oper_centr_freq_seg0_idx": channel.centre_channel,
            "vht_capab": "[VHT160]" if width == 160 else None,
        }
    return "".join(f"{key}={value}\n" for key, value in keys.items() if value is not None)


class _Watcher:
    """Reads hostapd's output, which says when the access point is on the air."""

    def __init__(self, output: IO[bytes]) -> None:
        self.enabled = False
        self.decided = threading.Event()
        self._last_lines: deque[str] = deque(maxlen=8)
        self.thread = threading.Thread(target=self._read, args=(output,), daemon=True)
        self.thread.start()

    @property
    def last_words(self) -> str:
        return "".join(f"\n  {line}" for line in list(self._last_lines)) or " nothing"

    def _read(self, output: IO[bytes]) -> None:
        with output:
            for data in output:
                self._last_lines.append(line := data.decode("utf-8", "replace").strip())
                if line.endswith(("AP-ENABLED", "AP-DISABLED", "INTERFACE-DISABLED")):
                    self.enabled = line.endswith("AP-ENABLED")
                if self.enabled:
                    self.decided.set()
        self.enabled = False
        self.decided.set()


class HostapdResponder:
    def __init__(self, settings: HostapdSettings, context: Context) -> None:
        self._settings = settings
        self._name = context.name
        self._card = Card(settings, context)
        self._running = ExitStack()
        self._watcher: _Watcher | None = None

    def check(self, radio: RadioSettings) -> None:
        define_channel(radio.channel, radio.bandwidth_mhz)

    def open(self) -> Identity:
        identity, wiphy = self._card.open()
        # hostapd advertises FTM whether or not the card can do it, so its beacon proves nothing.
        if self._settings.check and not wiphy.responds:
            raise DeviceError(self._name, cannot_range(identity, "responder"))
        return identity

    def close(self) -> None:
        with self._running:
            self._card.close()

    def recover(self) -> None:
        self.restart()
        self._card.recover()

    def restart(self) -> None:
        self._watcher = None
        self._running.close()

    def start(self, radio: RadioSettings) -> Peer:
        self.restart()
        channel = define_channel(radio.channel, radio.bandwidth_mhz)
        # Some drivers take up a limit only when they tune, and others only once they have.
        self._card.limit_power(radio.tx_power_dbm)
        folder = self._running.enter_context(tempfile.TemporaryDirectory(prefix="ftm-hostapd-"))
        file = Path(folder, "hostapd.conf")
        file.write_text(configuration(self._settings, channel), encoding="ascii")
        process = spawn(
            self._name,
            [*self._settings.program, str(file)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        self._running.callback(stop, process)
        assert process.stdout is not None
        self._watcher = watcher = _Watcher(process.stdout)
        in_time = watcher.decided.wait(self._settings.start_s)
        if not watcher.enabled:
            self.restart()
            raise DeviceError(
                self._name,
                f"hostapd {'gave up' if in_time else 'did not start in time'} on channel "
                f"{radio.channel} at {radio.bandwidth_mhz} MHz. It needs CAP_NET_ADMIN and "
                "CAP_NET_RAW, an interface that NetworkManager leaves alone, and a channel that "
                f"the country allows. It said:{watcher.last_words}",
            )
        state = self._card.state()
        wanted = channel.control_mhz, WIDTH_CODES[radio.bandwidth_mhz]
        if (state.get_attr("FREQ"), state.get_attr("WIDTH")) != wanted:
            raise DeviceError(
                self._name,
                f"hostapd did not keep channel {radio.channel} at {radio.bandwidth_mhz} MHz, as "
                "happens when it hears other networks; shield the card, or use 20 MHz",
            )
        self._card.limit_power(radio.tx_power_dbm)
        self._card.check_power(radio.tx_power_dbm)
        return Peer(mac=state.get_attr("MAC"), channel=radio.channel, ssid=self._settings.ssid)

    def verify(self) -> None:
        if self._watcher is None or not self._watcher.enabled:
            said = self._watcher.last_words if self._watcher else " nothing"
            raise DeviceFault(self._name, "stopped", f"hostapd is off the air. It said:{said}")


DRIVER = Driver(roles=("responder",), settings=HostapdSettings, create=HostapdResponder)
