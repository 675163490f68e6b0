"""The passive TDOA paper's grid (its Figs. 4 to 7); and beyond it, positions, drift and airtime."""

from itertools import product

import numpy as np

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Floats
from ftm_sim.engine import simulate
from ftm_sim.passive import noise
from ftm_sim.passive.observable import METRES_PER_PS, overhear
from ftm_sim.passive.solver import (
    bound_m,
    check_responders,
    fewest_responders,
    locate_passive,
    observables_m,
)
from ftm_sim.protocol.timing import FTM_BYTES, PHYS
from ftm_sim.randomness import stream
from ftm_sim.scenario import Scenario
from ftm_sim.studies.setting import Mapper, Row, Setting

SIDE_M, HEIGHT_M = 30.0, 10.0
#: An Android burst, the paper's reference.
BURST = 7
SAMPLE_SETS = range(1, 122, 6)
STATIONS = (1, 2, 5, 10, 20, 50)
_ERRORS = 1000
_PHY = PHYS["ofdm-6"]
_GAP_PS = 1e9
_GRID = np.array(list(product(np.arange(SIDE_M + 1), repeat=2)))
_CENTRE = np.array([SIDE_M / 2] * 2)
_USUAL_DRIFT_PPM = 20.0


def _noises(setting: Setting) -> dict[str, noise.Noise]:
    return {
        "gaussian": noise.gaussian,
        "by distance": noise.by_distance,
        "model": noise.of_radio(setting.sampler()),
    }


def _paths_m(responder: Floats, listener: Floats, initiator: Floats) -> Floats:
    ends = (initiator - responder, listener - responder, listener - initiator)
    return np.array(np.broadcast_arrays(*(np.linalg.norm(end, axis=-1) for end in ends)))


def _observe(
    paths_m: Floats, errors_ps: Floats, drift_ppm: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return each exchange's observable, plain and compensated."""
    sent_ps = np.arange(errors_ps.shape[-1], dtype=np.float64) * _GAP_PS
    drifts_ppm = rng.uniform(-drift_ppm, drift_ppm, (2, *paths_m.shape[1:]))
    if paths_m.ndim == 3:  # One listener has one clock, whichever responder it hears.
        drifts_ppm[1] = drifts_ppm[1, :, :1]
    return overhear(
        sent_ps, _PHY.turnaround_ps(FTM_BYTES), paths_m / METRES_PER_PS, errors_ps, drifts_ppm
    )


def _grid_errors_m(
    draw: noise.Noise, listener: Floats, initiator: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the errors of the initiator's distances, and of the listener's observables."""
    paths_m = _paths_m(_CENTRE, listener, initiator)
    errors_ps = draw(paths_m, _ERRORS, rng)
    passive_m = (
        _observe(paths_m, errors_ps, 0, rng)[0] - (paths_m[2] - paths_m[0] - paths_m[1])[:, None]
    )
    return draw(paths_m[0], 2 * _ERRORS, rng).reshape(-1, _ERRORS, 2).mean(
        axis=-1
    ) * METRES_PER_PS, passive_m


def _rmse_m(errors_m: Floats, samples: int) -> Floats:
    sets = errors_m[:, : _ERRORS // samples * samples].reshape(len(errors_m), -1, samples)
    return np.asarray(np.sqrt((sets.mean(axis=-1) ** 2).mean(axis=-1)))


def grid_rows(setting: Setting, name: str) -> list[Row]:
    """Every grid point is the initiator's once, and the listener's once, paired at random."""
    rng, draw = stream(setting.seed, f"grid {name}"), _noises(setting)[name]
    both = active_m, _ = _grid_errors_m(draw, rng.permutation(_GRID), _GRID, rng)
    rows: list[Row] = []
    for samples in SAMPLE_SETS:
        active, passive = (float(_rmse_m(errors_m, samples).mean()) for errors_m in both)
        rows.append(
            {
                "part": "grid",
                "noise": name,
                "samples": samples,
                "active_rmse_m": active,
                "passive_rmse_m": passive,
            }
        )
    maps = {"active": active_m} if name == "gaussian" else {}
    for place in (1, 14) if name == "by distance" else ():
        maps[f"passive, initiator at ({place}, {place})"] = _grid_errors_m(
            draw, _GRID, np.full(2, float(place)), rng
        )[1]
    for title, errors_m in maps.items():
        cells = zip(_GRID.tolist(), _rmse_m(errors_m, BURST).tolist(), strict=True)
        rows += [
            {"part": "map", "noise": name, "map": title, "x_m": x, "y_m": y, "rmse_m": rmse_m}
            for (x, y), rmse_m in cells
        ]
    return rows


def responders_m(count: int, dimensions: int) -> Floats:
    """Evenly round the walls, and in 3D on the floor and the ceiling by turns."""
    angles = np.pi / 4 + 2 * np.pi * np.arange(count) / count
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    walls = _CENTRE + _CENTRE * around / np.abs(around).max(axis=1, keepdims=True)
    return np.column_stack([walls, HEIGHT_M * (np.arange(count) % 2)])[:, :dimensions]


def position_rows(
    setting: Setting,
    name: str,
    dimensions: int,
    joint: bool,
    runs: int,
    count: int,
    drift_ppm: float,
) -> list[Row]:
    rng, responders = (
        stream(setting.seed, f"passive {dimensions}D"),
        responders_m(count, dimensions),
    )
    room_m = np.array([SIDE_M, SIDE_M, HEIGHT_M])[:dimensions]
    listener, initiator = rng.uniform(0.1, 0.9, (2, runs, dimensions)) * room_m
    initiator = initiator if joint else np.broadcast_to(room_m / 2, initiator.shape)
    paths_m = _paths_m(responders, listener[:, None], initiator[:, None])
    errors_ps = _noises(setting)[name](paths_m, BURST, rng)
    plain_m, compensated_m = (
        one.mean(axis=-1) for one in _observe(paths_m, errors_ps, drift_ppm, rng)
    )
    perfect_m = _observe(paths_m, errors_ps, 0, rng)[0].mean(axis=-1)
    # The paper's noise is known. A radio's is taken to be normal, with the spread that it showed.
    std_m = float((perfect_m - observables_m(responders, listener, initiator)).std())
    std_m = noise.SIGMA_PS * METRES_PER_PS * (3 / BURST) ** 0.5 if name == "gaussian" else std_m
    bounds_m = bound_m(responders, listener, initiator, std_m, joint=joint)
    rows = []
    for clocks, observed_m in {
        "perfect": perfect_m,
        "drifting": plain_m,
        "compensated": compensated_m,
    }.items():
        fix = locate_passive(
            responders, observed_m, initiator_m=None if joint else initiator, near_m=listener
        )
        misses_m, found = np.linalg.norm(fix.position_m - listener, axis=-1), ~fix.degenerate
        figures = {
            "rmse_m": (_rms, misses_m),
            "bound_m": (_rms, bounds_m),
            "median_m": (_median, misses_m),
            "over_bound": (_rms, misses_m / bounds_m),
        }
        rows.append(
            {
                "part": "positions",
                "noise": name,
                "dimensions": dimensions,
                "initiator": "unknown" if joint else "known",
                "clocks": clocks,
                "responders": count,
                "runs": runs,
                "degenerate": int(fix.degenerate.sum()),
                **{
                    key: how(values[found]) if found.any() else None
                    for key, (how, values) in figures.items()
                },
            }
        )
    return rows


def _median(values: Floats) -> float:
    return float(np.median(values))


def _rms(values: Floats) -> float:
    return float(np.sqrt((values**2).mean()))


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
    drift_ppm: float = _USUAL_DRIFT_PPM,
) -> list[Row]:
    """The cases that need more `responders` than there are, are left out."""
    check_responders(responders, 2, joint=False)
    if responders > 64:
        raise InputError(f"--responders {responders}: give at most 64")
    cases = [
        (setting, name, dimensions, joint, runs, responders, drift_ppm)
        for name, dimensions, joint in product(("gaussian", "model"), (2, 3), (False, True))
        if responders >= fewest_responders(dimensions, joint=joint)
    ]
    names = list(_noises(setting))
    parts = [
        *mapper(grid_rows, [setting] * len(names), names),
        *mapper(position_rows, *zip(*cases, strict=True)),
        [airtime_row(setting, stations, responders) for stations in STATIONS],
    ]
    return [row for part in parts for row in part]
