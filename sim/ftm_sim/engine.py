"""Run a scenario on the event engine."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ftm_drivers.session import OK, Frame, SessionResult
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Integers
from ftm_sim.clock import Clock, stamp_exchanges
from ftm_sim.errors.batch import Batch
from ftm_sim.errors.model import ErrorModel
from ftm_sim.passive.observable import Overheard, overhear
from ftm_sim.protocol.medium import Heard, Medium
from ftm_sim.protocol.session import Process, ResponderPolicy, Session
from ftm_sim.protocol.timing import PHYS, FtmParameters
from ftm_sim.randomness import stream
from ftm_sim.scenario import Ranging, Scenario

if TYPE_CHECKING:
    from ftm_sim.protocol.pcap import AirFrame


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
    """Sessions are in the order in which they ended."""

    scenario: Scenario
    model: ErrorModel
    sessions: list[SimulatedSession]
    duration_s: float
    collisions: int
    retries: int
    _trace: list[Heard] = field(repr=False)
    _stamps: dict[Session, Integers] = field(repr=False)

    def air_frames(self) -> Iterator["AirFrame"]:
        """Yield all that went on the air, if the simulation was traced."""
        from ftm_sim.tracing import air_frames

        return air_frames(self.scenario, self._trace, self._stamps)


def simulate(scenario: Scenario, *, trace: bool = False) -> Simulation:
    """Run every session of a scenario on one shared medium."""
    engine = _Engine(scenario, trace)
    for ranging in scenario.sessions:
        engine.medium.env.process(engine.series(ranging))
    engine.medium.env.run()
    return Simulation(
        scenario=scenario,
        model=engine.model,
        sessions=engine.sessions,
        duration_s=engine.medium.now_ps * 1e-12,
        collisions=engine.medium.collisions,
        retries=engine.medium.retries,
        _trace=engine.medium.trace or [],
        _stamps=engine.stamps,
    )


class _Engine:
    def __init__(self, scenario: Scenario, trace: bool) -> None:
        self._scenario, self._names = scenario, list(scenario.nodes)
        self._positions_m = scenario.positions_m()
        self.model, self._errors, self._bias = scenario.errors()
        seed = int(stream(scenario.seed, "medium").integers(2**63))
        self.medium = Medium(
            self._positions_m, scenario.channel, PHYS[scenario.phy], seed, trace=trace
        )
        self.sessions: list[SimulatedSession] = []
        self.stamps: dict[Session, Integers] = {}
        self._rng = stream(scenario.seed, "frame errors")
        self._listening_rng = stream(scenario.seed, "listeners")
        self._place_ps = cache(self._field_ps)
        nodes = scenario.nodes.values()
        self.medium.listeners = [number for number, node in enumerate(nodes) if node.listens]
        self._clocks = [Clock(node.clock_offset_s, node.drift_ppm) for node in nodes]
        granting = {"refuses", "max_frames_per_burst", "asap_capable", "max_sessions"}
        self._policies = [ResponderPolicy(**node.model_dump(include=granting)) for node in nodes]

    def series(self, ranging: Ranging) -> Process:
        initiator, responder = (
            self._names.index(n) for n in (ranging.initiator, ranging.responder)
        )
        for number in range(ranging.count):
            due_ps = round((ranging.start_s + number * ranging.every_s) * 1e12)
            yield self.medium.env.timeout(max(due_ps - self.medium.now_ps, 0))
            session = Session(self.medium, initiator, responder, ranging.ftm or self._scenario.ftm)
            yield from session.run(self._policies[responder])
            true_rtt_ps = 2 * self.medium.flight_ps[initiator][responder]
            rows = self._rows(session, true_rtt_ps) if session.exchanges else ()
            self.sessions.append(
                SimulatedSession(
                    initiator=ranging.initiator,
                    responder=ranging.responder,
                    true_distance_m=true_rtt_ps * METRES_PER_RTT_PS,
                    start_s=session.start_ps * 1e-12,
                    duration_s=(session.end_ps - session.start_ps) * 1e-12,
                    airtime_s=session.airtime_ps * 1e-12,
                    parameters=session.parameters,
                    result=SessionResult(
                        status=session.status,
                        detail=session.detail,
                        frames=rows if session.status == OK else (),
                    ),
                    overheard=self._overheard(session) if session.status == OK else {},
                )
            )

    def _rows(self, session: Session, true_rtt_ps: float) -> tuple[Frame, ...]:
        """Give the exchanges their errors and timestamps, all at once."""
        phy, exchanges = self.medium.phy, session.exchanges
        initiator, responder = self._clocks[session.initiator], self._clocks[session.responder]
        power_dbm = np.array([exchange.power_dbm for exchange in exchanges])
        sent_ps = np.array([float(exchange.start_ps - session.start_ps) for exchange in exchanges])
        turnaround_ps = np.array([phy.turnaround_ps(one.size) for one in exchanges], float)
        bias_ps = self._place_ps(session.initiator, session.responder)
        # Each end times the turnaround with its own clock.
        fast, slow = 1 + responder.drift_ppm * 1e-6, 1 + initiator.drift_ppm * 1e-6
        seen_ps = true_rtt_ps * fast + turnaround_ps * (fast - slow)
        gap_s, fixed = np.diff(sent_ps, prepend=0) * 1e-12, self._scenario.channel.is_constant
        [rtt_ps] = self._errors.rtts_ps(
            seen_ps[None], bias_ps, power_dbm[None], gap_s, self._rng, fixed=fixed
        )
        stamps = stamp_exchanges(
            (initiator, responder),
            session.start_ps * 1e-12,
            sent_ps,
            true_rtt_ps / 2,
            turnaround_ps * slow,
            rtt_ps,
            self._errors.step_ps,
        )
        if self.medium.trace is not None:
            self.stamps[session] = stamps
        rows = zip(exchanges, np.rint(power_dbm).tolist(), *stamps.tolist(), strict=True)
        return tuple(Frame(one.token, *row) for one, *row in rows if one.reported)

    def _field_ps(self, node: int, sender: int) -> float:
        """The multipath bias at a node, of what this sender sends."""
        return float(self._bias.bias_ps(self._positions_m[node], sender)) if self._bias else 0.0

    def _overheard(self, session: Session) -> dict[str, Overheard]:
        found, medium = {}, self.medium
        for listener in medium.listeners:
            caught = [x for x in session.exchanges if x.reported and listener in x.overheard_by]
            if not caught:
                continue
            initiator, responder = session.initiator, session.responder
            links = [(initiator, responder), (listener, responder), (listener, initiator)]
            sent_ps = np.array([float(one.start_ps - session.start_ps) for one in caught])
            flights_ps = np.array([medium.flight_ps[a][b] for a, b in links])
            batch = Batch(
                power_dbm=np.array([medium.mean_dbm[a][b] for a, b in links]),
                place_ps=np.array([self._place_ps(*link) for link in links]),
                session=np.arange(3).repeat(len(caught)),
                gap_s=np.tile(np.diff(sent_ps, prepend=0) * 1e-12, 3),
            )
            errors_ps = self._errors.sampler.one_way_ps(2 * flights_ps, batch, self._listening_rng)
            plain_m, compensated_m = overhear(
                sent_ps,
                np.array([medium.phy.turnaround_ps(one.size) for one in caught], float),
                flights_ps,
                errors_ps.reshape(3, -1),
                np.array([self._clocks[node].drift_ppm for node in (responder, listener)]),
            )
            found[self._names[listener]] = Overheard(
                exchanges=len(caught),
                observable_m=float(plain_m.mean()),
                compensated_m=float(compensated_m.mean()),
            )
        return found
