"""What ESP-IDF's FTM engine accepts and reports, whichever firmware drives it."""

import re
from dataclasses import dataclass

from ftm_drivers.errors import InputError
from ftm_drivers.esp32.chips import CHIPS, Chip, Release, includes, release_of
from ftm_drivers.session import OK, Grant, RadioSettings, Schedule, SessionRequest

#: The RTT of a report entry that the engine marks invalid.
INVALID_RTT = 2**32 - 1
#: `wifi_ftm_status_t`, by value.
_STATUSES = (
    OK,
    "unsupported",
    "rejected",
    "no_response",
    "failed",
    "no_valid_measurement",
    "terminated",
)
#: The levels that esp_wifi_set_max_tx_power rounds down to.
_TX_POWERS_DBM = (2, 5, 7, 8.5, 11, 13, 14, 15, 16.5, 18, 20)
#: Bursts and frames per burst for each frame count. 16 and 32 are as real logs state them; the
#: others are estimates, and only set the expected duration.
_LAYOUTS = {0: (8, 4), 8: (2, 4), 16: (2, 8), 24: (4, 6), 32: (8, 4), 64: (8, 8)}
_USUAL_PERIOD_MS = 200
#: The 5 GHz channels that need no radar detection, which the chip lacks.
_CHANNELS_5_GHZ = (36, 40, 44, 48, 149, 153, 157, 161, 165)
#: The releases that range at 40 MHz without joining the access point. No 5.5 release says so.
_WIDE_FROM = ((5, 1, 7), (5, 2, 7), (5, 3, 5), (5, 4, 4), (6, 0, 0))
_WIDE_NEEDS = "ESP-IDF 6.0 or later, or 5.4.4, 5.3.5, 5.2.7 or 5.1.7 or later in that series"
_GRANT = re.compile(
    r"Mode: (?:non-)?ASAP, Bursts: (\d{1,5}), FTM's per burst: (\d{1,2}), "
    r"Burst Period: \d+mSec, Burst Duration: (\d{1,6})uSec"
)
#: Some small boards are mute above this power.
_QUIET_DBM = 8.5


@dataclass(frozen=True, kw_only=True)
class Board:
    """What is known of a board: from the rig file, and once it is open from its own words."""

    name: str
    model: str | None = None
    idf: str | None = None
    revision: int | None = None
    emulated: bool = False

    @property
    def chip(self) -> Chip:
        """A chip that is not known is taken to do what most do."""
        return CHIPS.get(self.model or "", Chip())

    @property
    def release(self) -> Release | None:
        return release_of(self.idf or "")

    def predates(self, *firsts: Release) -> bool:
        """Whether it is known to lack a change that came with these releases."""
        return self.release is not None and not includes(self.release, firsts)

    @property
    def may_narrow(self) -> bool:
        """Whether nothing shows that, as an initiator, it can range at 40 MHz."""
        return self.release is None and not self.emulated


def status_name(code: int) -> str:
    return _STATUSES[code] if 0 <= code < len(_STATUSES) else f"status_{code}"


def grant_in(line: str) -> Grant | None:
    """Read the layout that the responder granted, if this is the engine's log line about it."""
    if not (match := _GRANT.search(line)):
        return None
    bursts, per_burst, duration_us = map(int, match.groups())
    return Grant(
        frames=bursts * per_burst or None,
        bursts=bursts or None,
        burst_duration_us=duration_us or None,
    )


def check(radio: RadioSettings, board: Board) -> None:
    """Refuse what the chip cannot do in either role."""
    chip, channel = board.chip, radio.channel
    if not (1 <= channel <= 13 or (chip.has_5_ghz and channel in _CHANNELS_5_GHZ)):
        if chip.has_5_ghz:
            more = f", and {', '.join(map(str, _CHANNELS_5_GHZ))}, which need no radar detection"
        elif channel > 14 and board.model is None:
            more = f'; if {board.name} is an ESP32-C5, give it chip = "esp32c5" in the rig file'
        else:
            more = f", and {board.name} is an {board.model}" if board.model else ""
        kind = "ESP32-C5" if chip.has_5_ghz else "ESP32 other than the C5"
        raise InputError(f"channel {channel}: an {kind} uses channels 1 to 13{more}")
    if radio.bandwidth_mhz not in (20, 40):
        raise InputError(f"bandwidth_mhz {radio.bandwidth_mhz}: an ESP32 uses 20 or 40")
    if radio.bandwidth_mhz == 40 and not chip.has_40_mhz:
        raise InputError(f"bandwidth_mhz 40: {board.name} is an {board.model}, which has only 20")
    if radio.bandwidth_mhz == 40 and channel == 165:
        raise InputError("bandwidth_mhz 40: channel 165 has no neighbour to pair with; give 20")
    if radio.tx_power_dbm not in _TX_POWERS_DBM:
        levels = ", ".join(map(str, _TX_POWERS_DBM))
        raise InputError(f"tx_power_dbm {radio.tx_power_dbm:g}: an ESP32 can only send {levels}")


def check_initiator(radio: RadioSettings, board: Board, remedy: str) -> None:
    """Refuse what the board could do only as a responder. `remedy` updates its firmware."""
    if board.model == "esp32c6" and board.revision is not None and board.revision <= 1:
        raise InputError(
            f"{board.name} is an esp32c6 of revision v0.{board.revision}, which cannot initiate; "
            "make it the responder, or use a chip of revision v0.2 or later"
        )
    if radio.bandwidth_mhz == 40 and board.predates(*_WIDE_FROM):
        raise InputError(
            f"bandwidth_mhz 40: {board.name} was built with ESP-IDF {board.idf}, and would "
            f"probably range at 20 MHz. An initiator needs {_WIDE_NEEDS}. Give 20, or {remedy}"
        )


def initiator_cautions(radio: RadioSettings, board: Board) -> tuple[str, ...]:
    if radio.bandwidth_mhz != 40 or not board.may_narrow:
        return ()
    known = (
        "that is checked when the board is opened"
        if board.idf is None
        else f"its version, {board.idf}, does not tell, so it may range at 20 MHz"
    )
    return (f"to initiate at 40 MHz, its firmware must be built with {_WIDE_NEEDS}; {known}",)


def silence_advice(radio: RadioSettings, first: str = "") -> str | None:
    """`first` is what must be done before the power can be lowered."""
    if radio.tx_power_dbm <= _QUIET_DBM:
        return None
    return (
        "some small boards, such as the S2 Mini and the C3 SuperMini, are mute at full power; "
        f"{first}try tx_power_dbm = {_QUIET_DBM:g}"
    )


def schedule(request: SessionRequest) -> Schedule:
    for key in ("bursts", "burst_duration_us", "retries", "asap"):
        if (value := getattr(request, key)) is not None:
            raise InputError(f"{key} {value}: an ESP32 chooses this itself; leave it out")
    if request.frames not in _LAYOUTS:
        raise InputError(
            f"frames {request.frames}: an ESP32 takes 8, 16, 24, 32, 64 or 0 (no preference)"
        )
    if request.burst_period_ms % 100 or not 0 <= request.burst_period_ms <= 10_000:
        raise InputError(
            f"burst_period_ms {request.burst_period_ms}: an ESP32 takes multiples of 100 up to "
            "10000, or 0 (no preference)"
        )
    bursts, frames_per_burst = _LAYOUTS[request.frames]
    period_s = (request.burst_period_ms or _USUAL_PERIOD_MS) / 1000
    return Schedule(bursts=bursts, frames_per_burst=frames_per_burst, period_s=period_s)


def time_limit_s(request: SessionRequest, chosen_s: float | None) -> float:
    """When a session counts as hung. Access points may start late and stretch the period."""
    return chosen_s or 2 * schedule(request).duration_s + 10
