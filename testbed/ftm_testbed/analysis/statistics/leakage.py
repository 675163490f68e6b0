"""Find power that goes round the attenuator: RSSI that stops falling by 1 dB for each dB."""

from dataclasses import dataclass

import numpy as np

from ftm_sim.arrays import Floats, Mask
from ftm_testbed.analysis.statistics.observations import Observations, group_means
from ftm_testbed.capture.columns import floats
from ftm_testbed.capture.reader import Capture, group_sessions

SET_UP = ("path", "second_tap_db", "true_distance_m", "channel", "bandwidth_mhz", "tx_power_dbm")
# Attenuators err by up to 1.6 dB, so less than this is no evidence of a leak.
_LEAST_EXCESS_DB = 3.0
# A leak is shorter than the cable, and pulls the range in well before RSSI flattens.
_MARGIN_DB = 15.0
_FEWEST_SETTINGS = 3


@dataclass(frozen=True, kw_only=True)
class Leak:
    """At `knee_dbm` the leak is as strong as the cable's signal, which is at `knee_attenuation_db`.

    Sessions from `spoiled_from_db` of attenuation on are affected.
    """

    path: str | None
    channel: int
    knee_dbm: float
    knee_attenuation_db: float
    spoiled_from_db: float
    sessions: int

    def warning(self) -> str:
        where = f"channel {self.channel}" + (f", path {self.path}" if self.path else "")
        return (
            f"leakage round the attenuator ({where}): RSSI stops falling at about "
            f"{self.knee_dbm:.0f} dBm. The {self.sessions:,} sessions at "
            f"{self.spoiled_from_db:.0f} dB or more are affected, and left out of fits; shield the "
            "radios and their leads"
        )


def attenuation_curves(capture: Capture, seen: Observations) -> list[tuple[Mask, Floats, Floats]]:
    """For each set-up: its sessions, its attenuations, and the mean RSSI at each.

    Where most sessions fail only the lucky frames are seen, so those settings are left out.
    """
    attenuation_db, curves = floats(capture.sessions, "attenuation_db"), []
    if np.isnan(attenuation_db).all():
        return []
    rssi_dbm = group_means(seen.rssi_dbm, seen.session, len(seen.failed))
    for chosen in group_sessions(capture, SET_UP):
        settings, setting = np.unique(attenuation_db[chosen], return_inverse=True)
        means = group_means(rssi_dbm[chosen], setting, len(settings))
        sound = group_means(seen.failed[chosen].astype(float), setting, len(settings)) <= 0.5
        sound &= np.isfinite(means)
        curves.append((chosen, settings[sound], means[sound]))
    return curves


def find_leaks(capture: Capture, seen: Observations) -> tuple[list[Leak], Mask]:
    """Return the leaks, and the sessions that they affect."""
    leaks, spoiled = [], np.zeros(len(seen.failed), bool)
    attenuation_db = floats(capture.sessions, "attenuation_db")
    for chosen, settings, means in attenuation_curves(capture, seen):
        if (found := fit_knee(settings, means)) is None:
            continue
        knee_dbm, knee_db = found
        affected = chosen & (attenuation_db >= knee_db - _MARGIN_DB)
        spoiled |= affected
        first = int(np.argmax(chosen))
        leaks.append(
            Leak(
                path=capture.sessions["path"][first].as_py(),
                channel=capture.sessions["channel"][first].as_py(),
                knee_dbm=round(knee_dbm, 1),
                knee_attenuation_db=round(knee_db, 1),
                spoiled_from_db=float(attenuation_db[affected].min()),
                sessions=int(affected.sum()),
            )
        )
    return leaks, spoiled


def fit_knee(attenuation_db: Floats, rssi_dbm: Floats) -> tuple[float, float] | None:
    """Fit the sum of a power that follows the attenuator and one that does not.

    Return the constant power and the attenuation where the two are equal, if the data need it.
    """
    if len(attenuation_db) < _FEWEST_SETTINGS:
        return None
    knees_db = np.arange(attenuation_db.min() - 20, attenuation_db.max() + 10, 0.1)
    shapes = 10 * np.log10(1 + 10 ** ((knees_db[:, None] - attenuation_db) / 10))
    floors = rssi_dbm - shapes
    best = int(floors.var(axis=1).argmin())
    straight = rssi_dbm + attenuation_db
    excess = shapes[best] + attenuation_db
    if np.ptp(excess) < _LEAST_EXCESS_DB or floors[best].var() > straight.var() / 4:
        return None
    return float(floors[best].mean()), float(knees_db[best])
