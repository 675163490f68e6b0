"""The adaptive FTM thesis's chapter 5: each parameter against each way of moving."""

from functools import partial
from itertools import product

import numpy as np

from ftm_sim.adaptive.scatter import SESSIONS_EACH, back_to_back
from ftm_sim.adaptive.walkers import coded, error_area_m_s, layout_of
from ftm_sim.arrays import Floats, figure, mean_known
from ftm_sim.channel.mobility import MOBILITIES
from ftm_sim.randomness import stream
from ftm_sim.studies.setting import Mapper, Row, Setting, split_runs

#: The codes that are tried, in every combination.
CODES = {
    "frames_per_burst": (2, 4, 6),
    "burst_exponent": (1, 2, 3, 4),
    "burst_duration_ms": (7, 9, 10),
    "burst_period_ms": (2, 7, 10),
}
COMBINATIONS = list(product(*CODES.values()))
_WALKERS_AT_ONCE = 200


def run_combination(
    setting: Setting, mobility: str, runs: int, drift_ppm: float, codes: tuple[int, ...]
) -> Floats:
    """Return the sessions, and the mean of each metric.

    Each session meets another multipath, and every combination meets the same ones.
    """
    parameters, sampler = coded(*codes), setting.sampler()
    layout, rng = layout_of(parameters), stream(setting.seed, f"parameters {mobility}")
    times_s, parts, rtts = np.arange(SESSIONS_EACH, dtype=np.float64) * layout.session_s, [], 0
    for walkers in split_runs(-(-runs // SESSIONS_EACH), _WALKERS_AT_ONCE):
        found = back_to_back(
            sampler, mobility, parameters, len(walkers), drift_ppm, rng, one_room=False
        )
        range_m, true_m = (one.reshape(-1, SESSIONS_EACH) for one in (found.range_m, found.true_m))
        held_m = error_area_m_s(times_s, true_m, range_m).repeat(SESSIONS_EACH) / times_s[-1]
        rtts += found.rtts.sum()
        parts.append([found.range_m - found.true_m, found.range_m - found.last_m, held_m])
    errors_m = mean_known(np.abs(np.hstack(parts)))
    usage = layout.channel_s / layout.session_s
    costs = layout.session_s, layout.channel_s * 1000, usage
    sessions = sum(len(part[0]) for part in parts)
    return np.array([sessions, *costs, *errors_m, 1 / (usage * errors_m[0]), rtts / sessions])


_METRICS = (
    "session_s",
    "channel_ms",
    "channel_usage",
    "error_m",
    "end_error_m",
    "held_error_m",
    "efficiency",
    "rtts",
)


def parameters_study(
    setting: Setting, runs: int, mapper: Mapper = map, *, drift_ppm: float = 0.0
) -> list[Row]:
    """A row is the mean over all the values of the other three parameters."""
    rows = []
    for mobility in MOBILITIES:
        task = partial(run_combination, setting, mobility, runs, drift_ppm)
        found = np.array(list(mapper(task, COMBINATIONS)))
        for column, (name, codes) in enumerate(CODES.items()):
            for code in codes:
                own = found[np.array(COMBINATIONS)[:, column] == code]
                values = {"burst_duration_ms": 2 ** (code - 4), "burst_period_ms": 100 * code}
                means = map(figure, own[:, 1:].mean(axis=0))
                case = {"mobility": mobility, "parameter": name, "value": values.get(name, code)}
                counts = {"sessions": int(own[:, 0].sum()), "places": int(own[0, 0])}
                rows.append(case | counts | dict(zip(_METRICS, means, strict=True)))
    return rows
