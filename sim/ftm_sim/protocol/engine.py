"""Run a scenario on the event engine."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from ftm_drivers.session import OK, Frame, SessionResult
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats, Integers, Mask
from ftm_sim.models.caveats import caveats
from ftm_sim.models.drawing import draw_sessions
from ftm_sim.models.error_model import ErrorModel
from ftm_sim.models.links import Links, Rows, SetUp
from ftm_sim.passive.observable import Overheard, overhear
from ftm_sim.protocol.clock import Clock, stamp_exchanges
from ftm_sim.protocol.medium import Heard, Medium
from ftm_sim.protocol.scenario import Ranging, Scenario, node_mac
from ftm_sim.protocol.session import Exchange, Process, ResponderPolicy, Session
from ftm_sim.protocol.timing import PHYS, FtmParameters
from ftm_sim.randomness import seed_for, stream

if TYPE_CHECKING:
    from ftm_sim.protocol.pcap import AirFrame

_SESSIONS_AT_ONCE = 100


@dataclass(frozen=True, kw_only=True)
class SimulatedSession:
    """`parameters` are those that the responder granted.

    `overheard` has each listener's passive observable, in metres, if it caught an exchange.
    """

    initiator: str
    responder: str
    true_distance_m: float
    start_s: float
    duration_s: float
    airtime_s: float
    parameters: FtmParameters
    result: SessionResult
    overheard: dict[str, Overheard]


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """Sessions are in the order in which they ended. `notes` are the model's caveats."""

    scenario: Scenario
    model: ErrorModel
    sessions: list[SimulatedSession]
    duration_s: float
    collisions: int
    retries: int
    notes: list[str]
    _trace: list[Heard] = field(repr=False)
    _stamps: dict[Session, Integers] = field(repr=False)

    def air_frames(self) -> Iterator["AirFrame"]:
        """Yield all that went on the air, if the simulation was traced."""
        from ftm_sim.protocol.tracing import air_frames

        return air_frames(self.scenario, self._trace, self._stamps)


def simulate(scenario: Scenario, *, trace: bool = False) -> Simulation:
    """Run every session of a scenario on one shared medium."""
    engine = _Engine(scenario, trace)
    for ranging in scenario.sessions:
        engine.medium.env.process(engine.series(ranging))
    engine.medium.env.run()
    engine.measure()
    return Simulation(
        scenario=scenario,
        model=engine.sampler.model,
        sessions=engine.sessions,
        duration_s=engine.medium.now_ps * 1e-12,
        collisions=engine.medium.collisions,
        retries=engine.medium.retries,
        notes=engine.notes(),
        _trace=engine.medium.trace or [],
        _stamps=engine.stamps,
    )


class _Engine:
    """The medium says which frames were exchanged, and when. The model then says what they read."""

    def __init__(self, scenario: Scenario, trace: bool) -> None:
        self._scenario, self._names = scenario, list(scenario.nodes)
        self._positions_m, self.sampler = scenario.positions_m(), scenario.errors()[1]
        seed, phy = seed_for(scenario.seed, "medium"), PHYS[scenario.phy]
        self.medium = Medium(self._positions_m, scenario.channel, phy, seed, trace=trace)
        self.sessions: list[SimulatedSession] = []
        self.stamps: dict[Session, Integers] = {}
        self._ended: list[Session] = []
        self._set_ups: dict[tuple[int, int], SetUp] = {}
        self._powers_dbm: set[float] = set()
        self._rng = stream(scenario.seed, "frame errors")
        self._listening_rng = stream(scenario.seed, "listeners")
        self._turnaround_ps = cache(phy.turnaround_ps)
        nodes = scenario.nodes.values()
        self.medium.listeners = [number for number, node in enumerate(nodes) if node.listens]
        self._clocks = [Clock(node.clock_offset_s, node.drift_ppm) for node in nodes]
        self._drifts_ppm = np.array([node.drift_ppm for node in nodes])
        granting = {"refuses", "max_frames_per_burst", "asap_capable", "max_sessions"}
        self._policies = [ResponderPolicy(**node.model_dump(include=granting)) for node in nodes]

    def series(self, ranging: Ranging) -> Process:
        initiator, responder = map(self._names.index, (ranging.initiator, ranging.responder))
        asked, as_published = ranging.ftm or self._scenario.ftm, self._scenario.as_published
        for number in range(ranging.count):
            due_ps = round((ranging.start_s + number * ranging.every_s) * 1e12)
            yield self.medium.env.timeout(max(due_ps - self.medium.now_ps, 0))
            session = Session(self.medium, initiator, responder, asked, as_published=as_published)
            yield from session.run(self._policies[responder])
            self._ended.append(session)
            # A seed's published numbers are those that are drawn session by session.
            if as_published or len(self._ended) == _SESSIONS_AT_ONCE:
                self.measure()

    def notes(self) -> list[str]:
        links = self._links(list(self._set_ups))
        return caveats(self.sampler, replace(links, power_dbm=np.array([*self._powers_dbm])))

    def _links(self, pairs: Sequence[tuple[int, int]]) -> Links:
        for a, b in (pair for pair in pairs if pair not in self._set_ups):
            self._set_ups[a, b] = SetUp(
                self._scenario.channel.number,
                self.sampler.known_as("initiator", self._names[a], node_mac(a)),
                self.sampler.known_as("responder", self._names[b], node_mac(b)),
                2 * self.medium.flight_ps[a][b] * METRES_PER_RTT_PS,
                *map(tuple, self._positions_m[[a, b]].tolist()),
            )
        initiator_m, responder_m = self._positions_m[np.transpose(pairs)]
        return Links(
            power_dbm=np.array([self.medium.mean_dbm[a][b] for a, b in pairs]),
            true_rtt_ps=np.array([2 * self.medium.flight_ps[a][b] for a, b in pairs]),
            over=self._scenario.over,
            initiator_m=initiator_m,
            responder_m=responder_m,
            room=self._scenario.seed,
            set_up=np.arange(len(pairs)),
            set_ups=[self._set_ups[pair] for pair in pairs],
        )

    def _times_ps(self, exchanges: Sequence[tuple[Session, Exchange]]) -> tuple[Floats, Floats]:
        """When each exchange began within its session, and its turnaround."""
        sent_ps = np.array([one.start_ps - session.start_ps for session, one in exchanges], float)
        return sent_ps, np.array([self._turnaround_ps(one.size) for _, one in exchanges], float)

    def measure(self) -> None:
        """Give the sessions that have ended their errors and timestamps, all at once."""
        ended, self._ended = self._ended, []
        if not ended:
            return
        pairs = [(one.initiator, one.responder) for one in ended]
        exchanges = [(session, one) for session in ended for one in session.exchanges]
        links, counts = self._links(pairs), np.array([len(one.exchanges) for one in ended])
        link = np.arange(len(ended)).repeat(counts)
        power_dbm = np.array([one.power_dbm for _, one in exchanges])
        self._powers_dbm.update([power_dbm.min(), power_dbm.max()] if exchanges else [])
        sent_ps, turnaround_ps = self._times_ps(exchanges)
        # Each end times the turnaround with its own clock.
        slow, fast = self._drifts_ppm[np.transpose(pairs)][:, link] * 1e-6
        rows = Rows(
            link=link,
            gap_s=np.diff(sent_ps, prepend=0) * 1e-12,
            faded_dbm=None if self._scenario.channel.is_constant else power_dbm,
            drift_ps=np.take(links.true_rtt_ps, link) * fast + turnaround_ps * (fast - slow),
        )
        drawn = draw_sessions(self.sampler, links, rows, self._rng)
        kept = drawn.kept & np.array([one.reported for _, one in exchanges], bool)
        table = np.array(
            [sent_ps, turnaround_ps * (1 + slow), drawn.rtt_ps, drawn.rssi_dbm.round()]
        )
        for session, end, count in zip(ended, counts.cumsum(), counts, strict=True):
            self._report(session, table[:, end - count : end], kept[end - count : end])

    def _report(self, session: Session, table: Floats, kept: Mask) -> None:
        """`table` has a column for each of the session's exchanges."""
        a, b = session.initiator, session.responder
        sent_ps, turnaround_ps, rtt_ps, rssi_dbm = table
        clocks, flight_ps = (self._clocks[a], self._clocks[b]), self.medium.flight_ps[a][b]
        start_s, step_ps = session.start_ps * 1e-12, self.sampler.step_ps
        stamps = stamp_exchanges(
            clocks, start_s, sent_ps, flight_ps, turnaround_ps, rtt_ps, step_ps
        )
        if self.medium.trace is not None:
            self.stamps[session] = stamps
        if session.status == OK and not kept.any():
            session.status, session.detail = "no_valid_measurement", "by the model's failure rate"
        reported = list(compress(session.exchanges, kept.tolist())) if session.status == OK else []
        tokens = [one.token for one in reported]
        frames = tuple(map(Frame, tokens, rssi_dbm[kept].tolist(), *stamps[:, kept].tolist()))
        heard = ((n, self._overhear(session, reported, n)) for n in self.medium.listeners)
        self.sessions.append(
            SimulatedSession(
                initiator=self._names[a],
                responder=self._names[b],
                true_distance_m=2 * flight_ps * METRES_PER_RTT_PS,
                start_s=start_s,
                duration_s=(session.end_ps - session.start_ps) * 1e-12,
                airtime_s=session.airtime_ps * 1e-12,
                parameters=session.parameters,
                result=SessionResult(status=session.status, detail=session.detail, frames=frames),
                overheard={self._names[listener]: found for listener, found in heard if found},
            )
        )

    def _overhear(self, session: Session, reported: list[Exchange], node: int) -> Overheard | None:
        if not (caught := [(session, one) for one in reported if node in one.overheard_by]):
            return None
        a, b = session.initiator, session.responder
        links = self._links([(a, b), (node, b), (node, a)])
        self._powers_dbm.update(links.power_dbm)
        sent_ps, turnaround_ps = self._times_ps(caught)
        gap_s = np.diff(sent_ps, prepend=0) * 1e-12
        rows = Rows(link=np.arange(3).repeat(len(caught)), gap_s=np.tile(gap_s, 3), one_way=True)
        drawn = draw_sessions(self.sampler, links, rows, self._listening_rng)
        # The first link is the session's own, which has had its losses already.
        if not (timed := drawn.kept.reshape(3, -1)[1:].all(axis=0)).any():
            return None
        flights_ps = np.divide(links.true_rtt_ps, 2)
        errors_ps = drawn.rtt_ps.reshape(3, -1)[:, timed] - flights_ps[:, None]
        plain_m, compensated_m = overhear(
            sent_ps[timed], turnaround_ps[timed], flights_ps, errors_ps, self._drifts_ppm[[b, node]]
        )
        return Overheard(
            exchanges=int(timed.sum()),
            observable_m=float(plain_m.mean()),
            compensated_m=float(compensated_m.mean()),
        )
