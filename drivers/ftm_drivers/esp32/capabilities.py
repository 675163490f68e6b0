"""What ESP-IDF's FTM engine accepts and reports, whichever firmware drives it."""

from ftm_drivers.errors import InputError
from ftm_drivers.session import OK, RadioSettings, Schedule, SessionRequest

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


def status_name(code: int) -> str:
    return _STATUSES[code] if 0 <= code < len(_STATUSES) else f"status_{code}"


def check(radio: RadioSettings) -> None:
    if not 1 <= radio.channel <= 13:
        raise InputError(f"channel {radio.channel}: an ESP32 uses channels 1 to 13")
    if radio.bandwidth_mhz not in (20, 40):
        raise InputError(f"bandwidth_mhz {radio.bandwidth_mhz}: an ESP32 uses 20 or 40")
    if radio.tx_power_dbm not in _TX_POWERS_DBM:
        levels = ", ".join(map(str, _TX_POWERS_DBM))
        raise InputError(f"tx_power_dbm {radio.tx_power_dbm:g}: an ESP32 can only send {levels}")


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
