"""Run a scenario on the event engine."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ftm_drivers.session import OK, Frame, SessionResult
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Integers
from ftm_sim.clock import Clock, stamp_exchanges
from ftm_sim.errors.model import ErrorModel
from ftm_sim.protocol.medium import Heard, Medium
from ftm_sim.protocol.session import Process, ResponderPolicy, Session
from ftm_sim.protocol.timing import PHYS, US, FtmParameters
from ftm_sim.randomness import stream
from ftm_sim.scenario import Ranging, Scenario

if TYPE_CHECKING:
    from ftm_sim.protocol.pcap import AirFrame


@dataclass(frozen=True, kw_only=True)
class SimulatedSession:
    """`parameters` are those that the responder granted."""

    initiator: str
    responder: str
    true_distance_m: float
    start_s: float
    duration_s: float
    airtime_s: float
    parameters: FtmParameters
    result: SessionResult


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
        nodes = scenario.nodes.values()
        self._clocks = [Clock(node.clock_offset_s, node.drift_ppm) for node in nodes]
        granting = {"refuses", "max_frames_per_burst", "asap_capable", "max_sessions"}
        self._policies = [ResponderPolicy(**node.model_dump(include=granting)) for node in nodes]

    def series(self, ranging: Ranging) -> Process:
        initiator, responder = (
            self._names.index(n) for n in (ranging.initiator, ranging.responder)
        )
        bias_ps = 0.0
        if self._bias is not None:
            bias_ps = float(self._bias.bias_ps(self._positions_m[initiator], responder))
        for number in range(ranging.count):
            due_ps = round((ranging.start_s + number * ranging.every_s) * 1e12)
            yield self.medium.env.timeout(max(due_ps - self.medium.now_ps, 0))
            session = Session(self.medium, initiator, responder, ranging.ftm or self._scenario.ftm)
            yield from session.run(self._policies[responder])
            true_rtt_ps = 2 * self.medium.flight_ps[initiator][responder]
            rows = self._rows(session, true_rtt_ps, bias_ps) if session.exchanges else ()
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
                )
            )

    def _rows(self, session: Session, true_rtt_ps: float, bias_ps: float) -> tuple[Frame, ...]:
        """Give the exchanges their errors and timestamps, all at once."""
        phy, exchanges = self.medium.phy, session.exchanges
        initiator, responder = self._clocks[session.initiator], self._clocks[session.responder]
        power_dbm = np.array([exchange.power_dbm for exchange in exchanges])
        sent_ps = np.array([float(exchange.start_ps - session.start_ps) for exchange in exchanges])
        turnaround_ps = np.array(
            [phy.airtime_ps(one.size) + phy.sifs_us * US for one in exchanges], float
        )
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
