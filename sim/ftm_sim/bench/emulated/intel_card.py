"""What an Intel 8260 does, whichever interface it is reached through.

It follows mac80211 and iwlmvm in Linux 6.12. It has heard no other access point, as in a shielded
rig, so it knows no country.
"""

import errno
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ftm_drivers.session import Frame, RadioSettings, Schedule
from ftm_sim.bench.emulated.ftm_engine import Air
from ftm_sim.channel.cable import channel_of

FULL_POWER_DBM = 22
#: The card's channels. It may start an access point only on 2.4 GHz.
CHANNELS = (*range(1, 14), *range(36, 65, 4), *range(100, 145, 4), *range(149, 166, 4))
RADAR_CHANNELS = range(52, 145)
_LONGEST_S = 25.5
_START_S, _FRAME_S = 0.02, 0.001


class Request(NamedTuple):
    """`period` is in units of 100 ms. With no `timeout_s` the card takes its longest."""

    mac: str
    frequency_mhz: int
    width_mhz: int
    exponent: int
    frames: int
    period: int
    timeout_s: float | None = None


class Report(NamedTuple):
    """`outcome` is "ok", with a row, or "no_response", "rejected", "timeout" or "restart"."""

    outcome: str
    row: Frame | None = None


class IntelCard:
    """Like iwlmvm, it gives one result for each burst, and no counts of frames.

    With `crashes_after`, its firmware restarts once, after that many bursts of a request. Unless
    `starts_responder`, its access point answers no FTM, like the unpatched legacy stack's.
    """

    def __init__(self, air: Air, number: int) -> None:
        self.mac = f"02:00:00:00:{number:02x}:01"
        self.access_point: RadioSettings | None = None
        self.tx_power_dbm = FULL_POWER_DBM
        self.crashes_after: int | None = None
        self.starts_responder = True
        self._limit_dbm = FULL_POWER_DBM
        self._was_limited = False
        self._air = air

    def range(self, request: Request) -> list[Report]:
        """Return a report for each burst until the request ends, or raise the kernel's OSError."""
        channel = channel_of(request.frequency_mhz)
        if channel is None or channel not in CHANNELS:
            raise OSError(errno.EINVAL, "Unknown channel")
        if request.width_mhz > 80:
            raise OSError(errno.EINVAL, "")
        if request.mac in self._air.refusing:
            return [Report("rejected")]
        frames, period_s = request.frames or 8, (request.period or 2) / 10
        spare_s = min(request.timeout_s or _LONGEST_S, _LONGEST_S) - _START_S - frames * _FRAME_S
        bursts, ending = 2**request.exponent, []
        if (in_time := math.floor(spare_s / period_s) + 1) < bursts:
            bursts, ending = max(in_time, 0), [Report("timeout")]
        if self.crashes_after is not None and self.crashes_after < bursts:
            bursts, ending, self.crashes_after = self.crashes_after, [Report("restart")], None
        if not bursts:
            return ending
        schedule = Schedule(
            bursts=bursts,
            frames_per_burst=frames,
            period_s=period_s,
            start_delay_s=_START_S,
            frame_gap_s=_FRAME_S,
            reports_means=True,
        )
        radio = RadioSettings(
            channel=channel, bandwidth_mhz=request.width_mhz, tx_power_dbm=self.tx_power_dbm
        )
        rows = self._air.bench.range(radio, request.mac, schedule).frames
        if not rows:
            return [Report("no_response")]
        lost = [Report("no_response")] * (bursts - len(rows))
        return [*(Report("ok", row) for row in rows), *lost, *ending]

    def limit_power(self, mbm: int | None) -> None:
        """Do as `ieee80211_set_tx_power` does. None is automatic."""
        if mbm is not None and (mbm < 0 or mbm % 100):
            raise OSError(errno.EOPNOTSUPP, "")
        self._limit_dbm = FULL_POWER_DBM if mbm is None else min(mbm // 100, FULL_POWER_DBM)
        if self.access_point is not None:
            self._apply_limit(self.access_point)
        elif not self._was_limited:
            # The first setting hands the driver the unset power, INT_MIN, as an s16.
            self.tx_power_dbm = 0
        self._was_limited = True

    @contextmanager
    def responding(self, radio: RadioSettings) -> Iterator[None]:
        self.access_point = radio
        self._apply_limit(radio)
        try:
            yield
        finally:
            if self.access_point is radio:  # A successor may have taken over already.
                self.access_point = None
                self._air.bench.responders.pop(self.mac, None)

    def _apply_limit(self, radio: RadioSettings) -> None:
        self.tx_power_dbm = self._limit_dbm
        if self.starts_responder:
            self._air.bench.responders[self.mac] = RadioSettings(
                channel=radio.channel,
                bandwidth_mhz=radio.bandwidth_mhz,
                tx_power_dbm=self.tx_power_dbm,
            )
