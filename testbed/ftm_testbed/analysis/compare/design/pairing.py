"""The design of a comparison: which sessions are paired, and what counts as one piece of evidence.

Sessions that agree in all that the captures share form a stratum, and both sides are weighed to the
same mix of strata. Whatever else sessions have in common makes them one unit, because what they
share may have come by chance: a place has its own multipath, and a stretch of time its own drift.
"""

from collections.abc import Container
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ftm_sim.arrays import Floats, Integers, Mask
from ftm_sim.randomness import stream
from ftm_testbed.analysis.compare.design.pool import (
    FEWEST_PLACES,
    Factor,
    Pool,
    crossed,
    ranks_in,
    renumbered,
    stretches,
)

# The share of one side's sessions that must find a partner. A walk crosses its own path by chance.
_LEAST_PAIRED, _LEAST_PAIRED_ON_A_WALK = 1 / 3, 0.9
_STRETCHES = 10
_TYPICAL_ROWS, _FEW = 32, 200
TIME = "stretch of time"


@dataclass(frozen=True, kw_only=True)
class Units:
    """One way to gather sessions. Units that `span` are set against each other across strata.

    They are `shared` if both sides were measured at the very same ones.
    """

    name: str
    of_session: Integers
    span: bool
    shared: bool = False


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Some of a pool's sessions, as the design arranges them."""

    is_b: Mask
    stratum: Integers
    units: list[Units]

    @property
    def cell(self) -> Integers:
        return 2 * self.stratum + self.is_b

    def weights(self, sizes: Floats) -> Floats:
        """Return the weight of each of a session's `sizes` values. Each side's add up to 1.

        A stratum that one side lacks gets none.
        """
        totals = np.bincount(self.cell, sizes, 2 * int(self.stratum.max(initial=0)) + 2)
        of_a, of_b = totals[::2], totals[1::2]
        shares = of_a * of_b / np.maximum(of_a + of_b, 1)
        each = (shares / (shares.sum() or 1)).repeat(2) / np.maximum(totals, 1)
        weights: Floats = each[self.cell] * (sizes > 0)
        return weights

    def kept_together(self) -> Integers:
        """Return the sets of sessions that a classifier must meet either whole or not at all."""
        if self.units:
            return self.units[0].of_session
        return crossed(self.stratum, ranks_in(self.cell))


@dataclass(frozen=True, kw_only=True)
class Pairing:
    """Sessions are paired by the `shared` factors, and the units of the `whole` ones stay whole."""

    pool: Pool
    shared: list[Factor]
    whole: list[Factor]
    #: Each session's stretch of time, where strata are long enough to have any.
    stretch: Integers | None

    def without(self, names: Container[str]) -> "Pairing":
        return replace(self, shared=[one for one in self.shared if one.name not in names])

    def strata(self, sessions: Integers) -> Layout:
        """Arrange sessions only as far as it takes to weigh them."""
        codes = (one.codes[sessions] for one in self.shared)
        stratum = reduce(crossed, codes, np.zeros(len(sessions), np.int64))
        return Layout(is_b=self.pool.is_b[sessions], stratum=stratum, units=[])

    def sample(self, sessions: Integers, most: int, strata: Layout | None = None) -> Integers:
        """Return about `most` sessions, or fewer if they are long, without breaking up pairs."""
        frames = self.pool.frames.rows[sessions].sum()
        share = max(
            most / max(len(sessions), frames / _TYPICAL_ROWS, 1), _FEW / max(len(sessions), 1)
        )
        if share >= 1:
            return sessions
        layout, rng = strata or self.strata(sessions), stream(0, "sample")
        sizes = np.bincount(layout.stratum)
        if share * np.median(sizes) < 2 * _STRETCHES and share * len(sizes) >= _FEW:
            return sessions[(rng.random(len(sizes)) < share)[layout.stratum]]
        # A side with few sessions keeps them all.
        shares = np.maximum(share, _FEW / np.bincount(layout.is_b).clip(1))
        chosen: Mask = rng.random(len(sessions)) < shares[layout.is_b * 1]
        return sessions[chosen]

    def layout(self, sessions: Integers) -> Layout:
        shared = {one.name for one in self.shared}
        units = [
            Units(
                name=one.unit,
                of_session=renumbered(one.units[sessions]),
                span=one.kind == "place" or one.name in shared,
                shared=one.name in shared,
            )
            for one in self.whole
        ]
        if self.stretch is not None:
            units.append(Units(name=TIME, of_session=self.stretch[sessions], span=False))
        return replace(self.strata(sessions), units=units)


def pair(pool: Pool) -> Pairing:
    is_b, stratum = pool.is_b, np.zeros(len(pool.is_b), np.int64)
    shared, others = [], []
    for factor in pool.factors:
        finer = crossed(stratum, factor.codes)
        found = partnered(finer, is_b)
        least = _LEAST_PAIRED_ON_A_WALK if factor.fleeting else _LEAST_PAIRED
        if max(found[is_b].mean(), found[~is_b].mean()) < least:
            others.append(factor)
        elif finer.max() > stratum.max() or factor.kind == "place":
            shared.append(factor)
            stratum = finer
    kept = partnered(stratum, is_b)
    whole = [
        *(f for f in shared if f.kind != "setting" and _distinct(f.units[kept]) >= FEWEST_PLACES),
        *(f for f in others if f.kind == "place" or _divides(f, stratum[kept], is_b[kept], kept)),
    ]
    whole.sort(key=lambda factor: factor.kind != "place")
    fewer = np.bincount(is_b[kept], minlength=2).min()
    is_long = fewer >= 0.8 * _STRETCHES * max(_distinct(stratum[kept]), 1)
    timed = is_long and not any(one.unit == "stretch" for one in whole)
    stretch = stretches(stratum, is_b, pool.clock, _STRETCHES) if timed else None
    return Pairing(pool=pool, shared=shared, whole=whole, stretch=stretch)


def partnered(stratum: Integers, is_b: Mask) -> Mask:
    """Mark the sessions whose stratum both sides have."""
    sizes = np.bincount(2 * stratum + is_b, minlength=2 * int(stratum.max(initial=0)) + 2)
    found: Mask = (np.minimum(sizes[::2], sizes[1::2]) > 0)[stratum]
    return found


def _distinct(numbers: Integers) -> int:
    return int(np.count_nonzero(np.bincount(numbers)))


def _divides(factor: Factor, stratum: Integers, is_b: Mask, kept: Mask) -> bool:
    """Whether both sides have enough of its values, and several in a typical stratum."""
    codes, cell = factor.codes[kept], 2 * stratum + is_b
    counts = _distinct(codes[is_b]), _distinct(codes[~is_b])
    pieces = int(crossed(cell, codes).max()) + 1
    return min(counts) > 1 and sum(counts) >= FEWEST_PLACES and pieces >= 1.5 * _distinct(cell)
