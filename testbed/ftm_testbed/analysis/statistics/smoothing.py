"""Fit a smooth curve of RSSI, plus offsets, keeping only what helps on held-out data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import fdtrc

from ftm_sim.arrays import Floats, Integers, sums
from ftm_sim.models.error_model import Curve

# How far a curve may bend, as the width in dB that it averages over.
_WIDTHS_DB = (0.1, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0)
# Beside its bending, a curve's slope is held back, so that it levels off where data run out.
_SLOPE_REACH_DB = 15.0
_FOLDS = 10
_SESSIONS_AT_AN_END = 3
_OFFSET_SHRINKAGE = 0.05
_WILDEST = 5.0
#: Of widths that are within this many standard errors of the best, the smoothest is taken.
_TIE = 0.5
#: How often noise alone may pass the F test of a curve or of a group's offsets.
_CHANCE = 0.002


def helps(loss_without: Floats, loss_with: Floats, errors: float = 1.0) -> bool:
    """Whether a part lowers the held-out losses of some units by more than a standard error."""
    gains = loss_without - loss_with
    least = 1e-9 * float(np.abs(loss_without).mean())
    return len(gains) > 2 and gains.mean() > max(
        errors * gains.std(ddof=1) / np.sqrt(len(gains)), least
    )


def folds_of(units: Integers, power_dbm: Floats, count: int = _FOLDS) -> Integers:
    """Deal whole units out in order of power, so that each fold spans the range."""
    means = sums(units, power_dbm) / np.maximum(np.bincount(units), 1)
    return np.asarray(means.argsort(kind="stable").argsort()[units] % count)


@dataclass(frozen=True)
class _Design:
    """A matrix of `width` columns, given as the few `columns` in which each row has `entries`."""

    columns: Integers
    entries: Floats
    width: int

    def times(self, solved: Floats) -> Floats:
        return np.asarray((solved[self.columns] * self.entries).sum(axis=0))

    def onto(self, y: Floats) -> Floats:
        return sums(self.columns.ravel(), (self.entries * y).ravel(), self.width)


@dataclass(frozen=True, kw_only=True)
class Smooth:
    """`values` are the curve's at `knots`; with no knots it is a constant."""

    knots: Floats
    values: Floats
    offsets: dict[str, Floats]
    fitted: Floats
    #: What each value is predicted to be while its unit is held out.
    held_out: Floats
    _design: _Design = field(repr=False)
    _weights: Floats = field(repr=False)
    _inverse: Floats = field(repr=False)

    def again(self, y: Floats) -> Floats:
        """Return the values of the curve for other data, smoothed just as these were."""
        return np.asarray(self._inverse @ (self._design.onto(self._weights * y)))[
            : len(self.values)
        ]

    def at(self, power_dbm: Floats, values: Floats | None = None) -> Floats:
        values = self.values if values is None else values
        return np.asarray(np.interp(power_dbm, self.knots if self.knots.size else [0.0], values))

    def curve(self, values: Floats | None = None) -> Curve:
        values = self.values if values is None else values
        return Curve(rssi_dbm=self.knots.tolist(), values=[float(f"{v:.6g}") for v in values])


def _knots(power_dbm: Floats) -> Floats:
    """Whole decibels. Each end rests on a few sessions; any beyond it count as being there."""
    ordered = np.sort(np.rint(power_dbm[np.isfinite(power_dbm)]))
    knots = np.unique(ordered[_SESSIONS_AT_AN_END - 1 : len(ordered) - _SESSIONS_AT_AN_END + 1])
    return knots if len(knots) > 1 else knots[:0]


#: A curve's width in dB, or None for a constant, and the groups that have offsets.
_Choice = tuple[float | None, list[str]]


class _Problem:
    """Least squares on columns for the knots, then for each group's members."""

    def __init__(
        self,
        power_dbm: Floats,
        y: Floats,
        weights: Floats,
        units: Integers,
        groups: Mapping[str, Integers],
    ) -> None:
        self.knots = _knots(power_dbm)
        self._y, self._weights, self._units = y, weights / weights.mean(), units
        power_dbm, self._size = np.nan_to_num(power_dbm), max(len(self.knots), 1)
        place = np.interp(power_dbm, self.knots if self._size > 1 else [0.0], np.arange(self._size))
        left = place.astype(np.int64)
        columns = [left, np.minimum(left + 1, self._size - 1)]
        self._spans, width = {}, self._size
        for name, members in groups.items():
            columns.append(width + members)
            self._spans[name] = np.arange(width, width := width + int(members.max()) + 1)
        entries = [1 - (place - left), place - left, *[np.ones(len(y))] * len(groups)]
        self._design = design = _Design(np.array(columns), np.array(entries), width)
        # Where sessions weigh less, so does bending, or one width would not suit the whole curve.
        nearest = np.rint(place).astype(np.int64)
        counts = np.bincount(nearest, None, self._size)
        typical = sums(nearest, self._weights, self._size) / np.maximum(counts, 1)
        self._stiffness = np.where(counts, typical, 1.0)[:, None]
        fold = folds_of(units, power_dbm)
        folds, weighted = int(fold.max()) + 1, design.entries * self._weights
        # The same rows, with columns of their own for each fold.
        self._by_fold = _Design(design.columns + fold * width, design.entries, folds * width)
        cells = self._by_fold.columns[:, None] * width + design.columns
        products = weighted[:, None] * design.entries
        self._normals = sums(cells.ravel(), products.ravel(), folds * width**2)
        self._normals = self._normals.reshape(folds, width, width)
        self._targets = self._by_fold.onto(self._weights * y).reshape(folds, width)
        self._normal, self._target = self._normals.sum(axis=0), self._targets.sum(axis=0)

    def _terms(self, width_db: float | None, groups: Iterable[str]) -> tuple[Floats, Floats]:
        """Return the columns in use, as a matrix that makes them, and their penalty."""
        every = np.eye(self._design.width)
        curve = every[:, : self._size]
        curve = curve.sum(axis=1, keepdims=True) if width_db is None else curve
        basis = np.hstack([curve, *(every[:, self._spans[name]] for name in groups)])
        size = curve.shape[1]
        penalty = np.diag([1e-12] * size + [_OFFSET_SHRINKAGE] * (basis.shape[1] - size))
        if width_db is not None:
            penalty[:size, :size] += self._roughness * width_db**4
        return basis, penalty

    @cached_property
    def _roughness(self) -> Floats:
        gaps = np.diff(self.knots)[:, None]
        slopes = np.diff(np.eye(self._size), axis=0) / gaps
        bends = np.diff(slopes, axis=0)
        rough = bends.T @ (bends * self._stiffness[1:-1] * 2 / (gaps[1:] + gaps[:-1]))
        rough += slopes.T @ (slopes * self._stiffness[1:] * gaps) / _SLOPE_REACH_DB**2
        return np.asarray(rough * len(self._y) / np.ptp(self.knots))

    def _misses(self, width_db: float | None, groups: Iterable[str]) -> Floats:
        basis, penalty = self._terms(width_db, groups)
        matrices = basis.T @ (self._normal - self._normals) @ basis + penalty
        solved = np.linalg.solve(matrices, ((self._target - self._targets) @ basis)[..., None])
        return self._y - self._by_fold.times((solved[..., 0] @ basis.T).ravel())

    def losses(self, width_db: float | None, groups: Iterable[str]) -> Floats:
        """Return each unit's squared error, when it is held out."""
        return sums(self._units, self._weights * self._misses(width_db, groups) ** 2)

    def beats_chance(self, simpler: _Choice, richer: _Choice) -> bool:
        """Test what the richer choice explains against what its further freedom would by chance."""
        freedoms, squares = [], []
        for choice in (simpler, richer):
            basis, penalty = self._terms(*choice)
            inverse = basis @ np.linalg.solve(basis.T @ self._normal @ basis + penalty, basis.T)
            freedoms.append(float((inverse * self._normal).sum()))
            squares.append(
                self._weights @ (self._y - self._design.times(inverse @ self._target)) ** 2
            )
        more, left = max(freedoms[1] - freedoms[0], 1), max(len(self._y) - freedoms[1], 1)
        ratio = max(squares[0] - squares[1], 0) / more / (squares[1] / left + 1e-300)
        return bool(fdtrc(more, left, ratio) < _CHANCE)

    def solve(self, width_db: float | None, groups: list[str]) -> Smooth:
        basis, penalty = self._terms(width_db, groups)
        inverse = basis @ np.linalg.solve(basis.T @ self._normal @ basis + penalty, basis.T)
        solved = inverse @ self._target
        if width_db is not None and not groups:  # Never beyond what was seen more than once.
            ordered = np.partition(self._y, [1, -2])
            solved[: self._size] = solved[: self._size].clip(ordered[1], ordered[-2])
        return Smooth(
            knots=self.knots[:0] if width_db is None else self.knots,
            values=solved[: 1 if width_db is None else self._size],
            offsets={name: solved[self._spans[name]] for name in groups},
            fitted=self._design.times(solved),
            held_out=self._y - self._misses(width_db, groups),
            _design=self._design,
            _weights=self._weights,
            _inverse=inverse,
        )


def smooth(
    power_dbm: Floats,
    y: Floats,
    weights: Floats,
    units: Integers,
    groups: Mapping[str, Integers] | None = None,
) -> Smooth:
    """Fit y by a curve, and an offset for each member of each group. `units` are held out whole."""
    problem, kept = _Problem(power_dbm, y, weights, units, groups or {}), list(groups or {})

    def best(groups: list[str]) -> tuple[float | None, Floats]:
        flat = problem.losses(None, groups)
        tried = {width: problem.losses(width, groups) for width in _WIDTHS_DB if problem.knots.size}
        width = min(tried, key=lambda width: tried[width].sum(), default=None)
        if width is None or not helps(flat, tried[width]):
            return None, flat
        width = max(one for one in tried if not helps(tried[one], tried[width], _TIE))
        found = problem.beats_chance((None, groups), (width, groups))
        return (width, tried[width]) if found else (None, flat)

    width_db, losses = best(kept)
    for name in list(kept):
        fewer = [other for other in kept if other != name]
        without = best(fewer)
        if not (
            helps(without[1], losses) and problem.beats_chance((width_db, fewer), (width_db, kept))
        ):
            kept, (width_db, losses) = fewer, without
    return problem.solve(width_db, kept)


def smooth_scale(
    power_dbm: Floats,
    residuals: Floats,
    units: Integers,
    groups: Mapping[str, Integers] | None = None,
) -> Smooth:
    """Fit the logarithm of the residuals' size, by square roots, which outliers hardly move."""
    roots = np.sqrt(np.abs(residuals) + 1e-3)
    log_size = np.full(len(roots), 2 * np.log(roots.mean()))
    for _ in range(3):
        working = log_size + 2 * (roots / np.exp(log_size / 2) - 1)
        found = smooth(power_dbm, working, np.ones(len(roots)), units, groups)
        log_size = found.fitted
    return found


def tamed(y: Floats, fitted: Floats, scale: Smooth) -> tuple[Floats, Floats]:
    """Return y with its outliers drawn in, and weights by which wide scatter counts for less."""
    # For normal residuals, such a scale is 0.68 of the standard deviation.
    sizes = np.exp(scale.fitted) / 0.68
    return y.clip(fitted - _WILDEST * sizes, fitted + _WILDEST * sizes), sizes**-2


def smooth_mean(
    power_dbm: Floats, y: Floats, units: Integers, groups: Mapping[str, Integers]
) -> tuple[Smooth, Smooth]:
    """Fit y's mean, and the scale of what it fails to predict."""
    typical = float(np.median(y))
    reach = 3 * float(np.quantile(np.abs(y - typical), 0.95, method="lower"))
    fenced = y.clip(typical - reach, typical + reach)
    tame, weights = fenced, np.ones(len(y))
    for _ in range(3):
        mean = smooth(power_dbm, tame, weights, units, groups)
        scale = smooth_scale(power_dbm, y - mean.held_out, units)
        # Among few values a wild one widens the scale itself. Only a trend may pass the fence.
        tame, weights = tamed(y if mean.knots.size else fenced, mean.fitted, scale)
    return mean, scale
