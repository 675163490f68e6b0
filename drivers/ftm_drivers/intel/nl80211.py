"""An initiator on the mainline kernel's peer measurement interface."""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from ftm_drivers.devices import Context, Driver, Identity
from ftm_drivers.errors import DeviceError, DeviceFault
from ftm_drivers.intel import interface
from ftm_drivers.intel.advice import cannot_range
from ftm_drivers.intel.bursts import (
    Burst,
    BurstParameters,
    burst_parameters,
    busy_wait_s,
    session_from,
)
from ftm_drivers.intel.card import Card, CardSettings
from ftm_drivers.intel.channels import ChannelDefinition, define_channel
from ftm_drivers.session import Peer, RadioSettings, Schedule, SessionRequest, SessionResult

if TYPE_CHECKING:
    from ftm_drivers.intel.messages import RangingLimits

# The card is given the time limit too, and should be the one to report a timeout.
_GRACE_S = 1.0


class Nl80211Settings(CardSettings):
    preamble: Literal["legacy", "ht", "vht"] | None = None
    timeout_s: float = Field(default=3.0, gt=0, le=600)
    busy_wait_s: float = Field(default=30.0, ge=0, le=600)


class Nl80211Initiator:
    def __init__(self, settings: Nl80211Settings, context: Context) -> None:
        self._settings = settings
        self._context = context
        self._card = Card(settings, context)
        self._limits: RangingLimits | None = None
        self._bandwidth_mhz = 20
        self._quiet_until = 0.0

    def check(self, radio: RadioSettings) -> None:
        define_channel(radio.channel, radio.bandwidth_mhz)

    def schedule(self, request: SessionRequest) -> Schedule:
        return burst_parameters(request).schedule()

    def open(self) -> Identity:
        identity, wiphy = self._card.open()
        if wiphy.ranging is None:
            raise DeviceError(self._context.name, cannot_range(identity, "initiator"))
        self._limits = wiphy.ranging
        self._card.bring_up()
        return identity

    def close(self) -> None:
        self._card.close()

    def recover(self) -> None:
        self._card.recover()

    def tune(self, radio: RadioSettings) -> None:
        self._bandwidth_mhz = radio.bandwidth_mhz
        self._card.limit_power(radio.tx_power_dbm)
        self._card.check_power(radio.tx_power_dbm)

    def measure(self, peer: Peer, request: SessionRequest) -> SessionResult:
        return self.measure_peers([peer], request)[0]

    def measure_peers(self, peers: Sequence[Peer], request: SessionRequest) -> list[SessionResult]:
        """Range against several peers in one request, and return a result for each."""
        burst = burst_parameters(request)
        targets = [self._target(peer) for peer in peers]
        self._check_limits(targets, burst)
        time.sleep(max(self._quiet_until - time.monotonic(), 0))
        limit_s = 2 * burst.schedule().duration_s * len(peers) + self._settings.timeout_s
        bursts, complete = self._run(targets, burst, limit_s)
        if not complete:
            # Taking the link down ends a request without a word.
            if interface.is_down(self._settings.interface):
                problem = f"{self._settings.interface} went down in mid-session"
                raise DeviceFault(self._context.name, "link_down", problem)
            self._context.report(
                "timeout", f"no end within {limit_s:.1f} s; the request was aborted"
            )
            bursts += [Burst(mac=mac, status="timeout") for mac, _, _ in targets]
        self._quiet_until = time.monotonic() + busy_wait_s(bursts, self._settings.busy_wait_s)
        return [
            session_from([one for one in bursts if one.mac == mac], burst.frames_per_burst)
            for mac, _, _ in targets
        ]

    def _run(
        self,
        targets: list[tuple[str, ChannelDefinition, str]],
        burst: BurstParameters,
        limit_s: float,
    ) -> tuple[list[Burst], bool]:
        """Return the results, and whether the request ended. Leaving by any way aborts it."""
        from ftm_drivers.intel import messages

        bursts: list[Burst] = []
        start = messages.start_attributes(self._card.ifindex, targets, burst, int(limit_s * 1000))
        with self._card.netlink() as link:
            cookie = link.request(messages.START, start)
            deadline = time.monotonic() + limit_s + _GRACE_S
            while (message := link.event(deadline)) is not None:
                if cookie not in (None, message.get_attr("COOKIE")):
                    continue
                if message["cmd"] == messages.COMPLETE:
                    return bursts, True
                if message["cmd"] == messages.RESULT:
                    bursts.append(messages.decode_burst(message))
        return bursts, False

    def _target(self, peer: Peer) -> tuple[str, ChannelDefinition, str]:
        channel = define_channel(peer.channel, self._bandwidth_mhz)
        preamble = self._settings.preamble or ("vht" if self._bandwidth_mhz > 40 else "ht")
        return peer.address(self._context.name), channel, preamble

    def _check_limits(
        self, targets: list[tuple[str, ChannelDefinition, str]], burst: BurstParameters
    ) -> None:
        if (limits := self._limits) is None:
            raise DeviceError(self._context.name, "it is not open")
        most_exponent = 15 if limits.max_exponent is None else limits.max_exponent
        most_frames = limits.max_frames_per_burst or 31
        preamble = targets[0][2] if targets else "ht"
        beyond = {
            f"takes 1 to {limits.max_peers} peers at once": not 0
            < len(targets)
            <= limits.max_peers,
            f"ranges only at {limits.bandwidths_mhz} MHz": (
                self._bandwidth_mhz not in limits.bandwidths_mhz
            ),
            f"has only the preambles {limits.preambles}": preamble not in limits.preambles,
            "has the legacy preamble only at 20 MHz": preamble == "legacy"
            and self._bandwidth_mhz > 20,
            f"needs asap = {str(not burst.asap).lower()}": (
                not (limits.asap if burst.asap else limits.non_asap)
            ),
            f"takes at most {2**most_exponent} bursts": burst.exponent > most_exponent,
            f"takes at most {most_frames} frames a burst": burst.frames_per_burst > most_frames,
        }
        if problems := [problem for problem, applies in beyond.items() if applies]:
            raise DeviceError(self._context.name, f"this card {', and '.join(problems)}")


DRIVER = Driver(roles=("initiator",), settings=Nl80211Settings, create=Nl80211Initiator)
