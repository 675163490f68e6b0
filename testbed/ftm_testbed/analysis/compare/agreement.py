"""Bounds on the Wasserstein distance, and whether they lie within a tolerance.

Cut the axis of errors into slices. The mean of how far errors reach into a slice is the area under
their survival function there, so the distance is the sum of the two sides' absolute differences.
"""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from scipy.special import ndtri, stdtrit

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Floats
from ftm_sim.models.error_model import Estimate
from ftm_sim.randomness import stream
from ftm_testbed.analysis.compare.design.chance import Contrast, Scales, Scatter
from ftm_testbed.analysis.compare.design.pool import Frames
from ftm_testbed.analysis.compare.distances import Distances

Agreement = Literal["within", "beyond", "undecided"]
#: Half of the metre that FTM is meant to achieve, and about two ticks of an ESP32's clock.
DEFAULT_TOLERANCE_M = 0.5
#: The chance that one bound is on the wrong side of the truth.
RISK = 0.05
_CUTS = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])
_EDGES = np.concatenate([[0.002, 0.025, 0.975, 0.998], np.linspace(0.075, 0.925, 18)])
_MOST_SORTED = 10_000
_DRAWS = 1000
_TINY_M = 1e-4


@dataclass(frozen=True, kw_only=True)
class Slices:
    """`areas` has a column for each slice. `cuts` mixes those into the shares above nine errors."""

    areas: Contrast
    widths_m: Floats
    cuts: Floats

    @property
    def bias(self) -> Contrast:
        return self.areas.combined(np.ones((len(self.widths_m), 1)))


def checked_tolerance(tolerance_m: float) -> float:
    if not (isinstance(tolerance_m, int | float | np.number) and 0 < tolerance_m < np.inf):
        raise InputError(f"--tolerance {tolerance_m}: give a distance in metres, above 0")
    return float(tolerance_m)


def agreement_of(apart_m: Estimate | None, tolerance_m: float) -> Agreement:
    if apart_m is None or apart_m.low <= tolerance_m < apart_m.high:
        return "undecided"
    return "beyond" if apart_m.low > tolerance_m else "within"


def slice_up(frames: Frames, scales: Scales, step_m: float | None) -> Slices:
    """A cut is as wide as the radio's step, so that it does not matter where the steps fall."""
    values = frames.values_m
    some = np.sort(values[:: len(values) // _MOST_SORTED + 1])
    half = (step_m or _TINY_M) / 2
    cuts, inner = (some[(shares * len(some)).astype(int)] for shares in (_CUTS, _EDGES))
    ends = [values.min() - 2 * half, values.max() + 2 * half]
    edges = np.unique(np.concatenate([ends, inner, cuts - half, cuts + half]).round(7))
    widths, count = np.diff(edges), len(edges) - 1
    last = np.searchsorted(edges, values) - 1
    at, shape = frames.session * count + last, (len(frames.rows), count)
    ending, reaching = (
        np.bincount(at, one, shape[0] * count).reshape(shape)
        for one in (None, values - edges[last])
    )
    crossing = frames.rows[:, None] - ending.cumsum(axis=1)
    middles = edges[:-1] + widths / 2
    return Slices(
        areas=scales.contrast(crossing * widths + reaching),
        widths_m=widths,
        cuts=(np.abs(middles[:, None] - cuts) < half) / (2 * half),
    )


def bounds(slices: Slices, distance_m: float, risk: float = RISK) -> Estimate:
    """Each bound is wrong with a chance of at most about `risk`."""
    areas, lows, highs = slices.areas, [], []
    fine = _of_the_mean(areas.scatters[0].b - areas.scatters[0].a)
    for units in areas.scatters:
        rows = (units.b - units.a) * (_drawn_anew(units) if units.shared else 1)
        own = _of_the_mean(rows)
        freedom = float(areas.freedom(units, np.maximum(own, fine), fine)[0])
        one_sided, two_sided = -stdtrit(freedom, [risk, risk / 2])
        covariance = rows.T @ rows
        # By the triangle inequality, the truth is no closer than the size of the noise allows.
        noise_m = np.quantile(np.abs(_draws(covariance)).sum(axis=1), 1 - risk)
        by_shape = distance_m - noise_m * two_sided / -ndtri(risk / 2)
        lows.append(max(by_shape, abs(areas.values.sum()) - two_sided * np.sqrt(own[0])))
        highs.append(_furthest(areas.values, covariance, one_sided))
    unseen_m = max(distance_m - np.abs(areas.values).sum(), 0)
    return Estimate(
        value=distance_m,
        low=float(np.clip(min(lows), 0, distance_m)),
        high=float(max(max(highs) + unseen_m, distance_m)),
    )


def noise_floor(slices: Slices) -> Distances:
    """Return the median distances between two recordings like A, of these sizes and this design."""
    found = []
    for units in (one for one in slices.areas.scatters if not one.shared):
        gaps = np.abs(_draws((rows := units.of_a_twice()).T @ rows))
        found.append(np.median([gaps.sum(axis=1), (gaps / slices.widths_m).max(axis=1)], axis=1))
    wasserstein_m, ks = np.max(found, axis=0).tolist()
    return Distances(wasserstein_m=wasserstein_m, ks=min(ks, 1.0))


def _of_the_mean(rows: Floats) -> Floats:
    return np.array([max((rows.sum(axis=1) ** 2).sum(), _TINY_M**2)])


def _drawn_anew(units: Scatter) -> float:
    """Return the part of the places' scatter that is chance, where both sides have the same places.

    Var(b - a) = (sd b - sd a)^2 + 2 (sd a sd b - cov). The first term says that one side's places
    vary more than the other's, which is a difference. The second is what each drew for itself.
    """
    a, b = units.a.sum(axis=1), units.b.sum(axis=1)
    drawn = 2 * (np.sqrt((a @ a) * (b @ b)) - a @ b)
    return float(np.sqrt(max(drawn, 0) / max((b - a) @ (b - a), _TINY_M**2)))


def _furthest(areas: Floats, covariance: Floats, factor: float) -> float:
    """The distance is a sum of the areas under some signs. Return the highest bound on any sum."""
    signs = np.where([areas > 0, areas > -np.inf, areas > np.inf], 1.0, -1.0)
    halves = np.where(np.tri(len(areas))[::4], 1.0, -1.0)
    signs, best = np.vstack([signs, halves, -halves]), 0.0
    for _ in range(5):
        pulls = signs @ covariance
        errors = np.sqrt(np.maximum((pulls * signs).sum(axis=1), _TINY_M**2))
        best = max(best, float((signs @ areas + factor * errors).max()))
        signs = np.where(areas + factor * pulls / errors[:, None] > 0, 1.0, -1.0)
    return best


@cache
def _normals() -> Floats:
    return stream(0, "noise").standard_normal((_DRAWS, len(_EDGES) + 2 * len(_CUTS) + 1))


def _draws(covariance: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    drawn: Floats = _normals()[:, : len(axes)] @ (axes * np.sqrt(np.maximum(variances, 0))).T
    return drawn
