"""Tell how much stronger a run's RSSI is than a survey's, with no true distance.

Another antenna, board or transmit power moves every RSSI and leaves the errors as they were. So a
curve of RSSI is read at the RSSI that the survey would have had at the same measured ranges.
"""

import numpy as np

from ftm_sim.arrays import Floats
from ftm_sim.models.error_model import PathLoss
from ftm_testbed.analysis.statistics.path_loss import FEWEST_PLACES, fit_path_loss
from ftm_testbed.analysis.statistics.predictors import Predictors
from ftm_testbed.capture.columns import group_means, group_numbers

#: How far gain is taken to differ between runs. Two runs of one pair of boards were 3.9 dB apart.
USUAL_GAIN_DB = 4.0
#: The far ranges must be this many times the near ones, or they may be one distance's errors.
_LEAST_REACH = 2.5
_NEAREST_M = 1.0
_BANDS_PER_DECADE = 8


def measured_path_loss(by: Predictors, ranges_m: Floats) -> PathLoss | None:
    """Fit RSSI to the measured ranges. None if it does not fall with them."""
    band_m, rssi_dbm = _bands(by, ranges_m)
    if len(band_m) < FEWEST_PLACES:
        return None
    found = fit_path_loss(band_m, rssi_dbm, np.arange(len(band_m)), np.zeros(len(band_m), np.int64))
    return found.path_loss if found.falls else None


def measured_gain_db(path_loss: PathLoss, by: Predictors, ranges_m: Floats) -> float:
    """The less certain the estimate is, the more it is drawn towards 0."""
    band_m, rssi_dbm = _bands(by, ranges_m)
    if len(band_m) < FEWEST_PLACES:
        return 0.0
    above_db = rssi_dbm - path_loss.at(band_m)
    doubt = above_db.var(ddof=1) / len(above_db)
    return round(float(above_db.mean() * USUAL_GAIN_DB**2 / (USUAL_GAIN_DB**2 + doubt)), 2)


def covers_distances(ranges_m: Floats) -> bool:
    near_m, far_m = np.quantile(ranges_m, [0.1, 0.9])
    return bool(far_m >= _LEAST_REACH * max(near_m, _NEAREST_M))


def _bands(by: Predictors, ranges_m: Floats) -> tuple[Floats, Floats]:
    """Average each responder's sessions in bands of range, so that no place outweighs the rest."""
    heard = np.isfinite(by.power_dbm)
    if not heard.any() or not covers_distances(ranges_m[heard]):
        return np.zeros(0), np.zeros(0)
    decades = np.log10(np.maximum(ranges_m[heard], _NEAREST_M))
    band = group_numbers([np.floor(decades * _BANDS_PER_DECADE), by.members["responder"][heard]])
    count = int(band.max()) + 1
    return 10 ** group_means(decades, band, count), group_means(by.power_dbm[heard], band, count)
