"""The things that an error may depend on, each as a value for every session."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ftm_sim.arrays import Floats, Integers, Mask
from ftm_testbed.analysis.statistics.observations import Observations
from ftm_testbed.analysis.summary.grouping import groups_of, is_outcome
from ftm_testbed.analysis.summary.places import Places, count_of
from ftm_testbed.capture.columns import floats, group_numbers
from ftm_testbed.capture.keys import find_key, has_key, varying_keys
from ftm_testbed.capture.reader import Capture
from ftm_testbed.capture.tidy import labels_of

DISTANCE, POWER, TIME = "true_distance_m", "rssi_dbm", "start_s"
SETS_POWER = ("attenuation_db", "target_dbm")
_MOST_LEVELS = 128
_OF_A_PLACE = (DISTANCE, "position_m", "file", "capture")
# `varying_keys` names only one of several keys that change together. In an import these can.
_RECORDED = ("channel", "bandwidth_mhz", "responder", "initiator")
_TIME_BANDS = 6
_LEAST_POWER_SPAN_DB = 3.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Term:
    """`level` says which of the `values` each session has.

    A trend is tested along `x`, and its two levels are the sessions up to a value and above it.
    `within` says that it varies within places, and not only from one to another.
    """

    keys: tuple[str, ...]
    values: list[tuple[Any, ...]]
    level: Integers
    within: bool
    x: Floats | None = None

    @property
    def known(self) -> Mask:
        """Mark the sessions that have a value."""
        return np.array([*(None not in values for values in self.values), False])[self.level]


def find_terms(capture: Capture, seen: Observations, places: Places) -> list[Term]:
    """Settings and labels come first, and then what only went along with them."""
    one_place = count_of(places.place) == 1
    names = [
        name for name in varying_keys(capture, _MOST_LEVELS) if one_place or name not in _OF_A_PLACE
    ]
    others = [name for name in (*_RECORDED, *labels_of(capture)) if has_key(capture, name)]
    names += [find_key(capture, name).name for name in others]
    terms = [
        term_of(capture, places, [name])
        for name in dict.fromkeys(names)
        if not (key := find_key(capture, name)).of_frames
        and not is_outcome(capture, key)
        and 1 < len(key.values.unique()) <= min(_MOST_LEVELS, len(seen.failed))
    ]
    distance_m = floats(capture.sessions, DISTANCE)
    if not one_place and _span(distance_m):
        terms.append(_trend(DISTANCE, distance_m, within=False))
    if _span(seen.power_dbm) >= _LEAST_POWER_SPAN_DB and not set(names) & set(SETS_POWER):
        terms.append(_trend(POWER, np.rint(seen.power_dbm), within=one_place))
    start_s = floats(capture.sessions, TIME)
    if (
        one_place
        and not seen.run.any()
        and np.isfinite(start_s).all()
        and (span_s := _span(start_s))
    ):
        band = ((start_s - start_s.min()) / span_s * _TIME_BANDS).astype(np.int64)
        values: list[tuple[Any, ...]] = [(number,) for number in range(_TIME_BANDS)]
        level = band.clip(max=_TIME_BANDS - 1)
        terms.append(Term(keys=(TIME,), values=values, level=level, within=True))
    return terms


def term_of(capture: Capture, places: Places, keys: list[str]) -> Term:
    groups = groups_of(capture, keys)
    level, place = groups.of_session, places.place
    pairs = group_numbers([place, level])
    place_of_pair = np.zeros(count_of(pairs), np.int64)
    place_of_pair[pairs] = place
    return Term(
        keys=tuple(groups.keys),
        values=[tuple(values.values()) for values in groups.values],
        level=level,
        within=bool(np.mean(np.bincount(place_of_pair)[place] > 1) >= 0.5),
    )


def _span(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.ptp(known)) if known.size else 0.0


def _trend(key: str, x: Floats, within: bool) -> Term:
    """Sessions that lack the value have a third level."""
    known = x[np.isfinite(x)]
    middle = float(np.quantile(known, 0.5, method="lower"))
    middle = min(middle, float(known[known < known.max()].max()))
    if known.min() <= round(middle, 1) < known.max():
        middle = round(middle, 1)
    level = np.where(np.isfinite(x), x > middle, 2)
    return Term(keys=(key,), values=[(middle,), (middle,)], level=level, within=within, x=x)
