"""Choose and describe the error distribution of one level."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Floats
from ftm_sim.models.error_model import Distribution, Evidence
from ftm_sim.models.families import FAMILIES, NORMAL
from ftm_testbed.analysis.fit.goodness import goodness_of_fit
from ftm_testbed.analysis.fit.likelihood import Fitted, fit_family
from ftm_testbed.analysis.statistics import intervals
from ftm_testbed.analysis.statistics.cells import Cells, to_cells
from ftm_testbed.analysis.statistics.observations import Sample
from ftm_testbed.phrases import count

FEWEST_SESSIONS = 3
FEWEST_FRAMES = 30
_FEWEST_VALUES = 3
_FRAMES_PER_PARAMETER = 5
# Finer cells tell a fit next to nothing more.
_CELLS_PER_SCALE = 8

#: Fit only a normal, or choose the family, or also give intervals and tests.
Effort = Literal["normal", "family", "full"]


class Unfittable(InputError):
    """The sample cannot support any distribution."""


def count_evidence(sample: Sample) -> Evidence:
    return Evidence(
        sessions=sample.sessions,
        failed_sessions=sample.failed,
        frames=sample.values_ps.size,
        failure_rate=intervals.rate_interval(sample.failed, sample.sessions),
    )


@dataclass(frozen=True, kw_only=True)
class Choice:
    distribution: Distribution
    fitted: Fitted
    cells: Cells
    bic: dict[str, float]
    effective_frames: float


def choose_family(sample: Sample, step_ps: float | None) -> Choice:
    """Fit each family and take the lowest BIC, with correlated frames counting for less."""
    cells, distinct = _checked_cells(sample, step_ps)
    design_effect = intervals.design_effect(sample)
    effective_frames = sample.values_ps.size / design_effect
    most_parameters = min(distinct - 1, effective_frames / _FRAMES_PER_PARAMETER)
    candidates = [
        fit_family(family, cells, design_effect)
        for family in FAMILIES.values()
        if family is NORMAL or len(family.parameters) <= most_parameters
    ]
    bic = {
        fitted.family.name: len(fitted.free) * np.log(effective_frames)
        - 2 * fitted.log_likelihood / design_effect
        for fitted in candidates
        if fitted.family is NORMAL or _is_tame(fitted, sample)
    }
    best = min(candidates, key=lambda fitted: bic.get(fitted.family.name, np.inf))
    try:
        distribution = best.distribution()
    except ValueError:
        raise Unfittable("errors of more than 1 ms, which no radio makes") from None
    return Choice(
        distribution=distribution,
        fitted=best,
        cells=cells,
        bic=bic,
        effective_frames=effective_frames,
    )


def plain_normal(values_ps: Floats) -> Distribution:
    """For data that are too thin to fit."""
    moments = {"loc_ps": float(values_ps.mean()), "scale_ps": max(float(values_ps.std()), 1.0)}
    return Distribution(family="normal", parameters=moments)


def fit_level(
    sample: Sample, step_ps: float | None, rng: np.random.Generator, effort: Effort = "full"
) -> tuple[Distribution, Evidence]:
    if effort == "normal":
        _checked_cells(sample, step_ps)
        return plain_normal(sample.values_ps), count_evidence(sample)
    choice = choose_family(sample, step_ps)
    if effort == "family":
        return choice.distribution, count_evidence(sample)
    cells, bic = choice.cells, choice.bic
    distance, p_value = goodness_of_fit(choice.fitted, cells, rng)
    q05, median, q95 = intervals.quantile_intervals(cells, np.array([0.05, 0.5, 0.95]))
    statistics = {
        "effective_frames": round(choice.effective_frames, 1),
        "mean_ps": intervals.mean_of(sample).interval(),
        "std_ps": intervals.std_interval(sample),
        "q05_ps": q05,
        "median_ps": median,
        "q95_ps": q95,
        "delta_bic": {name: round(float(v - min(bic.values())), 1) for name, v in bic.items()},
        "ks_distance": distance,
        "p_value": p_value,
    }
    return choice.distribution, count_evidence(sample).model_copy(update=statistics)


def _checked_cells(sample: Sample, step_ps: float | None) -> tuple[Cells, int]:
    """Return the cells, and how many distinct values they hold."""
    if sample.clusters < FEWEST_SESSIONS or sample.values_ps.size < FEWEST_FRAMES:
        raise Unfittable(
            f"only {count(sample.values_ps.size, 'frame')} in {count(sample.clusters, 'session')}; "
            f"a fit needs {FEWEST_FRAMES} frames in {FEWEST_SESSIONS} sessions"
        )
    cells = to_cells(sample, step_ps, _CELLS_PER_SCALE)
    # Values a picosecond or two apart are one value, rounded differently.
    distinct = _distinct(cells.centres, max(cells.width, 8.0))
    if distinct < _FEWEST_VALUES:  # Beside a far value, one cell may hold several near ones.
        distinct = min(_distinct(sample.values_ps, max(step_ps or 0, 8.0)), _FEWEST_VALUES)
    if distinct < _FEWEST_VALUES:
        raise Unfittable(
            f"the RTT is {'constant' if distinct == 1 else 'one of two values'} in all "
            f"{sample.values_ps.size:,} frames, so its spread cannot be estimated"
        )
    return cells, distinct


def _distinct(values: Floats, grain: float) -> int:
    return int(np.unique(np.rint((values - values[0]) / grain)).size)


def _is_tame(fitted: Fitted, sample: Sample) -> bool:
    """Refuse a fit whose tails would scatter far more than the data do."""
    return bool(fitted.family.moments(fitted.parameters)[1] < 2 * sample.values_ps.std())
