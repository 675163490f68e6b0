"""What is to be simulated: links, and the rows that their schedule asks of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ftm_drivers.session import Schedule
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats, Integers
from ftm_sim.channel.propagation import Channel
from ftm_sim.models.error_model import Over

# Bursts begin at least 100 ms apart, and their frames a few milliseconds.
_BURST_GAP_S = 0.04
_FRAME_GAP_S = 0.002


class SetUp(NamedTuple):
    """What a model may know a session by. None is unknown."""

    channel: int | None = None
    initiator: str | None = None
    responder: str | None = None
    distance_m: float | None = None
    #: Where the initiator stands, and the responder.
    position_m: tuple[float, ...] | None = None
    responder_m: tuple[float, ...] = (0.0, 0.0)


class Heard(NamedTuple):
    """By link: the mean power at its place, and its run's gain over the model's path loss."""

    place_dbm: Floats
    gain_db: Floats


@dataclass(frozen=True, kw_only=True)
class Links:
    """Who ranges with whom, where, and at what power. A single value stands for all links."""

    power_dbm: Floats
    #: What a perfect radio would read.
    true_rtt_ps: Floats | float = 0.0
    over: Over = "air"
    #: Where the ends stand: x, y and perhaps z on the last axis.
    initiator_m: ArrayLike = (0.0, 0.0)
    responder_m: ArrayLike = (0.0, 0.0)
    #: The seed of the room that they stand in. Each room has a multipath field of its own.
    room: Integers | int = 0
    #: Which of `set_ups` a session has.
    set_up: Integers | int = 0
    set_ups: Sequence[SetUp] = (SetUp(),)
    #: Each link is a session, unless an end moves: then a session has a link for each place that
    #: it passes, and this numbers the links' sessions in order.
    session: Integers | None = None
    #: Given where the powers were measured, and are not a link budget.
    heard: Heard | None = None
    #: The bias of each link's run. By default each room is a run, and gets one from the model.
    run_ps: Floats | None = None

    @classmethod
    def between(cls, initiator_m: Floats, responder_m: Floats, room: Integers | int) -> "Links":
        """Links over the air between unnamed radios, with the papers' path loss."""
        distance_m = np.linalg.norm(initiator_m - responder_m, axis=-1)
        return cls(
            power_dbm=Channel().mean_dbm(distance_m),
            true_rtt_ps=distance_m / METRES_PER_RTT_PS,
            initiator_m=initiator_m,
            responder_m=responder_m,
            room=room,
        )

    def distances_m(self) -> Floats:
        """Return the set-ups' distances, or else those between the ends. NaN is unknown."""
        stated_m = self.by_link(np.array([one.distance_m for one in self.set_ups], float))
        if self.heard is not None or not np.isnan(stated_m).any():
            return stated_m
        a, b = np.atleast_2d(self.initiator_m), np.atleast_2d(self.responder_m)
        axes = min(a.shape[-1], b.shape[-1])
        between_m = np.linalg.norm(a[:, :axes] - b[:, :axes], axis=-1)
        return np.where(np.isnan(stated_m), between_m, stated_m)

    def by_link(self, by_set_up: ArrayLike) -> Floats:
        return np.full(len(self.power_dbm), np.asarray(by_set_up)[self.set_up], float)


@dataclass(frozen=True, kw_only=True)
class Rows:
    """A schedule, row by row. Each link's rows follow each other."""

    link: Integers
    #: The time since the row before. NaN is unknown.
    gap_s: Floats | None = None
    #: Each row's own power, on a channel where it may vary. NaN is a frame that was not detected.
    faded_dbm: Floats | None = None
    #: What the clocks' drift adds to the RTT.
    drift_ps: Floats | float = 0.0
    #: How many frames a row is the mean of, if the radio reports means. NaN is unknown.
    averaged: Floats | None = None
    #: A row is the flight time of one packet, and not a round trip.
    one_way: bool = False
    #: The RSSI that was recorded for each row, if the run keeps that. NaN is unknown.
    rssi_dbm: Floats | None = None

    def power_dbm(self, links: Links) -> Floats:
        return links.power_dbm.take(self.link) if self.faded_dbm is None else self.faded_dbm

    def repeated(self, counts: Integers) -> "Rows":
        """Make each row a burst of that many frames."""
        gap_s = np.full(counts.sum(), np.nan if self.gap_s is None else _FRAME_GAP_S)
        if self.gap_s is not None:
            gap_s[counts.cumsum() - counts] = self.gap_s
        faded_dbm, rssi_dbm = (
            None if one is None else one.repeat(counts) for one in (self.faded_dbm, self.rssi_dbm)
        )
        link = self.link.repeat(counts)
        return Rows(link=link, gap_s=gap_s, faded_dbm=faded_dbm, rssi_dbm=rssi_dbm)


@lru_cache(maxsize=16)
def rows_of(schedule: Schedule, links: int = 1) -> Rows:
    """Lay the same schedule out for each link. n frames give n - 1 RTTs."""
    per_burst = max(schedule.frames_per_burst, 1)
    if schedule.reports_means:
        frames = np.arange(schedule.bursts) * per_burst
        averaged = np.full(links * len(frames), per_burst - 1.0)
    else:
        frames, averaged = np.arange(schedule.rtts), None
    burst, place = np.divmod(frames, per_burst)
    gap_s = np.diff(burst * schedule.period_s + place * schedule.frame_gap_s, prepend=0)
    link = np.arange(links).repeat(len(frames))
    return Rows(link=link, gap_s=np.tile(gap_s, links), averaged=averaged)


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
