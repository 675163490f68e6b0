"""Draw errors by playing back real sessions."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, product

import numpy as np

from ftm_sim.arrays import Floats, Integers
from ftm_sim.models.error_model import RecordedSession
from ftm_sim.models.links import Links, Rows, SetUp, bursts_of

_ALIKE_DB = 1.0
# A distance with fewer sessions than this has nothing to choose from.
_FEWEST_AT_A_PLACE = 3
# Far beyond the recorded powers, the outermost session alone would play again and again.
_FAR_DB, _OUTERMOST = 3.0, 8

_Key = tuple[str | int | None, ...]


class RecordedErrors:
    """Each session is played from one that was recorded at nearly its power.

    It is one of the same responder, initiator, channel and distance, as far as there are such.
    """

    def __init__(self, sessions: Sequence[RecordedSession]) -> None:
        sessions = sorted(sessions, key=lambda one: one.rssi_dbm or 0.0)
        self._powers_dbm = np.array([one.rssi_dbm or 0.0 for one in sessions])
        bursts = [burst for one in sessions for burst in one.bursts_ps]
        self._errors_ps = np.fromiter(chain.from_iterable(bursts), float)
        self._burst_starts = np.cumsum([0, *map(len, bursts)])
        self._first_bursts = np.cumsum([0, *(len(one.bursts_ps) for one in sessions)])
        pools: dict[_Key, list[int]] = defaultdict(list)
        for index, one in enumerate(sessions):
            for key in _keys(SetUp(one.channel, one.initiator, one.responder, one.distance_m)):
                pools[key].append(index)
        self._numbers: dict[_Key, int] = {}
        self._pools: list[Integers] = []
        for key, pool in pools.items():
            if key[-1] is None or len(pool) >= _FEWEST_AT_A_PLACE:
                self._numbers[key] = len(self._pools)
                self._pools.append(np.array(pool))
        self._spans_dbm = self._powers_dbm[[[pool[0], pool[-1]] for pool in self._pools]]

    def draw_ps(self, links: Links, rows: Rows, rng: np.random.Generator) -> Floats:
        source = self._choose(links, rng)[rows.link]
        burst, place = bursts_of(rows.link, rows.gap_s)
        first, end = self._first_bursts[source], self._first_bursts[source + 1]
        start, stop = self._burst_starts[first], self._burst_starts[end]
        longest = np.zeros(len(links.power_dbm), np.int64)
        np.maximum.at(longest, rows.link, place + 1)
        # Bursts beyond the recorded ones take the frames that the first time round left over.
        turn, recorded = np.divmod(burst, end - first)
        index = self._burst_starts[first + recorded] + turn * longest[rows.link] + place
        return np.asarray(self._errors_ps[start + (index - start) % (stop - start)])

    def _pool_for(self, set_up: SetUp) -> int:
        return next(self._numbers[key] for key in _keys(set_up) if key in self._numbers)

    def _choose(self, links: Links, rng: np.random.Generator) -> Integers:
        placed = links.by_link([self._pool_for(one) for one in links.set_ups]).astype(np.int64)
        anywhere = [self._pool_for(one._replace(distance_m=None)) for one in links.set_ups]
        # A distance's sessions serve only near the powers at which they were recorded.
        off_db = self._spans_dbm[placed] - links.power_dbm[:, None]
        is_near = (off_db[:, 0] <= _FAR_DB) & (off_db[:, 1] >= -_FAR_DB)
        pool_of = np.where(is_near, placed, links.by_link(anywhere))
        draws, chosen = rng.random(len(pool_of)), np.zeros(len(pool_of), np.int64)
        for number in np.unique(pool_of):
            pool, own = self._pools[int(number)], pool_of == number
            powers_dbm = self._powers_dbm[pool]
            between = (powers_dbm[1:] + powers_dbm[:-1]) / 2
            nearest_dbm = powers_dbm[np.searchsorted(between, links.power_dbm[own])]
            low = np.searchsorted(powers_dbm, nearest_dbm - _ALIKE_DB)
            high = np.searchsorted(powers_dbm, nearest_dbm + _ALIKE_DB, side="right")
            above = links.power_dbm[own] > powers_dbm[-1] + _FAR_DB
            below = links.power_dbm[own] < powers_dbm[0] - _FAR_DB
            low[above] = low[above].clip(max=max(len(pool) - _OUTERMOST, 0))
            high[below] = high[below].clip(min=min(_OUTERMOST, len(pool)))
            chosen[own] = pool[low + (draws[own] * (high - low)).astype(np.int64)]
        return chosen


def _keys(set_up: SetUp) -> list[_Key]:
    """From the closest match to any."""
    millimetres = None if set_up.distance_m is None else round(set_up.distance_m * 1000)
    known = set_up.responder, set_up.initiator, set_up.channel, millimetres
    return list(product(*([None] if one is None else [one, None] for one in known)))
