"""The adaptive FTM thesis's chapter 6: each policy for an hour, on walks with pauses."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np

from ftm_drivers.errors import InputError
from ftm_sim.adaptive.by_name import POLICIES, named_policy
from ftm_sim.adaptive.policy import Decision, Policy, Ranged
from ftm_sim.adaptive.scatter import Scatters
from ftm_sim.adaptive.walkers import Walkers, error_area_m_s, layout_of
from ftm_sim.arrays import Floats
from ftm_sim.channel.mobility import Walk, make_walk
from ftm_sim.randomness import stream
from ftm_sim.studies.setting import Mapper, Row, Setting, split_runs

PAUSES_S = (20, 40, 80, 200)
HOUR_S = 3600.0
_RUNS_AT_ONCE = 25
_LOOK_EVERY_S = 0.1
_METRICS = (
    "sessions",
    "session_s",
    "channel_s",
    "error_m",
    "error_area_m_s",
    "tracking_area_m_s",
    "rtts",
)


def run_policy(
    setting: Setting,
    policy: str | Callable[[], Policy],
    runs: range,
    *,
    drift_ppm: float,
    duration_s: float,
) -> Floats:
    """Return the metrics by pause and run. Every policy meets the same walks and multipath."""
    pauses_s = [float(pause_s) for pause_s in PAUSES_S for _ in runs]
    generators = [
        stream(setting.seed, f"walk {pause_s}", run) for pause_s in PAUSES_S for run in runs
    ]
    walk = make_walk("random direction", generators, duration_s, pauses_s=pauses_s)
    sampler, rng = setting.sampler(), stream(setting.seed, "adaptive", runs.start)
    make = partial(named_policy, policy, Scatters(sampler)) if isinstance(policy, str) else policy
    walkers = Walkers(sampler, walk, len(pauses_s), drift_ppm, rng)
    log = _follow(walkers, [make() for _ in pauses_s], duration_s)
    metrics = [_metrics(walk, n, log[log[:, 0] == n, 1:], duration_s) for n in range(len(pauses_s))]
    return np.reshape(metrics, (len(PAUSES_S), len(runs), -1))


def _follow(walkers: Walkers, policies: Sequence[Policy], duration_s: float) -> Floats:
    """All walkers take their next session together, each at its own time. Return a row for each."""
    decisions = [policy.decide(None) for policy in policies]
    active, now_s, log = np.arange(len(policies)), np.zeros(len(policies)), [np.empty((0, 8))]
    while True:
        layouts = np.array([_checked_layout(one) for one in decisions])
        start_s = now_s + [one.wait_s for one in decisions]
        now_s = start_s + layouts[:, 3]
        if not (fits := now_s <= duration_s).all():
            active, now_s, start_s, layouts = (
                one[fits] for one in (active, now_s, start_s, layouts)
            )
            decisions = [one for one, kept in zip(decisions, fits, strict=True) if kept]
            if not decisions:
                return np.concatenate(log)
        found = walkers.range(active, start_s, layouts, room=active)
        columns = active, start_s, layouts[:, 3], found.range_m, found.spread_m, found.rtts
        rows = zip(decisions, *(column.tolist() for column in columns), strict=True)
        decisions = [
            policies[n].decide(
                Ranged(asked.parameters, start, length, None, None, 0)
                if math.isnan(range_m)
                else Ranged(asked.parameters, start, length, range_m, spread_m, rtts)
            )
            for asked, n, start, length, range_m, spread_m, rtts in rows
        ]
        said_m = np.array([one.range_m for one in decisions], float)
        ranges_m = found.true_m, found.range_m, said_m
        log.append(np.column_stack([active, now_s, *layouts[:, 3:].T, *ranges_m, found.rtts]))


def _checked_layout(decision: Decision) -> tuple[float, ...]:
    layout = layout_of(decision.parameters)
    if layout.bursts * layout.frames_per_burst < 2 or not decision.wait_s >= 0:
        raise InputError(
            f"the policy decided on {decision}; it needs two frames, and a wait of 0 or more"
        )
    return layout


def _metrics(walk: Walk, walker: int, log: Floats, duration_s: float) -> list[float]:
    end_s, session_s, channel_s, true_m, measured_m, said_m, rtts = log.T
    said_m = np.where(np.isnan(said_m), measured_m, said_m)
    if not (known := np.isfinite(said_m)).any():
        raise InputError(
            "a policy ended the hour without one range; check it, and the model's failure rates"
        )
    latest = np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))
    held_m, times_s = said_m[latest], np.arange(end_s[0], duration_s, _LOOK_EVERY_S)
    really_m = np.hypot(*walk(np.full(len(times_s), walker), times_s).T)
    behind_m = np.abs(really_m - held_m[np.searchsorted(end_s, times_s, side="right") - 1])
    return [
        len(log),
        session_s.mean(),
        channel_s.sum(),
        np.abs(held_m - true_m).mean(),
        float(error_area_m_s(end_s, true_m, held_m)),
        behind_m.sum() * _LOOK_EVERY_S,
        rtts.mean(),
    ]


def adaptive_study(
    setting: Setting,
    runs: int,
    mapper: Mapper = map,
    *,
    drift_ppm: float = 0.0,
    policy: Callable[[], Policy] | None = None,
    duration_s: float = HOUR_S,
) -> list[Row]:
    """`policy` makes one of the user's, which is run beside the others as "yours"."""
    policies: dict[str, str | Callable[[], Policy]] = {name: name for name in POLICIES}
    policies |= {"yours": policy} if policy else {}
    batches = split_runs(runs, _RUNS_AT_ONCE)
    task = partial(run_policy, setting, drift_ppm=drift_ppm, duration_s=duration_s)
    parts, rows = iter(mapper(task, *zip(*product(policies.values(), batches), strict=True))), []
    for version in policies:
        found = np.concatenate([next(parts) for _ in batches], axis=1)
        for pause_s, by_run in zip(PAUSES_S, found, strict=True):
            means = dict(zip(_METRICS, by_run.mean(axis=0).tolist(), strict=True))
            usage = means["channel_s"] / duration_s
            derived = {"channel_usage": usage, "efficiency": 1 / (usage * means["error_m"])}
            rows.append({"version": version, "pause_s": pause_s, "runs": runs, **means, **derived})
    return rows
