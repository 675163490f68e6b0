"""Round-trip times: from timestamps, and to and from distance."""

SPEED_OF_LIGHT_M_PER_S = 299_792_458
#: One-way distance that a picosecond of round-trip time stands for.
METRES_PER_RTT_PS = SPEED_OF_LIGHT_M_PER_S * 1e-12 / 2
TIMESTAMP_WRAP_PS = 2**48
ESP32_STEP_PS = 1562.5

# How far a timestamp can jump back between two readings, smallest first: an ESP32's 32-bit tick
# counter; its 32-bit microsecond counter seen through a 48-bit field; that field; and the
# microsecond counter unmasked.
_MICROSECOND_WRAP_PS = 2**32 * 10**6
_WRAPS_PS = (
    int(2**32 * ESP32_STEP_PS),
    _MICROSECOND_WRAP_PS % TIMESTAMP_WRAP_PS,
    TIMESTAMP_WRAP_PS,
    _MICROSECOND_WRAP_PS,
)
# A frame and its ACK are about 0.1 ms apart. A hundred times that is no exchange.
_LONGEST_EXCHANGE_PS = 10**10


def _interval_ps(start: int, end: int) -> int | None:
    elapsed = end - start
    for wrap in (0, *_WRAPS_PS):
        if 0 < elapsed + wrap <= _LONGEST_EXCHANGE_PS:
            return elapsed + wrap
    return None


def rtt_from_timestamps(t1_ps: int, t2_ps: int, t3_ps: int, t4_ps: int) -> int | None:
    """Return the signed (t4 - t1) - (t3 - t2), or None if these cannot be one exchange."""
    if 0 < t4_ps - t1_ps <= _LONGEST_EXCHANGE_PS and 0 < t3_ps - t2_ps <= _LONGEST_EXCHANGE_PS:
        return t4_ps - t1_ps - (t3_ps - t2_ps)  # Nothing has wrapped, as in nearly every frame.
    whole = _interval_ps(t1_ps, t4_ps)
    turnaround = _interval_ps(t2_ps, t3_ps)
    if whole is None or turnaround is None:
        return None
    return whole - turnaround
