"""The FTM-ns3 paper's localization experiment (its Figs. 15 and 16).

A station ranges from random positions within 30 m in x and y, to find a responder at the origin.
"""

from functools import partial
from itertools import product, repeat
from typing import get_args

import numpy as np

from ftm_sim.arrays import Floats, figure, mean_known
from ftm_sim.positioning.multilateration import Method, combine, locate
from ftm_sim.protocol.timing import PHYS, FtmParameters
from ftm_sim.randomness import stream
from ftm_sim.studies.setting import CHANNELS, Mapper, Ranger, Row, Setting, split_runs

POSITIONS = (3, 4, 5, 7, 10, 15)
RANGINGS = (1, 5, 15, 39)
METHODS: tuple[Method, ...] = get_args(Method)
_HALF_SIDE_M = 30
_RUNS_PER_TASK = 250
_QUANTILES = {"q25_m": 0.25, "median_m": 0.5, "q75_m": 0.75, "q90_m": 0.9}


def run_batch(setting: Setting, scenario: str, runs: range) -> Floats:
    """Return position errors by method, rangings, positions and run. All see the same draws."""
    ranger, schedule = Ranger(setting, scenario), FtmParameters(bursts=2).schedule(PHYS["dsss-1"])
    shape = (max(POSITIONS), 2)
    places = [
        stream(setting.seed, "places", n).uniform(-_HALF_SIDE_M, _HALF_SIDE_M, shape) for n in runs
    ]
    rngs = (stream(setting.seed, f"locating {scenario}", run) for run in runs)
    drawn = list(map(ranger.ranges_m, places, repeat(schedule), runs, rngs))
    ranges_m, power_dbm = np.array(drawn).swapaxes(0, 1)
    combined = np.array(
        [[combine(ranges_m[..., :n], power_dbm[..., :n], how) for n in RANGINGS] for how in METHODS]
    )
    fixes = [locate(np.array(places)[:, :count], combined[..., :count]) for count in POSITIONS]
    return np.stack([np.linalg.norm(fix.position_m, axis=-1) for fix in fixes], axis=2)


def localization_study(setting: Setting, runs: int, mapper: Mapper = map) -> list[Row]:
    batches = split_runs(runs, _RUNS_PER_TASK)
    parts = iter(
        mapper(partial(run_batch, setting), *zip(*product(CHANNELS, batches), strict=True))
    )
    rows = []
    for scenario in CHANNELS:
        errors_m = np.concatenate([next(parts) for _ in batches], axis=-1).reshape(-1, runs)
        cases = product(METHODS, RANGINGS, POSITIONS)
        for (method, rangings, positions), errors in zip(cases, errors_m, strict=True):
            found = errors[np.isfinite(errors)]
            quantiles = np.quantile(found if found.size else [np.nan], list(_QUANTILES.values()))
            case = {"scenario": scenario, "method": method, "rangings": rangings}
            counts = {"positions": positions, "runs": runs, "degenerate": runs - found.size}
            figures = {"mean_m": mean_known(found), **dict(zip(_QUANTILES, quantiles, strict=True))}
            rows.append(case | counts | {key: figure(value) for key, value in figures.items()})
    return rows
