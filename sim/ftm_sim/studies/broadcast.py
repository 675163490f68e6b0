"""The FTM-Broadcast paper's experiments (its Figs. 3 to 6), with errors, drift and loss."""

from collections.abc import Callable
from functools import partial
from itertools import compress, product

import numpy as np

from ftm_drivers.errors import InputError
from ftm_drivers.settings import nearest
from ftm_sim.arrays import Floats, figure, rms
from ftm_sim.broadcast.phases import broadcast_round
from ftm_sim.broadcast.ranges import Stamps
from ftm_sim.broadcast.round import Round
from ftm_sim.broadcast.topologies import REACH_M, TOPOLOGIES, place_nodes
from ftm_sim.broadcast.unicast import unicast_round
from ftm_sim.channel.propagation import Channel
from ftm_sim.protocol.clock import Clock
from ftm_sim.protocol.ideal_access import IdealAccess
from ftm_sim.protocol.medium import Medium
from ftm_sim.protocol.timing import PHYS
from ftm_sim.randomness import stream
from ftm_sim.studies.setting import Mapper, Row, Setting

_PROTOCOLS: dict[str, Callable[[IdealAccess], Round]] = {
    "unicast": unicast_round,
    "broadcast": broadcast_round,
    "compensated": partial(broadcast_round, compensates=True),
}
SIZES, DEGREES, USUAL_DEGREE = (2, 5, 10, 20, 50, 100, 200), (12, 20, 30, 49), 8.0
# With more, a clique's timestamps would not fit in one frame.
_MOST_NODES = 250


def play(protocol: str, places_m: Floats, seed: int, loss: float = 0.0) -> Round:
    channel = Channel(threshold_dbm=float(Channel().mean_dbm(REACH_M)), frame_loss=loss)
    return _PROTOCOLS[protocol](IdealAccess(Medium(places_m, channel, PHYS["ofdm-6"], seed), seed))


def network_rows(
    setting: Setting,
    topology: str,
    nodes: int,
    degree: float,
    run: int,
    loss: float,
    drift_ppm: float,
) -> list[Row]:
    """The protocols meet the same places, multipath and clocks."""
    rng = stream(setting.seed, f"network {topology} {nodes} {degree}", run)
    places_m, seed = place_nodes(topology, nodes, degree, rng), int(rng.integers(2**63))
    drifting = [Clock.random(rng, drift_ppm) for _ in range(nodes)]
    perfect = [Clock(clock.offset_s) for clock in drifting]
    sampler = setting.sampler()
    rows: dict[str, Row] = {}
    for protocol in _PROTOCOLS:
        record = play(protocol, places_m, seed, loss)
        stamps = Stamps(record)
        errors_ps = stamps.arrival_errors_ps(sampler, places_m, seed, rng)
        errors_m = stamps.range_errors_m(perfect, errors_ps)
        edges = [(a, b) for a, near in enumerate(record.access.neighbours) for b in near if a < b]
        rows[protocol] = {
            "topology": topology,
            "nodes": nodes,
            "run": run,
            "edges": len(edges),
            "mean_degree": 2 * len(edges) / nodes,
            "protocol": protocol,
            **_costs(record),
            "noiseless_error_m": figure(rms(stamps.range_errors_m(perfect))),
            "error_m": figure(rms(errors_m)),
            "drifting_error_m": figure(rms(stamps.range_errors_m(drifting, errors_ps))),
            **_gaps(set(compress(record.known, np.isfinite(errors_m))), edges),
        }
    paced = rows.pop("compensated")
    paced["error_m"] = paced["drifting_error_m"]
    for key in ("error_m", "timestamps", "completion_ms"):
        rows["unicast"][f"compensated_{key}"] = None
        rows["broadcast"][f"compensated_{key}"] = paced[key]
    return list(rows.values())


def _costs(record: Round) -> Row:
    spans_ps = [end - record.began_ps[node] for node, end in record.ended_ps.items()] or [0]
    whole_ps = max(record.ended_ps.values(), default=0) - min(record.began_ps.values(), default=0)
    return {
        "messages": record.messages,
        "timestamps": record.timestamps,
        "discovery_messages": record.discovery_messages,
        "airtime_ms": record.airtime_ps * 1e-9,
        "node_completion_ms": float(np.mean(spans_ps)) * 1e-9,
        "completion_ms": whole_ps * 1e-9,
    }


def _gaps(known: set[tuple[int, int]], edges: list[tuple[int, int]]) -> Row:
    ends = [((a, b) in known) + ((b, a) in known) for a, b in edges]
    missing = [f"{a}-{b}" for (a, b), count in zip(edges, ends, strict=True) if not count]
    return {
        "pairs_known_at_one_end": ends.count(1),
        "pairs_without_range": len(missing),
        "pairs_missing": " ".join(missing),
    }


def broadcast_study(
    setting: Setting,
    runs: int,
    mapper: Mapper = map,
    *,
    topology: str | None = None,
    nodes: int | None = None,
    degree: float | None = None,
    loss: float = 0.0,
    drift_ppm: float = 20.0,
) -> list[Row]:
    """What is not given is swept. Each run is another network, with rows of its own."""
    if topology is not None and topology not in TOPOLOGIES:
        raise InputError(f"--topology {topology}: {nearest(topology, TOPOLOGIES)}")
    if nodes is not None and not 2 <= nodes <= _MOST_NODES:
        raise InputError(f"--nodes {nodes}: give 2 to {_MOST_NODES}")
    if degree is not None and (topology not in (None, "random") or not 1 <= degree <= _MOST_NODES):
        raise InputError(f"--degree {degree}: give 1 to {_MOST_NODES}, for a random topology")
    if not 0 <= loss < 1:
        raise InputError(f"--loss {loss}: give the share of packets that are lost, such as 0.05")
    topologies = [topology] if topology else ["random"] if degree else TOPOLOGIES
    networks = list(product(topologies, [nodes] if nodes else SIZES, [degree or USUAL_DEGREE]))
    if "random" in topologies and nodes is None and degree is None:
        networks += [("random", 50, float(one)) for one in DEGREES]
    tasks = [
        (setting, *network, run, loss, drift_ppm) for network in networks for run in range(runs)
    ]
    return [row for rows in mapper(network_rows, *zip(*tasks, strict=True)) for row in rows]
