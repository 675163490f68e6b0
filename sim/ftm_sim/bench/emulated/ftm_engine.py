"""What ESP-IDF's closed FTM engine does with a session, as its published logs show."""

import re
from dataclasses import dataclass
from statistics import fmean

from ftm_drivers.session import OK, Frame, RadioSettings, Schedule
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.bench.virtual import Bench

SUCCESS, CONF_REJECTED, NO_RESPONSE, NO_VALID_MSMT = 0, 2, 3, 5
INVALID_RTT = 0xFFFFFFFF
#: Frame count to frames per burst.
FRAMES_PER_BURST = {0: 4, 8: 4, 16: 8, 24: 6, 32: 4, 64: 8}
# Logs show -19.1 ns printed as 0, and -26.9 ns as INVALID.
_MOST_NEGATIVE_VALID_PS = -23_000
_TX_STEPS = (8, 20, 28, 34, 44, 52, 56, 60, 66, 72, 80)
#: For each series, the first patch release that ranges at 40 MHz without association.
_FIRST_WIDE_PATCH = {(5, 1): 7, (5, 2): 7, (5, 3): 5, (5, 4): 4}
WIFI_6_CHIPS = ("esp32c5", "esp32c6", "esp32c61")


@dataclass(frozen=True)
class Report:
    """A report event. `rows` pairs each frame with the engine's own unsigned RTT."""

    status: int
    rows: tuple[tuple[Frame, int], ...] = ()
    raw_ps: int = 0

    @property
    def was_granted(self) -> bool:
        return self.status in (SUCCESS, NO_VALID_MSMT)

    @property
    def distance_cm(self) -> int:
        return self.raw_ps // 1000 * 15


def tx_level(quarter_dbm: int) -> int:
    """Round down as esp_wifi.h lists. The bench sends this level, as a rig's budget assumes."""
    return max(step for step in _TX_STEPS if step <= quarter_dbm)


def granted_tx(level: int, chip: str) -> int:
    """What the chip reads back: at most the highest entry of its PHY table."""
    return min(level, 0x4E if chip == "esp32s2" else 0x50)


def widest_unassociated_mhz(idf: str) -> int:
    """A stand-in that names no ESP-IDF release behaves as the latest."""
    if not (match := re.match(r"v(\d+)\.(\d+)\.?(\d*)", idf)):
        return 40
    major, minor, patch = (int(number or 0) for number in match.groups())
    return 40 if major >= 6 or patch >= _FIRST_WIDE_PATCH.get((major, minor), 1000) else 20


def mode_line(schedule: Schedule) -> str:
    """The engine's log line about what the responder granted."""
    asap = schedule.bursts == 1
    return (
        f"W (3771) wifi:Mode: {'ASAP' if asap else 'non-ASAP'}, Bursts: {schedule.bursts}, "
        f"FTM's per burst: {schedule.frames_per_burst}, Burst Period: "
        f"{schedule.period_s * 1000:.0f}mSec, Burst Duration: {0 if asap else 32000}uSec"
    )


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

    def range(self, radio: RadioSettings, mac: str, schedule: Schedule) -> Report:
        if mac in self.refusing:
            return Report(CONF_REJECTED)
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
