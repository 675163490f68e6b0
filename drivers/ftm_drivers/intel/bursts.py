"""Burst parameters and burst results, whichever way they reach the card."""

from collections.abc import Sequence
from dataclasses import dataclass

from ftm_drivers.errors import DeviceFault, InputError
from ftm_drivers.session import (
    CUT_SHORT,
    OK,
    Frame,
    Grant,
    Schedule,
    SessionRequest,
    SessionResult,
)

_STATUSES = {0: OK, 1: "refused", 2: "timeout"}
_FAILURE = 3
_FAIL_REASONS = (
    "failed",
    "no_response",
    "rejected",
    "wrong_channel",
    "peer_not_capable",
    "invalid_timestamp",
    "peer_busy",
    "bad_changed_params",
)
_DURATION_CODES = {250 * 2**step: step + 2 for step in range(10)}
_DURATIONS_US = {code: duration_us for duration_us, code in _DURATION_CODES.items()}
_MOST_FRAMES_PER_BURST = 31
_RESTARTED = "the card's firmware restarted"


@dataclass(frozen=True, kw_only=True)
class BurstParameters:
    """A request as the standard encodes it. None is left to the card."""

    exponent: int
    frames_per_burst: int
    period_100ms: int
    duration_code: int | None
    retries: int | None
    asap: bool

    def schedule(self) -> Schedule:
        return Schedule(
            bursts=2**self.exponent,
            frames_per_burst=self.frames_per_burst or 8,
            period_s=(self.period_100ms or 2) / 10,
            start_delay_s=0.02,
            frame_gap_s=0.001,
            reports_means=True,
        )


def burst_parameters(request: SessionRequest) -> BurstParameters:
    bursts = 1 if request.bursts is None else request.bursts
    if bursts not in (2**exponent for exponent in range(15)):
        raise InputError(f"bursts {bursts}: give a power of two, from 1 to 16384")
    per_burst, rest = divmod(request.frames, bursts)
    if rest or per_burst == 1 or not 0 <= per_burst <= _MOST_FRAMES_PER_BURST:
        nearest = bursts * min(max(per_burst, 2), _MOST_FRAMES_PER_BURST)
        raise InputError(
            f"frames {request.frames}: a burst holds 2 to {_MOST_FRAMES_PER_BURST} frames, and "
            f"bursts is {bursts}; give bursts times such a number, such as frames = {nearest}, "
            "or 0 (no preference)"
        )
    if request.burst_period_ms % 100 or not 0 <= request.burst_period_ms <= 65535 * 100:
        raise InputError(f"burst_period_ms {request.burst_period_ms}: give a multiple of 100")
    duration_us = request.burst_duration_us
    if duration_us is not None and duration_us not in _DURATION_CODES:
        choices = ", ".join(map(str, _DURATION_CODES))
        raise InputError(f"burst_duration_us {duration_us}: choose from {choices}")
    if request.retries is not None and not 0 <= request.retries <= 255:
        raise InputError(f"retries {request.retries}: give 0 to 255")
    return BurstParameters(
        exponent=bursts.bit_length() - 1,
        frames_per_burst=per_burst,
        period_100ms=request.burst_period_ms // 100 if bursts > 1 else 0,
        duration_code=None if duration_us is None else _DURATION_CODES[duration_us],
        retries=request.retries,
        asap=request.asap is not False,
    )


def status_name(status: int, fail_reason: int | None) -> str:
    """Name an nl80211 status, and for a failure its reason."""
    if status != _FAILURE:
        return _STATUSES.get(status, f"status_{status}")
    reason = fail_reason or 0
    return _FAIL_REASONS[reason] if reason < len(_FAIL_REASONS) else f"reason_{reason}"


@dataclass(kw_only=True)
class Burst:
    """One peer's result for one burst. A failed one may hold numbers that mean nothing.

    `exponent`, `frames` and `duration_code` are what the responder agreed to. Intel's driver
    leaves all three at 0.
    """

    mac: str | None
    status: str
    rtt_ps: int | None = None
    variance_ps2: int | None = None
    rssi_dbm: int | None = None
    successes: int | None = None
    retry_after_s: int | None = None
    exponent: int | None = None
    frames: int | None = None
    duration_code: int | None = None
    final: bool = False
    has_tsf: bool = False

    @property
    def is_firmware_restart(self) -> bool:
        """iwlmvm makes this result up itself. Its others are never final without a TSF."""
        return self.status == "failed" and self.final and not self.has_tsf


def check_firmware(device: str, bursts: Sequence[Burst]) -> None:
    if any(burst.is_firmware_restart for burst in bursts):
        problem = (
            f"{_RESTARTED} in mid-session; `dmesg` says why, and another firmware version may help"
        )
        raise DeviceFault(device, "firmware_restart", problem)


def session_from(
    bursts: Sequence[Burst], asked: BurstParameters | None = None, cut_by: str | None = None
) -> SessionResult:
    """Make a row of each burst that succeeded. `cut_by` says why the request ended early.

    Intel's cards do not say how many frames succeeded, so n frames are taken to give n - 1 RTTs.
    """
    good = [burst for burst in bursts if burst.status == OK and burst.rtt_ps is not None]
    failed = [burst for burst in bursts if burst.status != OK]
    if not good:
        return _failure(failed, cut_by)
    agreed = _agreed(good[0])
    expected = agreed.bursts or (2**asked.exponent if asked else None)
    frames_per_burst = good[0].frames or (asked.frames_per_burst if asked else 0)
    rows = tuple(
        Frame(
            rssi_dbm=burst.rssi_dbm or None,  # A card that has no RSSI reports 0.
            device_rtt_ps=burst.rtt_ps,
            device_valid=True,
            averaged=burst.successes or (frames_per_burst - 1 if frames_per_burst else None),
            rtt_variance_ps2=burst.variance_ps2,
        )
        for burst in good
    )
    if cause := cut_by or _why_cut(bursts, expected):
        measured = f"{len(rows)} of {expected}" if expected else str(len(rows))
        detail = f"{cause}; bursts measured: {measured}"
        return SessionResult(status=CUT_SHORT, frames=rows, detail=detail, granted=agreed)
    reasons = ", ".join(sorted({burst.status for burst in failed}))
    return SessionResult(
        frames=rows,
        detail=f"{len(failed)} of {len(bursts)} bursts failed: {reasons}" if failed else None,
        granted=agreed if agreed.bursts or not asked else Grant(bursts=len(bursts)),
    )


def _agreed(burst: Burst) -> Grant:
    if not burst.frames or not 0 <= (burst.exponent or 0) <= 15:
        return Grant()
    bursts = 2 ** (burst.exponent or 0)
    duration_us = _DURATIONS_US.get(burst.duration_code or 0)
    return Grant(frames=bursts * burst.frames, bursts=bursts, burst_duration_us=duration_us)


def _why_cut(bursts: Sequence[Burst], expected: int | None) -> str | None:
    if bursts[-1].is_firmware_restart:
        return _RESTARTED
    if bursts[-1].status == "timeout":
        return "the request timed out"
    if expected is not None and len(bursts) < expected:
        failure = "" if bursts[-1].status == OK else f" with {bursts[-1].status}"
        return f"the request ended{failure} before its last burst"
    return None


def _failure(failed: Sequence[Burst], cut_by: str | None) -> SessionResult:
    if not failed:
        detail = cut_by or "the card reported no RTT for this peer"
        return SessionResult(status="no_result", detail=detail)
    last = failed[-1]
    wait = f"retry after {last.retry_after_s} s" if last.retry_after_s else None
    return SessionResult(
        status=last.status, detail=_RESTARTED if last.is_firmware_restart else wait
    )


def busy_wait_s(bursts: Sequence[Burst], longest_s: float) -> float:
    """How long a busy peer has asked to be left alone."""
    return min(max((burst.retry_after_s or 0 for burst in bursts), default=0), longest_s)
