"""An initiator that runs the user's `iw`.

This is the only way to the legacy stack: its netlink numbers vary from tree to tree and collide
with mainline commands, so this package never sends them itself.
"""

import errno
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Literal

from pydantic import Field

from ftm_drivers.devices import Abilities, Context, Driver, Identity
from ftm_drivers.errors import DeviceError, DeviceFault
from ftm_drivers.intel import abilities, interface
from ftm_drivers.intel.advice import cannot_range, explain
from ftm_drivers.intel.bursts import (
    BurstParameters,
    burst_parameters,
    busy_wait_s,
    check_firmware,
    session_from,
)
from ftm_drivers.intel.channels import ChannelDefinition, define_channel
from ftm_drivers.intel.interface import InterfaceName
from ftm_drivers.intel.iw_output import IwOutput
from ftm_drivers.locks import Claim
from ftm_drivers.session import Peer, RadioSettings, Schedule, SessionRequest, SessionResult
from ftm_drivers.settings import Settings
from ftm_drivers.transports.children import Command, spawn, stop
from ftm_drivers.transports.transcripts import transcribe

_RECOVERY_PAUSE_S = 2.0


class IwSettings(Settings):
    interface: InterfaceName
    dialect: Literal["legacy", "mainline"]
    program: Command = Field(default=["iw"])
    timeout_s: float = Field(default=10.0, gt=0, le=600)
    busy_wait_s: float = Field(default=30.0, ge=0, le=600)


def target_line(mac: str, channel: ChannelDefinition, burst: BurstParameters, dialect: str) -> str:
    """The legacy iw wants the first three words in this order."""
    wide = channel.bandwidth_mhz > 20
    options = {
        "bw": channel.bandwidth_mhz,
        "cf": channel.control_mhz,
        "cf1": channel.centre_mhz if wide else None,
        "spb" if dialect == "legacy" else "ftms_per_burst": burst.frames_per_burst or None,
        "bursts_exp": burst.exponent or None,
        "burst_period": burst.period_100ms or None,
        "retries": burst.retries,
        "burst_duration": burst.duration_code,
    }
    words = [f"{key}={value}" for key, value in options.items() if value is not None]
    return " ".join([mac, *words, *["asap"] * burst.asap]) + "\n"


class IwInitiator:
    def __init__(self, settings: IwSettings, context: Context) -> None:
        self._settings = settings
        self._context = context
        self._bandwidth_mhz = 20
        self._quiet_until = 0.0
        self._card: Identity | None = None
        self._claim = Claim(context.name, settings.interface)

    def check(self, radio: RadioSettings) -> None:
        define_channel(radio.channel, radio.bandwidth_mhz)
        if self._is_legacy or abilities.is_8260(self._card):
            abilities.check_width_of_8260(radio.bandwidth_mhz)

    def schedule(self, request: SessionRequest) -> Schedule:
        burst = burst_parameters(request)
        if self._is_legacy:
            abilities.check_duration(burst, abilities.LEGACY_LIMIT_S, "the legacy kernel")
        elif abilities.is_8260(self._card):
            abilities.check_duration(burst, abilities.LIMIT_OF_8260_S, "an 8260 or 8265")
        else:
            abilities.check_duration(burst, abilities.UNASKED_LIMIT_S, "Intel's driver")
        return burst.schedule()

    def abilities(self, radio: RadioSettings, request: SessionRequest) -> Abilities:
        cases = {
            "The legacy kernel passes on only one result for each request, so a session of "
            "several bursts is cut short. Give bursts = 1, and more sessions.": (
                self._is_legacy and (request.bursts or 1) > 1
            ),
        }
        return abilities.initiator_abilities(
            radio,
            request,
            self._card,
            power_dbm=abilities.full_power_dbm(self._card),
            takes_retries=self._is_legacy or abilities.is_8260(self._card),
            own_cases=cases,
        )

    def open(self) -> Identity:
        self._claim.acquire()
        version = (self._iw("--version") or "").strip()[:80]
        name = self._settings.interface
        if f"Interface {name}" not in (said := self._iw("dev", name, "info") or ""):
            problem = (
                f"iw does not know {name} ({said.strip()[:100]}); `iw dev` lists the interfaces"
            )
            raise DeviceError(self._context.name, problem)
        self._bring_up()
        card = interface.describe(name)
        if version.endswith("emulated"):
            card = replace(card, model="emulated Intel 8260", emulated=True)
        self._card = replace(card, details={**card.details, "iw": version})
        return self._card

    def close(self) -> None:
        self._claim.release()

    def recover(self) -> None:
        time.sleep(_RECOVERY_PAUSE_S)
        self._bring_up()

    def tune(self, radio: RadioSettings) -> None:
        """No power is set: without a channel it is ignored, or taken for a limit of 0 dBm."""
        self._bandwidth_mhz = radio.bandwidth_mhz

    def measure(self, peer: Peer, request: SessionRequest) -> SessionResult:
        burst, settings = burst_parameters(request), self._settings
        mac = peer.address(self._context.name)
        channel = define_channel(peer.channel, self._bandwidth_mhz, peer.secondary_above)
        time.sleep(max(self._quiet_until - time.monotonic(), 0))
        with tempfile.TemporaryDirectory(prefix="ftm-iw-") as folder:
            targets = Path(folder, "targets")
            line = target_line(mac, channel, burst, settings.dialect)
            targets.write_text(line, encoding="ascii")
            transcribe(self._context.transcript, ">", line)
            command = ("dev", settings.interface, "measurement", "ftm_request", str(targets))
            said = self._iw(*command, extra_s=2 * burst.schedule().duration_s)
        if said is None:
            self._context.report("timeout", "iw did not end, and was stopped")
            return SessionResult(status="timeout")
        requests = IwOutput(said).requests
        if not requests:
            raise DeviceError(
                self._context.name,
                f"iw gave no result, but said {said.strip()[:200]!r}; check that this iw has "
                f"`measurement ftm_request`, and that its dialect is {settings.dialect!r}",
            )
        for found in requests:
            if found.refusal is not None:
                raise self._refused(*found.refusal)
        bursts = [one for found in requests for one in found.bursts if one.mac in (mac, None)]
        self._quiet_until = time.monotonic() + busy_wait_s(bursts, settings.busy_wait_s)
        check_firmware(self._context.name, bursts)
        cut_by = next((found.cut_by for found in requests if found.cut_by), None)
        return session_from(bursts, burst, cut_by)

    @property
    def _is_legacy(self) -> bool:
        return self._settings.dialect == "legacy"

    def _refused(self, code: int, text: str) -> DeviceError:
        name = self._settings.interface
        if code == errno.EOPNOTSUPP:
            return DeviceError(
                self._context.name, cannot_range(interface.describe(name), "initiator")
            )
        return explain(self._context.name, name, code, text)

    def _bring_up(self) -> None:
        try:
            interface.set_link(self._settings.interface, up=True)
        except OSError as error:
            raise self._refused(error.errno or 0, f"it cannot be brought up: {error}") from error

    def _iw(self, *arguments: str, extra_s: float = 0.0) -> str | None:
        """Return all that iw prints, or None if it hangs, as it does when results come early."""
        transcribe(self._context.transcript, ">", " ".join(("iw", *arguments)))
        process = spawn(self._context.name, [*self._settings.program, *arguments])
        with process:
            try:
                output = process.communicate(timeout=self._settings.timeout_s + extra_s)[0]
            except subprocess.TimeoutExpired:
                if interface.is_down(self._settings.interface):
                    raise DeviceFault(self._context.name, "link_down", "it went down") from None
                return None
            finally:
                stop(process)
        transcribe(self._context.transcript, "<", output)
        return output.decode("utf-8", "replace")


DRIVER = Driver(roles=("initiator",), settings=IwSettings, create=IwInitiator)
