"""What a radio is asked for in one FTM session, and what it answers."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ftm_drivers.errors import DeviceError
from ftm_drivers.timing import rtt_from_timestamps

OK = "ok"
#: The session ended before its last burst. The frames that it has are sound.
CUT_SHORT = "cut_short"
#: The statuses of sessions that did not fail.
ANSWERED = (OK, CUT_SHORT)
#: The rig may not have been set as the session's point says. It counts in no figure.
UNCONFIRMED = "unconfirmed"


@dataclass(frozen=True, kw_only=True)
class RadioSettings:
    """What both ends are tuned to."""

    channel: int = 1
    bandwidth_mhz: int = 20
    tx_power_dbm: float = 20.0


@dataclass(frozen=True, kw_only=True)
class SessionRequest:
    """The FTM parameters that the initiator asks for.

    `frames` counts the whole session. Zero means no preference, and None is left to the radio.
    """

    frames: int = 32
    burst_period_ms: int = 200
    bursts: int | None = None
    burst_duration_us: int | None = None
    retries: int | None = None
    asap: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """How a radio is expected to lay a request out, and whether its rows are bursts' means."""

    bursts: int
    frames_per_burst: int
    period_s: float
    start_delay_s: float = 0.08
    frame_gap_s: float = 0.004
    reports_means: bool = False

    @property
    def rtts(self) -> int:
        """A frame's t1 and t4 come with the next one, so n frames give n - 1 RTTs."""
        return max(self.bursts * self.frames_per_burst - 1, 0)

    @property
    def duration_s(self) -> float:
        last_burst_s = self.start_delay_s + (self.bursts - 1) * self.period_s
        return last_burst_s + self.frames_per_burst * self.frame_gap_s


@dataclass(frozen=True, kw_only=True)
class Grant:
    """What a radio confirmed to be in force. None is unconfirmed, never a copy of what was asked.

    `frames` counts the whole session, as in a request.
    """

    channel: int | None = None
    bandwidth_mhz: int | None = None
    tx_power_dbm: float | None = None
    frames: int | None = None
    bursts: int | None = None
    burst_duration_us: int | None = None


@dataclass(frozen=True, kw_only=True)
class Peer:
    """How an initiator addresses a running responder. Some know only their MAC, or their SSID.

    `granted` is what the responder confirmed when it started. `secondary_above` says on which side
    the other half of a 40 MHz channel at 2.4 GHz lies, if the responder has chosen.
    """

    mac: str | None
    channel: int
    ssid: str | None = None
    granted: Grant = field(default=Grant(), compare=False)
    secondary_above: bool | None = None

    def address(self, initiator: str) -> str:
        """Return the MAC, for an initiator that cannot do without it."""
        if self.mac is None:
            raise DeviceError(
                initiator,
                "the responder's MAC address is unknown; give it as ap_mac in the responder's "
                "table (it is the MAC that esptool prints, plus one)",
            )
        return self.mac.lower().replace("-", ":")


class Frame(NamedTuple):
    """One row as the device gave it: a frame, or the mean of `averaged` frames.

    None is unknown. A tuple, because a campaign makes millions.
    """

    token: int | None = None
    rssi_dbm: float | None = None
    t1_ps: int | None = None
    t2_ps: int | None = None
    t3_ps: int | None = None
    t4_ps: int | None = None
    device_rtt_ps: int | None = None
    device_valid: bool | None = None
    averaged: int | None = 1
    rtt_variance_ps2: float | None = None

    @property
    def rtt_ps(self) -> int | None:
        """The signed RTT from sound timestamps, else the device's own value unless disowned."""
        t1, t2, t3, t4 = self.t1_ps, self.t2_ps, self.t3_ps, self.t4_ps
        if t1 is not None and t2 is not None and t3 is not None and t4 is not None:
            rtt_ps = rtt_from_timestamps(t1, t2, t3, t4)
            if rtt_ps is not None:
                return rtt_ps
        return None if self.device_valid is False else self.device_rtt_ps


@dataclass(frozen=True, kw_only=True)
class SessionResult:
    """A session's outcome. `status` is "ok" or the reason it failed, such as "no_response".

    The `device_` fields are the device's own summary of the session. `granted` is what the
    initiator confirmed for it.
    """

    status: str = OK
    frames: tuple[Frame, ...] = ()
    detail: str | None = None
    device_rtt_ps: int | None = None
    device_distance_m: float | None = None
    device_rssi_dbm: float | None = None
    granted: Grant = Grant()
