"""The passive TDOA paper's grid (its Figs. 4 to 7); and beyond it, positions, drift and airtime."""

from functools import partial
from itertools import product

import numpy as np

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Floats, figure, mean_known, rms
from ftm_sim.passive import noise
from ftm_sim.passive.observable import METRES_PER_PS, overhear
from ftm_sim.passive.solver import (
    bound_m,
    check_responders,
    fewest_responders,
    locate_passive,
    observables_m,
)
from ftm_sim.protocol.engine import simulate
from ftm_sim.protocol.scenario import Scenario
from ftm_sim.protocol.timing import FTM_BYTES, PHYS
from ftm_sim.randomness import stream
from ftm_sim.studies.setting import Mapper, Row, Setting, split_runs

SIDE_M, HEIGHT_M = 30.0, 10.0
#: An Android burst, the paper's reference.
BURST = 7
SAMPLE_SETS = range(1, 122, 6)
STATIONS = (1, 2, 5, 10, 20, 50)
_ERRORS = 1000
_POINTS_AT_ONCE, _LISTENERS_AT_ONCE = 31, 200
_PHY = PHYS["ofdm-6"]
_GAP_PS = 1e9
_GRID = np.array(list(product(np.arange(SIDE_M + 1), repeat=2)))
_CENTRE = np.array([SIDE_M / 2] * 2)


def _noises(setting: Setting) -> dict[str, noise.Noise]:
    return {
        "gaussian": noise.gaussian,
        "by distance": noise.by_distance,
        "model": noise.of_radio(setting.sampler()),
    }


def _paths_m(responder: Floats, listener: Floats, initiator: Floats) -> Floats:
    ends = (initiator - responder, listener - responder, listener - initiator)
    return np.array(np.broadcast_arrays(*(np.linalg.norm(end, axis=-1) for end in ends)))


def _grid_rmse_m(
    draw: noise.Noise, listener: Floats, initiator: Floats, rng: np.random.Generator
) -> Floats:
    """Return the RMS errors by way of ranging (active, passive), size of set and point."""
    parts, all_paths_m = [], _paths_m(_CENTRE, listener, initiator)
    for points in split_runs(len(_GRID), _POINTS_AT_ONCE):
        paths_m = all_paths_m[:, points]
        between, direct, by_way = draw(paths_m, _ERRORS, rng)
        there_and_back = draw(paths_m[0], 2 * _ERRORS, rng).reshape(-1, _ERRORS, 2)
        errors_m = METRES_PER_PS * np.array([there_and_back.mean(-1), by_way - between - direct])
        parts.append([_rmse_m(errors_m, samples) for samples in SAMPLE_SETS])
    return np.concatenate(parts, axis=-1).swapaxes(0, 1)


def _rmse_m(errors_m: Floats, samples: int) -> Floats:
    sets = errors_m[..., : _ERRORS // samples * samples].reshape(*errors_m.shape[:-1], -1, samples)
    return rms(mean_known(sets))


def grid_rows(setting: Setting, name: str) -> list[Row]:
    """Every grid point is the initiator's once, and the listener's once, paired at random."""
    rng, draw = stream(setting.seed, f"grid {name}"), _noises(setting)[name]
    rmse_m = _grid_rmse_m(draw, rng.permutation(_GRID), _GRID, rng)
    means_m = zip(SAMPLE_SETS, *(map(figure, way) for way in mean_known(rmse_m)), strict=True)
    rows: list[Row] = [
        {"part": "grid", "noise": name, "samples": n, "active_rmse_m": a, "passive_rmse_m": p}
        for n, a, p in means_m
    ]
    if name == "model":  # The paper maps only its own two noises.
        return rows
    maps = {"active": rmse_m[0]}
    for at in (1, 14):
        _, passive_m = _grid_rmse_m(draw, _GRID, np.full(2, float(at)), rng)
        maps[f"passive, initiator at ({at}, {at})"] = passive_m
    seven = SAMPLE_SETS.index(BURST)
    return rows + [
        {"part": "map", "noise": name, "map": title, "x_m": x, "y_m": y, "rmse_m": cell_m}
        for title, by_set in maps.items()
        for (x, y), cell_m in zip(_GRID.tolist(), by_set[seven].tolist(), strict=True)
    ]


def responders_m(count: int, dimensions: int) -> Floats:
    """Evenly round the walls, and in 3D on the floor and the ceiling by turns."""
    angles = np.pi / 4 + 2 * np.pi * np.arange(count) / count
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    walls = _CENTRE + _CENTRE * around / np.abs(around).max(axis=1, keepdims=True)
    return np.column_stack([walls, HEIGHT_M * (np.arange(count) % 2)])[:, :dimensions]


def _listen(
    draw: noise.Noise, paths_m: Floats, drift_ppm: float, rng: np.random.Generator
) -> Floats:
    """Return a burst's mean observable by kind of clocks, listener and responder."""
    sent_ps, turnaround_ps = np.arange(BURST, dtype=float) * _GAP_PS, _PHY.turnaround_ps(FTM_BYTES)
    burst = sent_ps, turnaround_ps, paths_m / METRES_PER_PS, draw(paths_m, BURST, rng)
    drifts_ppm = rng.uniform(-drift_ppm, drift_ppm, (2, *paths_m.shape[1:]))
    drifts_ppm[1] = drifts_ppm[1, :, :1]  # A listener has one clock, whichever responder it hears.
    perfect_m = overhear(*burst, 0 * drifts_ppm)[0]
    return mean_known(np.array([perfect_m, *overhear(*burst, drifts_ppm)]))


def position_rows(
    setting: Setting,
    name: str,
    dimensions: int,
    joint: bool,
    runs: int,
    count: int,
    drift_ppm: float,
) -> list[Row]:
    """The errors are those of all fixes, and the `trusted` ones leave out the doubtful."""
    responders, draw = responders_m(count, dimensions), _noises(setting)[name]
    room_m = np.array([SIDE_M, SIDE_M, HEIGHT_M])[:dimensions]

    def survey(listeners: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        listener, initiator = rng.uniform(0.1, 0.9, (2, listeners, dimensions)) * room_m
        initiator = initiator if joint else np.broadcast_to(room_m / 2, initiator.shape)
        paths_m = _paths_m(responders, listener[:, None], initiator[:, None])
        return listener, initiator, _listen(draw, paths_m, drift_ppm, rng)

    # The paper's noise is known. A radio's is measured beforehand, at other places.
    std_m = noise.SIGMA_PS * METRES_PER_PS * (3 / BURST) ** 0.5
    if name != "gaussian":
        listener, initiator, heard_m = survey(_LISTENERS_AT_ONCE, stream(setting.seed, "survey"))
        off_m = (heard_m[0] - observables_m(responders, listener, initiator)).ravel()
        std_m = figure(rms(off_m - mean_known(off_m))) or 1e-9
    found: dict[str, list[Floats]] = {"perfect": [], "drifting": [], "compensated": []}
    for batch in split_runs(runs, _LISTENERS_AT_ONCE):
        rng = stream(setting.seed, f"passive {dimensions}D", batch.start)
        listener, initiator, heard_m = survey(len(batch), rng)
        bounds_m = bound_m(responders, listener, initiator, std_m, joint=joint)
        known = None if joint else initiator
        for parts, observed_m in zip(found.values(), heard_m, strict=True):
            fix = locate_passive(
                responders, observed_m, initiator_m=known, near_m=listener, std_m=std_m
            )
            misses_m = np.linalg.norm(fix.position_m - listener, axis=-1)
            parts.append(np.array([misses_m, bounds_m, fix.doubtful]))
    case = {"part": "positions", "noise": name, "dimensions": dimensions}
    case["initiator"] = "unknown" if joint else "known"
    return [
        {**case, "clocks": clocks, "responders": count, "runs": runs, **_errors(*np.hstack(parts))}
        for clocks, parts in found.items()
    ]


def _errors(misses_m: Floats, bounds_m: Floats, doubtful: Floats) -> Row:
    found, trusted, ratios = np.isfinite(misses_m), doubtful == 0, misses_m / bounds_m
    return {
        "degenerate": int((~found).sum()),
        "rmse_m": figure(rms(misses_m)),
        "bound_m": figure(rms(bounds_m[found])),
        "median_m": float(np.median(misses_m[found])) if found.any() else None,
        "over_bound": figure(rms(ratios)),
        "doubtful_share": float(doubtful.mean()),
        "trusted_rmse_m": figure(rms(misses_m[trusted])),
        "trusted_over_bound": figure(rms(ratios[trusted])),
    }


def airtime_row(setting: Setting, stations: int, count: int) -> Row:
    """On the event engine, all stations are placed once: by ranging, or by listening to one."""
    anchors = {f"ap{n}": {"position_m": xy} for n, xy in enumerate(responders_m(count, 2).tolist())}
    places = stream(setting.seed, "stations").uniform(0.1, 0.9, (stations, 2)) * SIDE_M
    ftm = {"bursts": 1, "frames_per_burst": BURST + 1}
    row: Row = {"part": "airtime", "stations": stations}
    for way in ("active", "passive"):
        nodes = {
            f"sta{n}": {"position_m": xy, "listens": way == "passive"}
            for n, xy in enumerate(places.tolist())
        }
        initiators = list(nodes) if way == "active" else ["reference"]
        pairs = enumerate(product(initiators, anchors))
        scenario = {
            "model": setting.model,
            "seed": setting.seed,
            "channel": {"bandwidth_mhz": setting.bandwidth_mhz},
            "ftm": ftm,
            "nodes": {**anchors, **nodes, "reference": {"position_m": _CENTRE.tolist()}},
            "sessions": [
                {"initiator": a, "responder": b, "start_s": n * 0.005} for n, (a, b) in pairs
            ],
        }
        sessions = simulate(Scenario.model_validate(scenario)).sessions
        row[f"{way}_airtime_ms"] = 1000 * sum(session.airtime_s for session in sessions)
    row["passive_stations_served"] = sum(
        all(name in one.overheard for one in sessions) for name in nodes
    )
    return row


def passive_study(
    setting: Setting,
    runs: int,
    mapper: Mapper = map,
    *,
    responders: int = 8,
    drift_ppm: float = 20.0,
) -> list[Row]:
    """The cases that need more `responders` than there are, are left out."""
    check_responders(responders, 2, joint=False)
    if responders > 64:
        raise InputError(f"--responders {responders}: give at most 64")
    cases = [
        (name, dimensions, joint, runs, responders, drift_ppm)
        for name, dimensions, joint in product(("gaussian", "model"), (2, 3), (False, True))
        if responders >= fewest_responders(dimensions, joint=joint)
    ]
    parts = [
        *mapper(partial(grid_rows, setting), list(_noises(setting))),
        *mapper(partial(position_rows, setting), *zip(*cases, strict=True)),
        [airtime_row(setting, stations, responders) for stations in STATIONS],
    ]
    return [row for part in parts for row in part]
