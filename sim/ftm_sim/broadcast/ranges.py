"""Read a round's timestamps on given clocks, and work out what each node would."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS, TIMESTAMP_WRAP_PS
from ftm_sim.arrays import Floats, Integers
from ftm_sim.broadcast.round import Round
from ftm_sim.models.drawing import draw_sessions
from ftm_sim.models.links import Links, Rows
from ftm_sim.models.sampler import Sampler
from ftm_sim.protocol.clock import Clock


class Stamps:
    def __init__(self, record: Round) -> None:
        self._medium = record.access.medium
        self._flights_ps = np.array(self._medium.flight_ps)
        self._node, self._sender, sent_ps = _table(record.log, 3).T
        self._true_ps = sent_ps + self._flights_ps[self._node, self._sender]
        self._pairs = _table(record.known, 2)
        self._known = _table(record.known.values(), 6)
        counts = np.bincount(self._node, minlength=len(self._flights_ps))
        self._of_node = np.split(self._node.argsort(), counts.cumsum()[:-1])

    def arrival_errors_ps(
        self, sampler: Sampler, places_m: Floats, room: int, rng: np.random.Generator
    ) -> Floats:
        """The packets between two nodes are one session. NaN is an arrival with no time."""
        ends, count = np.sort([self._node, self._sender], axis=0), len(self._flights_ps)
        arrivals = np.flatnonzero(self._node != self._sender)
        links = (ends[0] * count + ends[1])[arrivals]
        arrivals, errors_ps = arrivals[links.argsort(kind="stable")], np.zeros(len(self._node))
        pairs, session = np.unique(np.sort(links), return_inverse=True)
        between = Links.between(places_m[pairs // count], places_m[pairs % count], room)
        gap_s = np.diff(self._true_ps[arrivals], prepend=0) * 1e-12
        drawn = draw_sessions(sampler, between, Rows(link=session, gap_s=gap_s, one_way=True), rng)
        errors_ps[arrivals] = drawn.reported_ps() - self._flights_ps.ravel()[pairs][session]
        return errors_ps

    def range_errors_m(self, clocks: Sequence[Clock], errors_ps: Floats | float = 0.0) -> Floats:
        """Return the error of each range that a node knows, compensated if its stamps allow.

        It is NaN if one of those stamps has no time.
        """
        seen_ps, read = self._true_ps + errors_ps, np.zeros(len(self._node), np.int64)
        untimed = (np.isnan(seen_ps)[self._known] & (self._known >= 0)).any(axis=1)
        seen_ps = np.where(np.isnan(seen_ps), self._true_ps, seen_ps)
        for own, clock in zip(self._of_node, clocks, strict=True):
            read[own] = clock.ticks(0.0, seen_ps[own], 1.0) % TIMESTAMP_WRAP_PS
        sent, there, peer_sent, received, peer_again, again = read[self._known].T
        rate = np.ones(len(sent))
        paced = self._known[:, -1] >= 0
        rate[paced] = _elapsed(received, again)[paced] / _elapsed(peer_sent, peer_again)[paced]
        rtt_ps = _elapsed(sent, received) - _elapsed(there, peer_sent) * rate
        rtt_ps[untimed] = np.nan
        return np.asarray((rtt_ps - 2 * self._flights_ps[*self._pairs.T]) * METRES_PER_RTT_PS)


def _table(rows: Iterable[tuple[int, ...]], width: int) -> Integers:
    return np.fromiter(chain.from_iterable(rows), np.int64).reshape(-1, width)


def _elapsed(start: Integers, end: Integers) -> Integers:
    """Signed, and across a wrap."""
    half = TIMESTAMP_WRAP_PS // 2
    return np.asarray((end - start + half) % TIMESTAMP_WRAP_PS - half)
