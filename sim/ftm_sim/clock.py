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


def timestamps_ps(ticks: Integers, step_ps: float) -> Integers:
    whole_ps: Integers = np.floor(ticks * step_ps).astype(np.int64)
    return whole_ps % TIMESTAMP_WRAP_PS
