"""Look for a leak round the attenuator while a campaign goes on."""

from collections import defaultdict

import numpy as np

from ftm_drivers.session import ANSWERED
from ftm_testbed.analysis.statistics.leakage import SET_UP, fit_knee
from ftm_testbed.web.live.means import Mean
from ftm_testbed.web.live.sessions import Session

# The first few sessions at a weak setting may all be lucky ones, whose RSSI reads high.
_FEWEST_SESSIONS = 3
_FEWEST_SETTINGS = 3

_SetUp = tuple[object, ...]


class LeakWatch:
    """It applies the report's test to the mean RSSI at each attenuation so far."""

    def __init__(self) -> None:
        self._curves: dict[_SetUp, dict[float, tuple[Mean, Mean]]] = defaultdict(dict)
        self._changed: set[_SetUp] = set()
        self._fewest = _FEWEST_SESSIONS
        self._knees: dict[_SetUp, tuple[float, float] | None] = {}

    def add(self, one: Session) -> None:
        if one.attenuation_db is None or not 0 <= one.attenuation_db <= 1000:
            return
        rssi, failed = self._curves[one.set_up].setdefault(one.attenuation_db, (Mean(), Mean()))
        rssi.add(one.rssi_dbm)
        failed.add(one.status not in ANSWERED)
        self._changed.add(one.set_up)

    def look(self, is_final: bool) -> list[str] | None:
        """Return a warning for each leak, or None if too few attenuations have been measured."""
        fewest = 1 if is_final else _FEWEST_SESSIONS
        for set_up in self._curves if fewest != self._fewest else self._changed:
            sound = [
                (db, rssi.value)
                for db, (rssi, failed) in self._curves[set_up].items()
                if rssi.weight and failed.weight >= fewest and failed.value <= 0.5
            ]
            if len(sound) >= _FEWEST_SETTINGS:
                self._knees[set_up] = fit_knee(*np.array(sound).T)
            else:
                self._knees.pop(set_up, None)
        self._changed, self._fewest = set(), fewest
        if not self._knees:
            return None
        return [_warning(set_up, *knee) for set_up, knee in self._knees.items() if knee]


def _warning(set_up: _SetUp, knee_dbm: float, knee_db: float) -> str:
    named = dict(zip(SET_UP, set_up, strict=True))
    where = f"channel {named['channel']}" + (f", path {named['path']}" if named["path"] else "")
    return (
        f"On {where}, RSSI stops falling at about {knee_dbm:.0f} dBm: signal leaks round the "
        f"attenuator, and at {knee_db:.0f} dB it is as strong as the signal through the cable. "
        "Shield the radios and their leads."
    )
