"""Find the attenuation at which a radio reports a wanted RSSI."""

import math
from collections.abc import Generator
from statistics import fmean

from ftm_drivers.attenuators.chain import Chain
from ftm_testbed.campaign.outcomes import Outcome
from ftm_testbed.rig.point import MOST_RECEIVED_DBM, Point

TOLERANCE_DB = 1.0
_GOOD_DB = 0.4
_MOST_PROBES = 8
_READINGS = 10
_MOST_SESSIONS = 12
_FAILURES = 3
_BLIND_STEP_DB = 10.0

#: What each tried attenuation gave. None is no answer.
Probes = dict[float, float | None]


def search(
    point: Point, chain: Chain, probes: Probes
) -> Generator[Point, Outcome, tuple[float, float] | None]:
    """Yield points to range at. Return the best setting and its RSSI, or None if nothing answers.

    `probes` is shared by the targets of one set-up, so later ones start from what is known.
    """
    target_dbm = point.target_dbm or 0.0
    for _ in range(_MOST_PROBES):
        best = _best(probes, target_dbm)
        if best is not None and abs(best[1] - target_dbm) <= _GOOD_DB:
            break
        db = settable(_guess(point, probes), _least_safe_db(point, probes), chain)
        if db is None or db in probes:
            break
        readings: list[float] = []
        for sessions in range(1, _MOST_SESSIONS + 1):
            readings += (yield point.at(db, "search")).rssis_dbm
            if len(readings) >= _READINGS or (sessions >= _FAILURES and not readings):
                break
        probes[db] = fmean(readings) if readings else None
    return _best(probes, target_dbm)


def _heard(probes: Probes) -> dict[float, float]:
    return {db: rssi_dbm for db, rssi_dbm in probes.items() if rssi_dbm is not None}


def _best(probes: Probes, target_dbm: float) -> tuple[float, float] | None:
    return min(_heard(probes).items(), key=lambda probe: abs(probe[1] - target_dbm), default=None)


def _guess(point: Point, probes: Probes) -> float:
    target_dbm = point.target_dbm or 0.0
    if (best := _best(probes, target_dbm)) is None:
        return min(probes) - _BLIND_STEP_DB if probes else point.open_dbm - target_dbm
    guess = best[0] + best[1] - target_dbm
    silent = min((db for db in probes if probes[db] is None and db > best[0]), default=math.inf)
    return guess if guess < silent else (best[0] + silent) / 2


def _least_safe_db(point: Point, probes: Probes) -> float:
    """Keep under the limit by the budget, and by the strongest measurement too."""
    strongest = min(_heard(probes).items(), default=None)
    measured_dbm = -math.inf if strongest is None else sum(strongest) + point.unheard_db
    return max(point.open_peak_dbm, measured_dbm) - MOST_RECEIVED_DBM


def settable(db: float, least_db: float, chain: Chain) -> float | None:
    """Return the setting of the chain that is nearest to `db`, and not below `least_db`."""
    limits = chain.limits
    count = round(((limits.max_db or 200.0) - limits.min_db) / limits.step_db)
    grid = (round(limits.min_db + step * limits.step_db, 6) for step in range(count + 1))
    safe = sorted((value for value in grid if value >= least_db - 1e-6), key=lambda v: abs(v - db))
    return next((value for value in safe if chain.shares(value)), None)
