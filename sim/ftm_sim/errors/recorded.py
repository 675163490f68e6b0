"""Draw errors by playing back real sessions."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

import numpy as np

from ftm_sim.arrays import Floats, Integers
from ftm_sim.errors.batch import Batch, SetUp, bursts_of
from ftm_sim.errors.model import RecordedSession

_ALIKE_DB = 1.0
# A distance with fewer sessions than this has nothing to choose from.
_FEWEST_AT_A_PLACE = 3

_Key = tuple[int | None, int | None]


def _millimetres(distance_m: float | None) -> int | None:
    return None if distance_m is None else round(distance_m * 1000)


class RecordedErrors:
    """Each session is played from one that was recorded at nearly its power.

    It is one of the same channel, and the same distance, as far as there are such.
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
            for key in set(_keys(SetUp(one.channel, distance_m=one.distance_m))):
                pools[key].append(index)
        self._numbers: dict[_Key, int] = {}
        self._pools: list[Integers] = []
        for key, pool in pools.items():
            if key[1] is None or len(pool) >= _FEWEST_AT_A_PLACE:
                self._numbers[key] = len(self._pools)
                self._pools.append(np.array(pool))

    def draw_ps(self, batch: Batch, widen: Floats | float, rng: np.random.Generator) -> Floats:
        """Rows are played as they were recorded, so `widen` does not apply."""
        source = self._choose(batch, rng)[batch.session]
        burst, place = bursts_of(batch.session, batch.gap_s)
        first, end = self._first_bursts[source], self._first_bursts[source + 1]
        start, stop = self._burst_starts[first], self._burst_starts[end]
        longest = np.zeros(len(batch.power_dbm), np.int64)
        np.maximum.at(longest, batch.session, place + 1)
        # Bursts beyond the recorded ones take the frames that the first time round left over.
        turn, recorded = np.divmod(burst, end - first)
        index = self._burst_starts[first + recorded] + turn * longest[batch.session] + place
        errors_ps: Floats = self._errors_ps[start + (index - start) % (stop - start)]
        return errors_ps + batch.by_row(batch.place_ps)

    def _choose(self, batch: Batch, rng: np.random.Generator) -> Integers:
        known = self._numbers
        pool_of = batch.by_session(
            [next(known[k] for k in _keys(one) if k in known) for one in batch.set_ups]
        )
        draws, chosen = rng.random(len(pool_of)), np.zeros(len(pool_of), np.int64)
        for number in np.unique(pool_of):
            pool, own = self._pools[int(number)], pool_of == number
            powers_dbm = self._powers_dbm[pool]
            between = (powers_dbm[1:] + powers_dbm[:-1]) / 2
            nearest_dbm = powers_dbm[np.searchsorted(between, batch.power_dbm[own])]
            low = np.searchsorted(powers_dbm, nearest_dbm - _ALIKE_DB)
            high = np.searchsorted(powers_dbm, nearest_dbm + _ALIKE_DB, side="right")
            chosen[own] = pool[low + (draws[own] * (high - low)).astype(np.int64)]
        return chosen


def _keys(set_up: SetUp) -> list[_Key]:
    """From the closest match to any."""
    channel, place = set_up.channel, _millimetres(set_up.distance_m)
    return [(channel, place), (channel, None), (None, place), (None, None)]
