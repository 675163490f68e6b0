"""An initiator on the mainline kernel's peer measurement interface."""

import time
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from ftm_drivers.devices import Abilities, Context, Driver, Identity
from ftm_drivers.errors import DeviceError, DeviceFault, InputError
from ftm_drivers.intel import abilities, interface
from ftm_drivers.intel.advice import cannot_range
from ftm_drivers.intel.bursts import (
    Burst,
    BurstParameters,
    burst_parameters,
    busy_wait_s,
    check_firmware,
    session_from,
)
from ftm_drivers.intel.card import Card, CardSettings
from ftm_drivers.intel.channels import ChannelDefinition, define_channel
from ftm_drivers.session import Peer, RadioSettings, Schedule, SessionRequest, SessionResult

if TYPE_CHECKING:
    from ftm_drivers.intel.messages import RangingLimits

# The card is given the time limit too, and should be the one to report a timeout.
_GRACE_S = 1.0
# The limit is sent as 32 bits of milliseconds.
_LONGEST_S = (2**32 - 1) // 1000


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
        channel = define_channel(radio.channel, radio.bandwidth_mhz)
        self._check_width(radio.bandwidth_mhz)
        self._card.regulatory.check(channel, as_access_point=False)

    def schedule(self, request: SessionRequest) -> Schedule:
        burst = burst_parameters(request)
        self._check_burst(burst)
        return burst.schedule()

    def abilities(self, radio: RadioSettings, request: SessionRequest) -> Abilities:
        card, regulatory = self._card.identity, self._card.regulatory
        channel = define_channel(radio.channel, radio.bandwidth_mhz)
        honoured = ("legacy", _usual_preamble(radio.bandwidth_mhz))
        cases = {
            "Intel's driver ignores preamble, and sends HT up to 40 MHz and VHT at 80 MHz.": (
                self._preamble(radio.bandwidth_mhz) not in honoured and abilities.may_be_intel(card)
            ),
            f"The initiator may not be the first to send on channel {radio.channel} in its "
            "present country, so its firmware may not range there.": (
                regulatory.is_listen_only(channel)
            ),
        }
        return abilities.initiator_abilities(
            radio,
            request,
            card,
            power_dbm=abilities.full_power_dbm(card, regulatory.most_power_dbm(channel)),
            takes_retries=abilities.is_8260(card),
            own_cases=cases,
        )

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
        """No power is set: without a channel it is ignored, or taken for a limit of 0 dBm."""
        self._bandwidth_mhz = radio.bandwidth_mhz

    def measure(self, peer: Peer, request: SessionRequest) -> SessionResult:
        return self.measure_peers([peer], request)[0]

    def measure_peers(self, peers: Sequence[Peer], request: SessionRequest) -> list[SessionResult]:
        """Range against several peers in one request, and return a result for each."""
        burst = burst_parameters(request)
        targets = [self._target(peer) for peer in peers]
        self._check_request(len(targets), burst)
        time.sleep(max(self._quiet_until - time.monotonic(), 0))
        limit_s = 2 * burst.schedule().duration_s * len(peers) + self._settings.timeout_s
        bursts, complete = self._run(targets, burst, min(limit_s, _LONGEST_S))
        check_firmware(self._context.name, bursts)
        if not complete:
            # Taking the link down ends a request without a word.
            if interface.is_down(self._settings.interface):
                problem = f"{self._settings.interface} went down in mid-session"
                raise DeviceFault(self._context.name, "link_down", problem)
            self._context.report(
                "timeout", f"no end within {limit_s:.1f} s; the request was aborted"
            )
            reported = Counter(one.mac for one in bursts)
            unfinished = [mac for mac, _, _ in targets if reported[mac] < 2**burst.exponent]
            bursts += [Burst(mac=mac, status="timeout") for mac in unfinished]
        self._quiet_until = time.monotonic() + busy_wait_s(bursts, self._settings.busy_wait_s)
        return [
            session_from([one for one in bursts if one.mac == mac], burst) for mac, _, _ in targets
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
        channel = define_channel(peer.channel, self._bandwidth_mhz, peer.secondary_above)
        return peer.address(self._context.name), channel, self._preamble(self._bandwidth_mhz)

    def _preamble(self, bandwidth_mhz: int) -> str:
        return self._settings.preamble or _usual_preamble(bandwidth_mhz)

    def _check_request(self, peers: int, burst: BurstParameters) -> None:
        if self._limits is None:
            raise DeviceError(self._context.name, "it is not open")
        if not 0 < peers <= self._limits.max_peers:
            problem = f"this card takes 1 to {self._limits.max_peers} peers at once"
            raise DeviceError(self._context.name, problem)
        try:
            self._check_width(self._bandwidth_mhz)
            self._check_burst(burst)
        except InputError as error:
            raise DeviceError(self._context.name, str(error)) from None

    def _check_width(self, bandwidth_mhz: int) -> None:
        key, preamble = f"bandwidth_mhz {bandwidth_mhz}", self._preamble(bandwidth_mhz)
        if preamble == "legacy" and bandwidth_mhz > 20:
            raise InputError(f"{key}: the legacy preamble exists only at 20 MHz")
        if (limits := self._limits) is None:
            return
        if abilities.is_8260(self._card.identity):
            abilities.check_width_of_8260(bandwidth_mhz)
        if bandwidth_mhz not in limits.bandwidths_mhz:
            raise InputError(f"{key}: this card ranges only at {limits.bandwidths_mhz} MHz")
        if preamble not in limits.preambles:
            raise InputError(f"{key}: this card has only the preambles {limits.preambles}")

    def _check_burst(self, burst: BurstParameters) -> None:
        if abilities.is_8260(self._card.identity):
            abilities.check_duration(burst, abilities.LIMIT_OF_8260_S, "an 8260 or 8265")
        abilities.check_duration(burst, _LONGEST_S, "the kernel")
        if (limits := self._limits) is None:
            return
        if not (limits.asap if burst.asap else limits.non_asap):
            given, other = str(burst.asap).lower(), str(not burst.asap).lower()
            raise InputError(f"asap {given}: this card needs asap = {other}")
        if limits.max_exponent is not None and burst.exponent > limits.max_exponent:
            allowed = f"this card takes at most {2**limits.max_exponent} bursts"
            raise InputError(f"bursts {2**burst.exponent}: {allowed}")
        if (most := limits.max_frames_per_burst) and burst.frames_per_burst > most:
            raise InputError(
                f"frames {burst.frames_per_burst << burst.exponent}: this card takes at most "
                f"{most} frames a burst"
            )


def _usual_preamble(bandwidth_mhz: int) -> str:
    return "vht" if bandwidth_mhz > 40 else "ht"


DRIVER = Driver(roles=("initiator",), settings=Nl80211Settings, create=Nl80211Initiator)
