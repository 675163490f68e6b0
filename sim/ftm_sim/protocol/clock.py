"""A radio's free-running clock."""

from dataclasses import dataclass

import numpy as np

from ftm_drivers.timing import TIMESTAMP_WRAP_PS
from ftm_sim.arrays import Floats, Integers


@dataclass(frozen=True)
class Clock:
    offset_s: float = 0.0
    drift_ppm: float = 0.0

    @classmethod
    def random(cls, rng: np.random.Generator, max_drift_ppm: float = 2.0) -> "Clock":
        """Real ESP32 pairs differ by 1 to 4 ppm."""
        offset_s = rng.uniform(0, TIMESTAMP_WRAP_PS * 1e-12)
        return cls(offset_s, rng.uniform(-max_drift_ppm, max_drift_ppm))

    def ticks(self, start_s: float, after_ps: Floats, step_ps: float) -> Integers:
        """Read the clock `after_ps` past the true time `start_s`, in whole steps."""
        rate = 1 + self.drift_ppm * 1e-6
        # Wrap first: a float holds picoseconds exactly for only the first few hours.
        start_ps = (self.offset_s + start_s * rate) * 1e12 % TIMESTAMP_WRAP_PS
        return np.floor((start_ps + after_ps * rate) / step_ps).astype(np.int64)


def stamp_exchanges(
    clocks: tuple[Clock, Clock],
    start_s: float,
    sent_ps: Floats,
    flight_ps: float,
    turnaround_ps: Floats,
    rtt_ps: Floats,
    step_ps: float,
) -> Integers:
    """Return t1..t4, a row each, of frames sent `sent_ps` after `start_s`, that give these RTTs.

    The clocks are the initiator's and the responder's. The RTT is rounded once, not four times.
    """
    turnaround, rtt = (np.rint(span / step_ps).astype(np.int64) for span in (turnaround_ps, rtt_ps))
    t1 = clocks[1].ticks(start_s, sent_ps, step_ps)
    t2 = clocks[0].ticks(start_s, sent_ps + flight_ps, step_ps)
    ticks = np.array([t1, t2, t2 + turnaround, t1 + turnaround + rtt])
    whole_ps: Integers = np.floor(ticks * step_ps).astype(np.int64)
    return whole_ps % TIMESTAMP_WRAP_PS
