"""The ways in which a session's frames can be made one RTT."""

from typing import Literal, get_args

import numpy as np

from ftm_sim.arrays import Floats, Integers
from ftm_testbed.analysis.statistics.observations import Observations, group_means

Statistic = Literal[
    "mean", "median", "lower quartile", "lowest decile", "minimum", "mean at the strongest RSSI"
]
STATISTICS: tuple[Statistic, ...] = get_args(Statistic)
QUANTILES = {"median": 0.5, "lower quartile": 0.25, "lowest decile": 0.1, "minimum": 0.0}


def session_rtts_ps(seen: Observations, statistic: Statistic) -> Floats:
    """Every session must have frames."""
    if statistic in QUANTILES:
        return _quantiles(seen.rtt_ps, seen.session, QUANTILES[statistic])
    kept = np.ones(len(seen.session), bool)
    if statistic != "mean":
        rssi_dbm = np.nan_to_num(seen.rssi_dbm, nan=-200)
        kept = rssi_dbm >= _quantiles(rssi_dbm, seen.session, 0.75)[seen.session] - 1e-9
    return group_means(seen.rtt_ps[kept], seen.session[kept], len(seen.failed))


def _quantiles(values: Floats, session: Integers, probability: float) -> Floats:
    ordered, counts = values[np.lexsort((values, session))], np.bincount(session)
    places = counts.cumsum() - counts + probability * (counts - 1)
    return np.asarray(np.interp(places, np.arange(len(ordered)), ordered))
