"""Read a user's scenario, run it on the event engine, and tabulate or store what happened."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ftm_drivers.session import OK
from ftm_drivers.settings import validate
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.models.files import published_models
from ftm_sim.protocol.engine import SimulatedSession, Simulation, simulate
from ftm_sim.protocol.scenario import Scenario, node_mac
from ftm_sim.studies.setting import Row, Study
from ftm_testbed.analysis.fit.loading import load_model
from ftm_testbed.capture.writer import new_capture, sole_writer
from ftm_testbed.outputs import StrPath, check_free, replacing
from ftm_testbed.phrases import count, tally
from ftm_testbed.steps import step
from ftm_testbed.toml_file import read_toml


def load_scenario(source: StrPath | Scenario) -> Scenario:
    """In a file, the names of a model and a map are relative to that file."""
    if isinstance(source, Scenario):
        return source
    file = read_toml(Path(source))
    if not isinstance(file.data.get("model", ""), str):
        raise file.error(["model"], "should be a published model's name, or a file's")
    scenario = validate(Scenario, file.data, file.place)
    names = {
        "map": scenario.map,
        "model": None if scenario.model in published_models() else scenario.model,
    }
    beside = {key: str(file.path.parent / str(name)) for key, name in names.items() if name}
    return scenario.model_copy(update=beside)


def run_scenario(
    source: StrPath | Scenario, changes: Mapping[str, Any], out: StrPath | None, force: bool
) -> Study:
    """Give a row for each pair of nodes. The `changes` take the place of the scenario's keys."""
    scenario = load_scenario(source).model_copy(update=changes)
    path = None if out is None else Path(out)
    as_pcap = path is not None and path.suffix.lower() == ".pcap"
    if path is not None:
        check_free(path, force, [source, scenario.model, scenario.map])
    scenario = scenario.model_copy(update={"model": load_model(scenario.model)})
    with step("simulating the scenario"):
        simulation = simulate(scenario, trace=as_pcap)
    if path is not None and as_pcap:
        from ftm_sim.protocol.pcap import write_pcap

        with replacing(path) as draft:
            write_pcap(draft, simulation.air_frames())
    elif path is not None:
        _store(simulation, path)
    pairs: dict[tuple[str, str], list[SimulatedSession]] = defaultdict(list)
    for session in simulation.sessions:
        pairs[session.initiator, session.responder].append(session)
    results = (session.result for session in simulation.sessions if session.result.status != OK)
    failures = Counter(f"{r.status} ({r.detail})" if r.detail else r.status for r in results)
    airtime_s = sum(session.airtime_s for session in simulation.sessions)
    notes = [
        f"{simulation.duration_s:.3f} s simulated, with {airtime_s:.4f} s of airtime, "
        f"{count(simulation.collisions, 'collision')} and {simulation.retries:,} retransmissions",
        *[f"failed sessions: {tally(failures)}"] * bool(failures),
        *simulation.notes,
    ]
    return Study(
        study="scenario",
        name=scenario.name,
        model=simulation.model.name,
        seed=scenario.seed,
        as_published=scenario.as_published,
        rows=[_row(pairs[pair]) for pair in sorted(pairs)],
        notes=notes,
    )


def _row(sessions: list[SimulatedSession]) -> Row:
    first = sessions[0]
    rtts_ps = [frame.rtt_ps for session in sessions for frame in session.result.frames]
    errors_m = np.array(rtts_ps, float) * METRES_PER_RTT_PS - first.true_distance_m
    return {
        "initiator": first.initiator,
        "responder": first.responder,
        "distance_m": first.true_distance_m,
        "sessions": len(sessions),
        "failed": sum(session.result.status != OK for session in sessions),
        "count": errors_m.size,
        "mean_m": float(errors_m.mean()) if errors_m.size else None,
        "std_m": float(errors_m.std(ddof=1)) if errors_m.size > 1 else None,
        "session_s": float(np.mean([session.duration_s for session in sessions])),
        "airtime_ms": float(np.mean([session.airtime_s for session in sessions])) * 1000,
    }


def _store(simulation: Simulation, path: Path) -> None:
    scenario = simulation.scenario
    provenance = {
        "source": "simulated",
        "complete": True,
        "name": scenario.name,
        "seed": scenario.seed,
        "over": scenario.over,
        "notes": simulation.notes,
        "scenario": scenario.model_dump(exclude={"model"}),
        "model": simulation.model.for_the_record(),
    }
    points: dict[object, int] = {}
    macs = {name: node_mac(number) for number, name in enumerate(scenario.nodes)}
    with sole_writer(path), new_capture(path, provenance) as writer:
        for number, session in enumerate(sorted(simulation.sessions, key=lambda one: one.start_s)):
            given = session.parameters
            if (key := (session.initiator, session.responder, given)) not in points:
                points[key] = len(points)
                writer.add(
                    "points",
                    point=points[key],
                    label=f"{session.initiator} to {session.responder}",
                    true_distance_m=session.true_distance_m,
                    channel=scenario.channel.number,
                    bandwidth_mhz=scenario.channel.bandwidth_mhz,
                    frames_requested=given.bursts * given.frames_per_burst,
                    **given.model_dump(
                        include={"bursts", "burst_period_ms", "burst_duration_us", "asap"}
                    ),
                )
            times = {"start_s": session.start_s, "duration_s": session.duration_s}
            writer.add_session(
                number,
                session.result,
                point=points[key],
                responder=macs[session.responder],
                **times,
            )
