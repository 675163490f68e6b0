"""Test whether a term matters, with areas or stretches of time as the units, and never frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import fdtrc

from ftm_sim.arrays import Floats, Integers
from ftm_testbed.analysis.summary.places import FEWEST_AREAS, Places, count_of
from ftm_testbed.analysis.summary.terms import Term
from ftm_testbed.analysis.summary.totals import Tally
from ftm_testbed.capture.columns import group_numbers

_LEAST_FREEDOM = 3


@dataclass(frozen=True)
class Response:
    """What is to be explained: the mean or the spread of some values, tallied by session.

    Tests take the `residuals` instead, if there are any.
    """

    of: Literal["mean", "spread", "failures"]
    tally: Tally
    residuals: Tally | None = None

    def by(self, group: Integers, groups: int) -> tuple[Floats, Floats]:
        """Return each group's figure, NaN where it has none, and its number of values."""
        merged = self.tally.merged(group, groups)
        means = np.where(merged.count > 0, merged.mean, np.nan)
        return merged.stds() if self.of == "spread" else means, merged.count


@dataclass(frozen=True)
class Evidence:
    """`effects` are the term's fitted effect on each of its levels, or its slope."""

    p_value: float
    effects: Floats


def weigh(response: Response, places: Places, term: Term, given: Sequence[Term]) -> Evidence | None:
    """An F test of the term, after allowing for those `given`. None means too few units."""
    response = Response(response.of, (response.residuals or response.tally).only(term.known))
    many_areas = count_of(places.area) >= FEWEST_AREAS
    if term.within:
        alongside = [one for one in given if one.within]
        home = places.area if many_areas else places.place
        blocks = [home] if many_areas else [home, places.stretch]
    elif many_areas:
        alongside, blocks = [one for one in given if not one.within], [places.area]
        home = np.zeros_like(places.area)
    else:
        return None
    crossed = [one.level for one in (term, *alongside) if one.x is None or one.within]
    unit = group_numbers([*blocks, *crossed])
    y, counts = response.by(unit, count_of(unit))
    own = _columns(term, response, unit)
    others = [_columns(one, response, unit) for one in alongside]
    if not term.within:  # One column for each is enough, and places are few.
        others += [_effect_column(one, response, unit) for one in given if one.within]
    design = np.hstack([y[:, None], own, *others])
    kept = np.isfinite(design).all(axis=1)
    home_of_unit = np.zeros(len(y), np.int64)
    home_of_unit[unit] = home
    if kept.sum() <= _LEAST_FREEDOM:
        return None
    # A unit counts as one however many frames it has, unless it has very few.
    weights = counts[kept] / (counts[kept] + np.median(counts[kept]) / 4)
    homes = group_numbers([home_of_unit[kept]])
    along = term.x is not None and not term.within
    return _f_test(design[kept], own.shape[1], homes, weights, along)


def _columns(term: Term, response: Response, unit: Integers) -> Floats:
    """A trend is taken by rank, so that one far value cannot make it."""
    units = count_of(unit)
    if term.x is None:
        columns = np.zeros((units, len(term.values)))
        columns[unit, term.level] = 1
        return columns
    x = _unit_means(term.x, response, unit)
    ranks = np.unique(x, return_inverse=True)[1] / units
    return np.where(np.isfinite(x), ranks, np.nan)[:, None]


def _effect_column(term: Term, response: Response, unit: Integers) -> Floats:
    effects = response.by(term.level, len(term.values) + 1)[0]
    return _unit_means(effects[term.level], response, unit)[:, None]


def _unit_means(values: Floats, response: Response, unit: Integers) -> Floats:
    weights = response.tally.count * np.isfinite(values)
    sums = np.bincount(unit, weights)
    return np.bincount(unit, weights * np.nan_to_num(values)) / np.where(sums > 0, sums, np.nan)


def _f_test(
    design: Floats, own: int, home: Integers, weights: Floats, along: bool
) -> Evidence | None:
    """The first column is the response, and the next `own` are tested. Each home has its mean.

    `along` a trend, neighbours may still be alike, and then count as fewer units.
    """
    sums = np.zeros((count_of(home), design.shape[1]))
    np.add.at(sums, home, design * weights[:, None])
    centred = design - (sums / np.bincount(home, weights)[:, None])[home]
    centred[np.abs(centred) < 1e-12] = 0
    centred *= np.sqrt(weights)[:, None]
    y = centred[:, 0]
    _, before, rank_before = _least_squares(centred[:, 1 + own :], y)
    effects, after, rank_after = _least_squares(centred[:, 1:], y)
    gained, freedom = rank_after - rank_before, len(y) - count_of(home) - rank_after
    if freedom < _LEAST_FREEDOM:
        return None
    if not gained or before - after <= 1e-9 * float(y @ y):
        return Evidence(1.0, effects[:own])
    ratio = (before - after) / gained / max(after / freedom, 1e-300)
    worth = 1.0
    if along and after:
        left = (y - centred[:, 1:] @ effects)[np.argsort(design[:, 1], kind="stable")]
        alike = float(np.clip(left[1:] @ left[:-1] / after, 0, 0.9))
        worth = (1 - alike) / (1 + alike)
    p_value = fdtrc(gained, max(freedom * worth, 1), ratio * worth)
    return Evidence(float(p_value), effects[:own])


def _least_squares(columns: Floats, y: Floats) -> tuple[Floats, float, int]:
    solution, _, rank, _ = np.linalg.lstsq(columns, y, rcond=1e-9)
    return solution.astype(np.float64), float(((y - columns @ solution) ** 2).sum()), int(rank)
