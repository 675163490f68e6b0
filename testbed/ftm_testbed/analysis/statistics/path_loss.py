"""Tell a run's gain from its channel.

Over the air, power falls with the logarithm of distance. A run that lies above or below that line
at all of its places has another gain. A place that lies below its own run's line is in a fade.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from ftm_sim.arrays import Floats, Integers
from ftm_sim.models.error_model import PathLoss, decibels_of
from ftm_testbed.capture.columns import first_rows, group_means

#: With fewer places, a run's gain cannot be told from their fades.
FEWEST_PLACES = 3
_FREE_SPACE = 2.0
_CHANCE = 0.01
# Over a narrower span of distances, fades would decide the slope.
_LEAST_SPAN_DB = 2.0


@dataclass(frozen=True, kw_only=True)
class PathLossFit:
    """`falls` says that power falls with distance beyond chance, as it does over the air."""

    path_loss: PathLoss
    falls: bool


def fit_path_loss(
    distance_m: Floats, power_dbm: Floats, place: Integers, run: Integers
) -> PathLossFit:
    """All are by session, and known. Each place counts once, and each run has its own gain."""
    place = np.unique(place, return_inverse=True)[1]
    count, group = int(place.max()) + 1, gain_groups(place, run)[first_rows(place)]
    loss_db, dbm = (group_means(one, place, count) for one in (decibels_of(distance_m), power_dbm))
    x, y = (one - group_means(one, group, group.max() + 1)[group] for one in (loss_db, dbm))
    freedom, exponent, falls = count - len(np.unique(group)) - 1, _FREE_SPACE, False
    if freedom > 0 and np.ptp(x) >= _LEAST_SPAN_DB:
        slope = -float(x @ y / (x @ x))
        error = np.sqrt(((y + slope * x) ** 2).sum() / freedom / (x @ x))
        exponent = float(np.clip(slope, 0, 6))
        falls = bool(stdtr(freedom, -slope / (error + 1e-9)) < _CHANCE)
    path_loss = PathLoss(
        at_1_m_dbm=round(float(np.clip((dbm + exponent * loss_db).mean(), -200, 200)), 2),
        exponent=round(exponent, 3),
        scatter_db=round(min(float((y + exponent * x).std()), 100), 2),
        range_m=[round(float(pick(distance_m)), 3) for pick in (np.min, np.max)],
    )
    return PathLossFit(path_loss=path_loss, falls=falls)


def gain_groups(place: Integers, run: Integers) -> Integers:
    """Number the sessions that share a gain. Runs of few places, one file each, count as one."""
    places = np.bincount(
        run[first_rows(np.unique(place, return_inverse=True)[1])], None, run.max() + 1
    )
    return np.where(places[run] >= FEWEST_PLACES, run + 1, 0)


def gains_db(
    path_loss: PathLoss, distance_m: Floats, power_dbm: Floats, place: Integers, group: Integers
) -> Floats:
    """Return how far each session's group lies above the path loss, or NaN if that is unknown.

    No place may lie in two groups.
    """
    place = np.unique(place, return_inverse=True)[1]
    above_db = group_means(power_dbm - path_loss.at(distance_m), place, place.max() + 1)
    return group_means(above_db, group[first_rows(place)], group.max() + 1)[group]
