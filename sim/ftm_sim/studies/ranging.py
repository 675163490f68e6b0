"""The FTM-ns3 paper's ranging experiment (its Fig. 14): 180 positions on each of three circles."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ftm_sim.arrays import Floats, Integers
from ftm_sim.protocol.timing import PHYS, FtmParameters
from ftm_sim.randomness import stream
from ftm_sim.studies.setting import CHANNELS, Mapper, Ranger, Row, Setting, split_runs

RADII_M = (25, 50, 75)
POSITIONS = 180
_RUNS_PER_TASK = 50
_BIN_M, _BINS = 0.005, 40_000
_QUANTILES = {"q05_m": 0.05, "q25_m": 0.25, "q50_m": 0.5, "q75_m": 0.75, "q95_m": 0.95}


@dataclass
class Summary:
    """Sums that stand for any number of errors: count, first three powers, and RSSI."""

    sums: Floats = field(default_factory=lambda: np.zeros(5))
    histogram: Integers = field(default_factory=lambda: np.zeros(_BINS, np.int64))

    def add(self, errors_m: Floats, power_dbm: Floats) -> None:
        errors_m, power_dbm = errors_m.ravel(), power_dbm.ravel()
        if not (kept := np.isfinite(errors_m)).all():
            errors_m, power_dbm = errors_m[kept], power_dbm[kept]
        squares = errors_m * errors_m
        powers = errors_m.sum(), squares.sum(), (squares * errors_m).sum()
        self.sums += [errors_m.size, *powers, power_dbm.sum()]
        bins = np.divide(errors_m, _BIN_M, out=squares)
        bins += _BINS // 2
        np.add.at(self.histogram, bins.clip(0, _BINS - 1, out=bins).astype(np.int64), 1)

    def row(self) -> Row:
        if (count := int(self.sums[0])) < 2:
            figures = ["mean_m", "std_m", "skew", *_QUANTILES, "mean_rssi_dbm"]
            return {"count": count, **dict.fromkeys(figures)}
        mean, square, cube, rssi_dbm = (self.sums[1:] / count).tolist()
        variance = max(square - mean**2, 1e-18)
        edges_m = (np.arange(_BINS) + 1 - _BINS // 2) * _BIN_M
        quantiles = np.interp(list(_QUANTILES.values()), self.histogram.cumsum() / count, edges_m)
        return {
            "count": count,
            "mean_m": mean,
            "std_m": (variance * count / (count - 1)) ** 0.5,
            "skew": (cube - 3 * mean * variance - mean**3) / variance**1.5,
            **dict(zip(_QUANTILES, quantiles.tolist(), strict=True)),
            "mean_rssi_dbm": rssi_dbm,
        }


def run_batch(setting: Setting, scenario: str, radius_m: int, runs: range) -> Summary:
    ranger, summary = Ranger(setting, scenario), Summary()
    schedule = FtmParameters().schedule(PHYS["dsss-1"])
    angles = np.arange(POSITIONS) * 2 * np.pi / POSITIONS
    positions_m = radius_m * np.column_stack([np.cos(angles), np.sin(angles)])
    # Once it has freed a block this large, glibc keeps a run's arrays instead of returning their
    # pages to the kernel after every run, which costs up to a third of the time.
    np.empty(2**20)
    for run in runs:
        rng = stream(setting.seed, f"ranging {scenario} {radius_m}", run)
        ranges_m, power_dbm = ranger.ranges_m(positions_m, schedule, run, rng)
        summary.add(ranges_m - radius_m, power_dbm)
    return summary


def ranging_row(
    setting: Setting, scenario: str, radius_m: int, runs: int, mapper: Mapper = map
) -> Row:
    total, batches = Summary(), split_runs(runs, _RUNS_PER_TASK)
    for part in mapper(partial(run_batch, setting, scenario, radius_m), batches):
        total.sums += part.sums
        total.histogram += part.histogram
    return {"scenario": scenario, "radius_m": radius_m, "runs": runs, **total.row()}


def ranging_study(setting: Setting, runs: int, mapper: Mapper = map) -> list[Row]:
    return [
        ranging_row(setting, s, radius_m, runs, mapper) for s in CHANNELS for radius_m in RADII_M
    ]
