"""Tell how much stronger a run's RSSI is than a survey's, with no true distance.

Another antenna, board or transmit power moves every RSSI and leaves the errors as they were. So a
curve of RSSI is read at the RSSI that the survey would have had at the same measured ranges.
"""

from typing import Self

import numpy as np
from pydantic import Field

from ftm_drivers.settings import Settings
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_testbed.analysis.statistics.predictors import Predictors
from ftm_testbed.capture.columns import group_means, group_numbers

#: How far gain is taken to differ between runs. Two runs of one pair of boards were 3.9 dB apart.
USUAL_GAIN_DB = 4.0
#: At one or two distances, a change of gain cannot be told from a wall.
_FEWEST_BANDS = 3
#: The far ranges must be this many times the near ones, or they may be one distance's errors.
_LEAST_REACH = 2.5
_NEAREST_M = 1.0
_LEAST_CORRELATION = 0.4


class PathLoss(Settings):
    """The survey's RSSI, as a line in the logarithm of the measured range."""

    rssi_at_1_m_dbm: float = Field(allow_inf_nan=False)
    db_per_decade: float = Field(allow_inf_nan=False)
    #: What is taken off a measured RTT first, so that a radio's constant offset does not count.
    zero_ps: float = Field(allow_inf_nan=False)

    @classmethod
    def of(cls, by: Predictors, rtt_ps: Floats, zero_ps: float) -> Self | None:
        """Return None if RSSI does not fall with the range, as on a cable or at one place."""
        decades, rssi_dbm = _bands(by, rtt_ps - zero_ps)
        if len(decades) < _FEWEST_BANDS or not np.ptp(rssi_dbm):
            return None
        if np.corrcoef(decades, rssi_dbm)[0, 1] > -_LEAST_CORRELATION:
            return None
        slope, at_1_m = np.polyfit(decades, rssi_dbm, 1).round(2)
        return cls(rssi_at_1_m_dbm=at_1_m, db_per_decade=slope, zero_ps=round(zero_ps, 1))

    def gain_db(self, by: Predictors, rtt_ps: Floats) -> float:
        """The less certain the estimate is, the more it is drawn towards 0."""
        decades, rssi_dbm = _bands(by, rtt_ps - self.zero_ps)
        if len(decades) < _FEWEST_BANDS:
            return 0.0
        above_db = rssi_dbm - self.rssi_at_1_m_dbm - self.db_per_decade * decades
        doubt = above_db.var(ddof=1) / len(above_db)
        return round(float(above_db.mean() * USUAL_GAIN_DB**2 / (USUAL_GAIN_DB**2 + doubt)), 2)


def covers_distances(rtt_ps: Floats) -> bool:
    near_m, far_m = np.quantile(rtt_ps, [0.1, 0.9]) * METRES_PER_RTT_PS
    return bool(far_m >= _LEAST_REACH * max(near_m, _NEAREST_M))


def _bands(by: Predictors, rtt_ps: Floats) -> tuple[Floats, Floats]:
    """Average each responder's sessions in bands of range, so that no place outweighs the rest."""
    heard = np.isfinite(by.power_dbm)
    if not heard.any() or not covers_distances(rtt_ps[heard]):
        return np.zeros(0), np.zeros(0)
    decades = np.log10(np.maximum(rtt_ps[heard] * METRES_PER_RTT_PS, _NEAREST_M))
    band = group_numbers([np.floor(decades * 8), by.members["responder"][heard]])
    means = (group_means(one, band, int(band.max()) + 1) for one in (decades, by.power_dbm[heard]))
    return next(means), next(means)
