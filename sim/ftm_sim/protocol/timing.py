"""A session's parameters, and how long its frames take. Times are whole picoseconds."""

from dataclasses import dataclass
from math import ceil
from typing import Literal, Self

from pydantic import Field, model_validator

from ftm_drivers.session import Schedule
from ftm_drivers.settings import Settings

US = 10**6
MS = 10**9
#: Bytes on the air, with the MAC header and the checksum.
ACK_BYTES, TRIGGER_BYTES, FTM_BYTES, PARAMETERS_BYTES, SYNC_BYTES = 14, 31, 48, 11, 7
BURST_DURATIONS_US = tuple(250 * 2**step for step in range(10))
#: The parameters element's status indication, and the session status that each refusal gives.
ACCEPTED, INCAPABLE, FAILED = 1, 2, 3
REFUSALS = {INCAPABLE: "rejected", FAILED: "peer_busy"}


@dataclass(frozen=True, kw_only=True)
class Phy:
    rate_mbps: float
    preamble_us: int
    sifs_us: int
    slot_us: int
    least_window: int
    ofdm: bool

    def airtime_ps(self, size: int) -> int:
        if self.ofdm:  # 22 bits of service and tail, in symbols of 4 us.
            return (self.preamble_us + 4 * ceil((22 + 8 * size) / (4 * self.rate_mbps))) * US
        return round((self.preamble_us + 8 * size / self.rate_mbps) * US)

    @property
    def difs_ps(self) -> int:
        return (self.sifs_us + 2 * self.slot_us) * US

    def turnaround_ps(self, size: int) -> int:
        """From the start of a frame to the start of its ACK, at its receiver."""
        return self.airtime_ps(size) + self.sifs_us * US

    def exchange_ps(self, size: int) -> int:
        """The mean time of a frame and its ACK on an idle channel, backoff included."""
        waits_us = self.sifs_us + self.slot_us * self.least_window / 2
        return (
            self.difs_ps + round(waits_us * US) + self.airtime_ps(size) + self.airtime_ps(ACK_BYTES)
        )


PhyName = Literal["ofdm-6", "dsss-1"]
PHYS: dict[PhyName, Phy] = {
    "ofdm-6": Phy(rate_mbps=6, preamble_us=20, sifs_us=16, slot_us=9, least_window=15, ofdm=True),
    # The lowest rate of an 802.11g or n network with short slots: about 1 ms an exchange.
    "dsss-1": Phy(rate_mbps=1, preamble_us=192, sifs_us=10, slot_us=9, least_window=15, ofdm=False),
}


class FtmParameters(Settings):
    """What the parameters element carries. The defaults are the FTM-ns3 paper's experiment."""

    bursts: int = 4
    frames_per_burst: int = Field(default=20, ge=1, le=31)
    burst_duration_us: int = 32_000
    burst_period_ms: int = Field(default=1000, ge=0, le=6_553_500, multiple_of=100)
    min_delta_us: int = Field(default=100, ge=0, le=25_500, multiple_of=100)
    asap: bool = True
    start_delay_ms: int = Field(default=500, ge=0, le=60_000)

    @model_validator(mode="after")
    def _can_be_encoded(self) -> Self:
        if self.bursts not in (2**exponent for exponent in range(15)):
            raise ValueError("bursts should be a power of two, up to 16384")
        if self.burst_duration_us not in BURST_DURATIONS_US:
            raise ValueError(f"burst_duration_us should be one of {BURST_DURATIONS_US}")
        return self

    def objection(self) -> str | None:
        """Say why a responder must refuse these, or return None."""
        if self.bursts * self.frames_per_burst < 2:
            return "one frame gives no RTT"
        if (self.frames_per_burst + 1) * self.min_delta_us > self.burst_duration_us:
            return "the frames do not fit in a burst at min_delta_us"
        if self.bursts > 1 and self.burst_period_ms * 1000 < self.burst_duration_us:
            return "bursts would overlap"
        return None

    def gap_ps(self, phy: Phy) -> int:
        """The mean time from one FTM frame to the next."""
        return max(phy.exchange_ps(FTM_BYTES), self.min_delta_us * US)

    def airtime_ps(self, phy: Phy) -> int:
        """The time that an ASAP session's frames and ACKs are on the air, if none is lost."""
        frames = self.schedule(phy).frames_per_burst
        first = [TRIGGER_BYTES + PARAMETERS_BYTES, FTM_BYTES + SYNC_BYTES + PARAMETERS_BYTES]
        later = [TRIGGER_BYTES, FTM_BYTES + SYNC_BYTES] * (self.bursts - 1)
        sizes = first + later + [FTM_BYTES] * (self.bursts * (frames - 1))
        return sum(phy.airtime_ps(size) + phy.airtime_ps(ACK_BYTES) for size in sizes)

    def schedule(self, phy: Phy) -> Schedule:
        """The session on an idle channel. Frames that would begin after their burst are dropped."""
        room_ps = self.burst_duration_us * US - phy.exchange_ps(TRIGGER_BYTES)
        room_ps -= phy.difs_ps + phy.slot_us * phy.least_window * US // 2
        return Schedule(
            bursts=self.bursts,
            frames_per_burst=max(min(self.frames_per_burst, ceil(room_ps / self.gap_ps(phy))), 0),
            period_s=self.burst_period_ms / 1000,
            start_delay_s=0.0 if self.asap else self.start_delay_ms / 1000,
            frame_gap_s=self.gap_ps(phy) * 1e-12,
        )
