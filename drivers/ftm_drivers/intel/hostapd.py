"""A responder that runs hostapd."""

import math
import re
import tempfile
import threading
from collections import deque
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

from pydantic import Field, field_validator

from ftm_drivers.devices import Abilities, Context, Driver, Identity
from ftm_drivers.errors import DeviceError, DeviceFault, InputError
from ftm_drivers.intel.abilities import full_power_dbm
from ftm_drivers.intel.advice import cannot_range
from ftm_drivers.intel.card import Card, CardSettings
from ftm_drivers.intel.channels import WIDTH_CODES, ChannelDefinition, define_channel
from ftm_drivers.intel.regulatory import SELF_MANAGED_ADVICE, Regulatory, needs_radar_detection
from ftm_drivers.session import Grant, Peer, RadioSettings, SessionRequest
from ftm_drivers.transports.children import Command, spawn, stop
from ftm_drivers.transports.transcripts import transcribe

# What hostapd prints whenever it ends, whatever the cause.
_SHUTDOWN = re.compile(
    r"interface state \w+->DISABLED|AP-DISABLED|CTRL-EVENT-TERMINATING|wasn't started|deinit ifname"
)
_LINES_SHOWN = 12
_LEGACY_ADVICE = (
    "The responder's kernel does not offer FTM to hostapd. On the legacy stack the card answers "
    "only if backport-iwlwifi was built with patch_enableFTMResponder.txt; see the manual's page "
    "on Intel cards."
)
_SILENCE_ADVICE = (
    "Check that the responder is cabled on the antenna port that it answers with. Most Intel "
    "cards are reported to respond only on 2.4 GHz."
)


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

    def __init__(self, output: IO[bytes], transcript: Path | None) -> None:
        self._transcript = transcript
        self.enabled = False
        self.decided = threading.Event()
        self._last_lines: deque[str] = deque(maxlen=500)
        self.thread = threading.Thread(target=self._read, args=(output,), daemon=True)
        self.thread.start()

    @property
    def last_words(self) -> str:
        """The cause comes first and its consequences follow, so a long story loses its middle."""
        said = list(filter(None, list(self._last_lines)))
        lines = [line for line in said if not _SHUTDOWN.search(line)] or said
        if len(lines) > 2 * _LINES_SHOWN:
            lines[_LINES_SHOWN:-_LINES_SHOWN] = ["..."]
        return "".join(f"\n  {line}" for line in lines) or " nothing"

    def _read(self, output: IO[bytes]) -> None:
        with output:
            for data in output:
                with suppress(OSError):  # A full disk must not end the watch.
                    transcribe(self._transcript, "<", data)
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
        self._context = context
        self._card = Card(settings, context)
        self._running = ExitStack()
        self._watcher: _Watcher | None = None
        self._offers_ftm = settings.check

    def check(self, radio: RadioSettings) -> None:
        channel = define_channel(radio.channel, radio.bandwidth_mhz)
        if radio.tx_power_dbm < 0 or radio.tx_power_dbm % 1:
            raise InputError(
                f"tx_power_dbm {radio.tx_power_dbm:g}: Linux limits a card only to whole dBm from "
                f"0 up; give {max(math.floor(radio.tx_power_dbm), 0)}"
            )
        if needs_radar_detection(channel):
            raise InputError(
                f"channel {radio.channel}: at {radio.bandwidth_mhz} MHz an access point there must "
                "detect radar, which an Intel card cannot; keep clear of channels 52 to 144"
            )
        self._regulatory.check(channel, as_access_point=True)

    def abilities(self, radio: RadioSettings, request: SessionRequest) -> Abilities:
        card, channel = self._card.identity, define_channel(radio.channel, radio.bandwidth_mhz)
        most_dbm, full_dbm = self._powers_dbm(radio)
        own_country = card is None or self._card.regulatory.self_managed
        cases = {
            f"The responder sends at most {most_dbm:g} dBm on channel {radio.channel}, which is "
            "less than tx_power_dbm.": most_dbm < radio.tx_power_dbm,
            "country has no effect on an Intel card, which chooses its own.": (
                own_country and self._settings.country is not None
            ),
            SELF_MANAGED_ADVICE: card is None and channel.in_5_ghz,
            _LEGACY_ADVICE: card is not None and not self._offers_ftm,
        }
        return Abilities(
            most_power_dbm=most_dbm,
            full_power_dbm=full_dbm,
            cautions=tuple(caution for caution, applies in cases.items() if applies),
            silence_advice=_SILENCE_ADVICE if self._offers_ftm else _LEGACY_ADVICE,
        )

    def open(self) -> Identity:
        identity, wiphy = self._card.open()
        # hostapd advertises FTM whether or not the card can do it, so its beacon proves nothing.
        if self._settings.check and not wiphy.responds:
            raise DeviceError(self._name, cannot_range(identity, "responder"))
        self._offers_ftm = wiphy.responds
        return identity

    def close(self) -> None:
        """The limit is lifted only once the access point is off the air."""
        try:
            self.restart()
        finally:
            self._card.close()

    def recover(self) -> None:
        self.restart()
        self._card.recover()

    def restart(self) -> None:
        self._watcher = None
        self._running.close()

    def start(self, radio: RadioSettings) -> Peer:
        self.check(radio)
        self.restart()
        channel = define_channel(radio.channel, radio.bandwidth_mhz)
        most_dbm, full_dbm = self._powers_dbm(radio)
        try:
            self._card.preset_power(most_dbm)
            self._launch(channel)
            power_dbm = self._confirmed_power_dbm(most_dbm, full_dbm)
            mac = self._confirmed_address(channel)
        except BaseException:
            self.restart()
            raise
        if power_dbm not in (None, radio.tx_power_dbm):
            asked = f"asked for {radio.tx_power_dbm:g} dBm"
            self._context.report("tx_power", f"{asked}, but it sends {power_dbm:g}")
        granted = Grant(
            channel=channel.channel, bandwidth_mhz=channel.bandwidth_mhz, tx_power_dbm=power_dbm
        )
        return Peer(mac=mac, channel=radio.channel, ssid=self._settings.ssid, granted=granted)

    def verify(self) -> None:
        if self._watcher is None or not self._watcher.enabled:
            said = self._watcher.last_words if self._watcher else " nothing"
            raise DeviceFault(self._name, "stopped", f"hostapd is off the air. It said:{said}")

    @property
    def _regulatory(self) -> Regulatory:
        """The rules that were found do not hold if hostapd is about to change the country."""
        found = self._card.regulatory
        return found if found.self_managed or self._settings.country is None else Regulatory()

    def _powers_dbm(self, radio: RadioSettings) -> tuple[float, float]:
        """Return the limit that `start` sets, and the power without one."""
        channel = define_channel(radio.channel, radio.bandwidth_mhz)
        listed_dbm = self._regulatory.most_power_dbm(channel)
        full_dbm = full_power_dbm(self._card.identity, listed_dbm)
        return min(radio.tx_power_dbm, math.floor(listed_dbm or full_dbm)), full_dbm

    def _launch(self, channel: ChannelDefinition) -> None:
        folder = self._running.enter_context(tempfile.TemporaryDirectory(prefix="ftm-hostapd-"))
        file = Path(folder, "hostapd.conf")
        file.write_text(text := configuration(self._settings, channel), encoding="ascii")
        transcribe(self._context.transcript, ">", text)
        process = spawn(self._name, [*self._settings.program, str(file)])
        self._running.callback(stop, process)
        assert process.stdout is not None
        self._watcher = watcher = _Watcher(process.stdout, self._context.transcript)
        in_time = watcher.decided.wait(self._settings.start_s)
        if not watcher.enabled:
            raise DeviceError(
                self._name,
                f"hostapd {'gave up' if in_time else 'did not start in time'} on channel "
                f"{channel.channel} at {channel.bandwidth_mhz} MHz. It needs CAP_NET_ADMIN and "
                "CAP_NET_RAW, an interface that NetworkManager leaves alone, and a channel that "
                f"the country allows. It said:{watcher.last_words}",
            )

    def _confirmed_power_dbm(self, most_dbm: float, full_dbm: float) -> float | None:
        power_dbm = self._card.confirm_power(most_dbm)
        if (full_dbm if power_dbm is None else power_dbm) > most_dbm:
            found = "no power" if power_dbm is None else f"{power_dbm:g} dBm"
            raise DeviceError(
                self._name,
                f"it was limited to {most_dbm:g} dBm, but its kernel reports {found}, so it was "
                "taken off the air. Use another card, or start hostapd yourself and name it as "
                "an access-point",
            )
        return power_dbm

    def _confirmed_address(self, channel: ChannelDefinition) -> str:
        state = self._card.state()
        wanted = channel.control_mhz, WIDTH_CODES[channel.bandwidth_mhz]
        if (state.get_attr("FREQ"), state.get_attr("WIDTH")) != wanted:
            raise DeviceError(
                self._name,
                f"hostapd did not keep channel {channel.channel} at {channel.bandwidth_mhz} MHz, "
                "as happens when it hears other networks; shield the card, or use 20 MHz",
            )
        return str(state.get_attr("MAC"))


DRIVER = Driver(roles=("responder",), settings=HostapdSettings, create=HostapdResponder)
