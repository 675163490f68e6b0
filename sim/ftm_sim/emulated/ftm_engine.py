"""What ESP-IDF's closed FTM engine does with a session, as its published logs show."""

from dataclasses import dataclass
from statistics import fmean

from ftm_drivers.session import OK, Frame, RadioSettings, Schedule
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.bench import Bench

SUCCESS, CONF_REJECTED, NO_RESPONSE, NO_VALID_MSMT = 0, 2, 3, 5
INVALID_RTT = 0xFFFFFFFF
#: Frame count to frames per burst.
FRAMES_PER_BURST = {0: 4, 8: 4, 16: 8, 24: 6, 32: 4, 64: 8}
# Logs show -19.1 ns printed as 0, and -26.9 ns as INVALID.
_MOST_NEGATIVE_VALID_PS = -23_000
_TX_STEPS = (8, 20, 28, 34, 44, 52, 56, 60, 66, 72, 80)


@dataclass(frozen=True)
class Report:
    """A report event. `rows` pairs each frame with the engine's own unsigned RTT."""

    status: int
    rows: tuple[tuple[Frame, int], ...] = ()
    raw_ps: int = 0

    @property
    def distance_cm(self) -> int:
        return self.raw_ps // 1000 * 15


def granted_tx(quarter_dbm: int) -> int:
    return max(step for step in _TX_STEPS if step <= quarter_dbm)


def schedule_for(frame_count: int, period: int) -> Schedule:
    per_burst = FRAMES_PER_BURST[frame_count]
    bursts = (frame_count or 32) // per_burst
    return Schedule(bursts=bursts, frames_per_burst=per_burst, period_s=(period or 2) / 10)


class Air:
    """The bench as ESP32 stand-ins share it: with their responders' names and offsets.

    A responder whose address is in `refusing` rejects every request until it reboots.
    """

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.offsets_cm: dict[str, int] = {}
        self.ssids: dict[str, str] = {}
        self.refusing: set[str] = set()

    def range(self, radio: RadioSettings, mac: str, frame_count: int, period: int) -> Report:
        if mac in self.refusing:
            return Report(CONF_REJECTED)
        schedule = schedule_for(frame_count, period)
        offset_ps = self.offsets_cm.get(mac, 0) / 100 / METRES_PER_RTT_PS
        result = self.bench.range(radio, mac, schedule, offset_ps)
        if result.status != OK:
            return Report(NO_RESPONSE)
        signed = [frame.rtt_ps for frame in result.frames]
        judged = [None if rtt is None or rtt < _MOST_NEGATIVE_VALID_PS else rtt for rtt in signed]
        valid = [rtt for rtt in judged if rtt is not None]
        if not valid:
            return Report(NO_VALID_MSMT)
        printed = (INVALID_RTT if rtt is None else max(rtt, 0) for rtt in judged)
        rows = tuple(zip(result.frames, printed, strict=True))
        return Report(SUCCESS, rows, max(int(fmean(valid)), 0))
