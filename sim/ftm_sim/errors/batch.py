"""Sessions whose errors are to be drawn, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ftm_drivers.session import Schedule
from ftm_sim.arrays import Floats, Integers

# Bursts begin at least 100 ms apart, and their frames a few milliseconds.
_BURST_GAP_S = 0.04
_FRAME_GAP_S = 0.002


class SetUp(NamedTuple):
    """What a model may know a session by. None is unknown."""

    channel: int | None = None
    initiator: str | None = None
    responder: str | None = None
    distance_m: float | None = None
    position_m: tuple[float, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class Batch:
    """A session's rows follow each other. A single number stands for all sessions."""

    # By session:
    power_dbm: Floats
    #: The value of the multipath field at its place.
    place_ps: Floats | float = 0.0
    #: Which of `set_ups` it has.
    set_up: Integers | int = 0
    set_ups: Sequence[SetUp] = (SetUp(),)
    # By row:
    session: Integers
    #: The time since the row before. NaN is unknown.
    gap_s: Floats | None = None
    #: Each row's own power, where the link fades.
    faded_dbm: Floats | None = None

    @property
    def rows_dbm(self) -> Floats:
        return self.power_dbm[self.session] if self.faded_dbm is None else self.faded_dbm

    def by_row(self, by_session: ArrayLike) -> Floats:
        values = np.asarray(by_session, float)
        return values[self.session] if values.ndim else values

    def by_session(self, by_set_up: ArrayLike) -> Floats:
        return np.broadcast_to(np.asarray(by_set_up, float)[self.set_up], self.power_dbm.shape)

    def repeated(self, counts: Integers) -> "Batch":
        """Make each row a burst of that many frames."""
        gap_s = np.full(counts.sum(), np.nan if self.gap_s is None else _FRAME_GAP_S)
        if self.gap_s is not None:
            gap_s[counts.cumsum() - counts] = self.gap_s
        faded_dbm = None if self.faded_dbm is None else self.faded_dbm.repeat(counts)
        return replace(self, session=self.session.repeat(counts), gap_s=gap_s, faded_dbm=faded_dbm)


def gaps_s(schedule: Schedule, exchanges: Integers) -> Floats:
    """The time from one to the next of the exchanges at these places in a schedule."""
    burst, place = np.divmod(exchanges, max(schedule.frames_per_burst, 1))
    return np.diff(burst * schedule.period_s + place * schedule.frame_gap_s, prepend=0)


def places_in(groups: Integers) -> Integers:
    """Count each run of equal numbers from 0."""
    index = np.arange(len(groups))
    return index - np.maximum.accumulate(np.where(np.diff(groups, prepend=-1) != 0, index, 0))


def bursts_of(session: Integers, gap_s: Floats | None) -> tuple[Integers, Integers]:
    """Return each row's burst within its session, and its place within that burst."""
    in_session = places_in(session)
    opens = (in_session == 0) | (False if gap_s is None else gap_s > _BURST_GAP_S)
    burst = np.cumsum(opens)
    return burst - burst[np.arange(len(session)) - in_session], places_in(burst)
