"""What the conductor keeps of sessions: sums, so that memory stays flat."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ftm_testbed.campaign.campaign_file import Precision

_FRAMES_TO_SEE_TAILS = 300


class Outcome(NamedTuple):
    """A session's known RTTs and RSSIs. It failed if it has no RTT."""

    rtts_ps: list[int]
    rssis_dbm: list[float]

    @classmethod
    def of(cls, rows: Iterable[tuple[int | None, float | None]]) -> "Outcome":
        rows = list(rows)
        rssis_dbm = [rssi for _, rssi in rows if rssi is not None]
        return cls([rtt for rtt, _ in rows if rtt is not None], rssis_dbm)


class Tally:
    """One point's sessions so far. Intervals take the session as the unit."""

    def __init__(self) -> None:
        self.sessions = 0
        self.answered = 0
        self._origin_ps: int | None = None
        # The totals of each session's (frames, sum, sum of squares), and of their products.
        self._totals = np.zeros(3)
        self._products = np.zeros((3, 3))

    def add(self, outcome: Outcome, *, with_sums: bool = True) -> None:
        """Only the intervals need the sums."""
        self.sessions += 1
        self.answered += bool(outcome.rtts_ps)
        if outcome.rtts_ps and with_sums:
            self._origin_ps = outcome.rtts_ps[0] if self._origin_ps is None else self._origin_ps
            centred = [rtt - self._origin_ps for rtt in outcome.rtts_ps]
            sums = np.array([len(centred), sum(centred), sum(x * x for x in centred)], float)
            self._totals += sums
            self._products += sums[:, None] * sums

    def half_widths_ps(self) -> tuple[float, float]:
        """Half the 95 % intervals of the mean and of the standard deviation."""
        frames, total, squares = self._totals
        mean = total / max(frames, 1)
        variance = squares / max(frames, 1) - mean**2
        if self.answered < 3 or variance <= 0:
            return math.inf, math.inf
        # How a session's three sums move the mean, and the variance.
        slopes = np.array([[-mean, 1, 0], [mean**2 - variance, -2 * mean, 1]]) / frames
        spreads = np.einsum("ij,jk,ik->i", slopes, self._products, slopes).clip(0)
        t = stdtrit(self.answered - 1, 0.975) * math.sqrt(self.answered / (self.answered - 1))
        of_mean, of_variance = t * np.sqrt(spreads)
        # A short sample has usually not met a heavy tail yet, and so looks surer of its spread than
        # it is. Allow for an exponential's kurtosis, 9, until the frames can speak for themselves.
        allowance = of_mean * math.sqrt(2 * min(1, _FRAMES_TO_SEE_TAILS / frames))
        return float(of_mean), float(max(of_variance / (2 * math.sqrt(variance)), allowance))

    def meets(self, precision: Precision) -> bool:
        if self.answered < precision.min_sessions:
            return False
        of_mean, of_std = self.half_widths_ps()
        return of_mean <= (precision.mean_ps or math.inf) and of_std <= (
            precision.std_ps or math.inf
        )
