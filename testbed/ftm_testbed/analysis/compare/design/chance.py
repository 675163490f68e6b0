"""How far chance alone moves a difference between B and A, under the comparison's design.

Every statistic here is a weighted mean. Its error comes from how whole units scatter about the mean
of their stratum: a cluster-robust estimate, with Bell and McCaffrey's correction for few clusters.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array
from scipy.special import ndtr, stdtr, stdtrit

from ftm_sim.arrays import Floats, Integers, Mask
from ftm_sim.randomness import stream
from ftm_testbed.analysis.compare.design.pairing import TIME, Layout, Units
from ftm_testbed.analysis.compare.design.pool import renumbered

FEWEST_UNITS = 3
# More units than this are merged under random signs, which keeps their variance.
_MOST_ROWS = 256
_ONLY_A, _ONLY_B, _BOTH = range(3)


@dataclass(frozen=True, kw_only=True)
class Scatter:
    """What each unit adds to each side's means: a row for each unit, a column for each mean."""

    name: str
    a: Floats
    b: Floats
    #: For each row, which sides it has sessions of.
    holds: Integers
    #: For A and B: how many units it has, and the sum of their squared weights.
    counts: tuple[int, int]
    squares: tuple[float, float]
    freedom: float
    #: Most units belong to one side alone.
    apart: bool
    shared: bool

    def variances(self) -> Floats:
        """A small side may have missed a rare event, so it borrows the other's scatter."""
        own: Floats = ((self.b - self.a) ** 2).sum(axis=0)
        if not self.apart:
            return own
        each = [(side**2).sum(axis=0) for side in (self.a, self.b)]
        parts = zip(each, self.squares, self.counts, strict=True)
        pooled = sum(one / squares * count for one, squares, count in parts) / sum(self.counts)
        borrowed: Floats = np.maximum(pooled * sum(self.squares) - each[0] - each[1], 0)
        return own + borrowed

    def of_a_twice(self) -> Floats:
        """Return the rows as they would be if B were another recording like A."""
        scale = np.sqrt(1 + self.squares[1] / self.squares[0])
        alone, mixed = self.holds == _ONLY_A, self.holds == _BOTH
        return np.vstack([self.a[alone] * scale, (self.b - self.a)[mixed]])


@dataclass(frozen=True, kw_only=True)
class Contrast:
    """B's means less A's. The first of the `scatters` is that of single sessions."""

    values: Floats
    scatters: list[Scatter]
    #: What each stratum's own difference adds to the scatter if its sessions are dealt anew. Two
    #: sessions a side may agree by chance, and then show none.
    uneven: Floats

    def combined(self, mixing: Floats) -> "Contrast":
        """Return the contrast of sums of these means: one for each column of `mixing`."""
        scatters = [replace(one, a=one.a @ mixing, b=one.b @ mixing) for one in self.scatters]
        return Contrast(values=self.values @ mixing, scatters=scatters, uneven=self.uneven @ mixing)

    def errors(self, least: float) -> tuple[Floats, Floats]:
        """Return standard errors and their degrees of freedom, a row for each kind of unit."""
        fine = np.maximum(self.scatters[0].variances() + (self.uneven**2).sum(axis=0), least**2)
        variances = np.array([np.maximum(one.variances(), fine) for one in self.scatters])
        freedoms = [
            self.freedom(one, own, fine) for one, own in zip(self.scatters, variances, strict=True)
        ]
        return np.sqrt(variances), np.array(freedoms)

    def freedom(self, units: Scatter, variances: Floats, fine: Floats) -> Floats:
        """Satterthwaite's rule: only the excess over single sessions rests on the few units."""
        if units.apart and units.name != TIME:
            return np.full(len(fine), units.freedom)
        share = np.minimum(fine / variances, 1)
        found: Floats = 1 / (share**2 / self.scatters[0].freedom + (1 - share) ** 2 / units.freedom)
        return found

    def p_values(self, least: float, *, lumpy: bool = True) -> Floats:
        """Two-sided t-tests, each by the kind of unit that gives the weakest evidence.

        `lumpy` values can agree by chance within a side, and t is then far too sure. They are also
        held to the normal approximation of a permutation test.
        """
        errors, freedoms = self.errors(least)
        found = 2 * stdtr(freedoms, -np.abs(self.values) / errors)
        for row, units in enumerate(self.scatters):
            if lumpy and (row == 0 or (units.apart and units.name != TIME)):
                mixed = np.sqrt(errors[row] ** 2 + self.values**2 / (units.freedom + 1))
                found[row] = np.maximum(found[row], 2 * ndtr(-np.abs(self.values) / mixed))
        worst: Floats = found.max(axis=0)
        return worst

    def margin(self, p_value: float, least: float) -> float:
        """The difference in the first mean that would just reach this p-value."""
        errors, freedoms = self.errors(least)
        return float((-stdtrit(freedoms[:, 0], p_value / 2) * errors[:, 0]).max())


@dataclass(frozen=True, kw_only=True)
class _Gathering:
    """How sessions make up one kind of unit. `blank` is its Scatter, but for the residuals."""

    #: For each session, which mean it is measured from.
    centre: Integers
    #: Adds the sessions' residuals up, in a row for A and then one for B of each unit.
    adder: "csc_array[np.float64]"
    blank: Scatter


class Scales:
    """Weighs one side against the other. Each session has `sizes` values of what is weighed."""

    def __init__(self, layout: Layout, sizes: Floats, *, in_time: bool = True) -> None:
        self.weights = layout.weights(sizes)
        self._used = used = np.flatnonzero(self.weights)
        self._is_b, self._sizes, self._weight = layout.is_b[used], sizes[used], self.weights[used]
        self._gatherings: list[_Gathering] = []
        if not used.size:
            return
        stratum = renumbered(layout.stratum[used])
        self._cell = 2 * stratum + self._is_b
        self._shares = np.bincount(self._cell, self._weight * self._sizes)
        self._by_cell = _adder(self._cell, self._weight, len(self._shares))
        # Where a side has one session in a stratum, only the pair can show its scatter.
        lone = (np.bincount(self._cell).reshape(-1, 2) == 1).any(axis=1)
        single = np.where(lone[stratum], stratum, len(lone) + np.arange(len(used)))
        self._dealt = ~lone / np.sqrt(np.bincount(stratum) - 1)
        most = len(used) - len(self._shares) + max(int(lone.sum()) - 1, 0)
        self._gatherings = [
            self._gather(Units(name="session", of_session=single, span=True), most),
            *(
                self._gather(replace(one, of_session=one.of_session[used]))
                for one in layout.units
                if in_time or one.name != TIME
            ),
        ]

    def too_few(self) -> str | None:
        """Name the kind of unit of which a side has too few for a test, if any."""
        if not self._gatherings or min(np.bincount(self._is_b)) < FEWEST_UNITS:
            return "session"
        single, *others = (one.blank for one in self._gatherings)
        if single.freedom <= 1:
            return "session"
        return next((one.name for one in others if min(one.counts) < FEWEST_UNITS), None)

    def contrast(self, sums: Floats) -> Contrast:
        """`sums` has a row for each session, and a column for each thing that is weighed."""
        sums = sums[self._used]
        parts: Floats = np.asarray(self._by_cell @ sums)
        sides = np.array([parts[::2].sum(axis=0), parts[1::2].sum(axis=0)])
        # Below the means of the cells come those of the whole of A and the whole of B.
        means, scatters = np.vstack([parts / self._shares[:, None], sides]), list[Scatter]()
        for one in self._gatherings:
            if min(one.blank.counts) >= FEWEST_UNITS or not scatters:
                rows = np.asarray(one.adder @ (sums - self._sizes[:, None] * means[one.centre]))
                scatters.append(replace(one.blank, a=rows[::2], b=rows[1::2]))
        values = sides[1] - sides[0]
        uneven = (parts[1::2] - parts[::2] - self._shares[::2, None] * values) * self._dealt[
            :, None
        ]
        return Contrast(values=values, scatters=scatters, uneven=uneven)

    def _gather(self, units: Units, most_freedom: float = np.inf) -> _Gathering:
        unit, side, cell = renumbered(units.of_session), self._is_b * 1, self._cell
        mass, count = self._weight * self._sizes, int(unit.max()) + 1
        of_side = np.bincount(2 * unit + side, mass, 2 * count).reshape(-1, 2)
        piece = renumbered(cell * count + unit)
        leverage = np.bincount(piece, mass)[piece] / self._shares[cell]
        # A unit that fills its cell has no scatter in it, but may have some about its side's mean.
        fills: Mask = leverage > 1 - 1e-9
        leverage = np.where(fills, of_side[unit, side], leverage)
        scale = self._weight / np.sqrt(np.maximum(1 - leverage, 1e-9)) * (units.span | ~fills)
        holds = np.where(of_side.all(axis=1), _BOTH, of_side[:, 1] > 0)
        rows = min(count, _MOST_ROWS)
        if count > rows:
            scale *= (2 * stream(0, "signs").integers(2, size=count) - 1)[unit]
        kinds, row = np.unique(holds * rows + np.arange(count) % rows, return_inverse=True)
        squares, (of_a, of_b) = (of_side**2).sum(axis=0), np.count_nonzero(of_side, axis=0)
        mixed = float(of_side[holds == _BOTH].sum()) / 2
        # Unequal units are worth fewer equal ones.
        worth = (1 / squares).sum() * (1 - mixed / 2) - 1
        freedom = min(worth, 2 / squares.max() - 2, most_freedom, _MOST_ROWS)
        return _Gathering(
            centre=np.where(fills, len(self._shares) + side, cell),
            adder=_adder(2 * row[unit] + side, scale, 2 * len(kinds)),
            blank=Scatter(
                name=units.name,
                a=np.empty(0),
                b=np.empty(0),
                holds=kinds // rows,
                counts=(int(of_a), int(of_b)),
                squares=(squares[0], squares[1]),
                freedom=max(float(freedom), 1.0),
                apart=mixed < 0.5,
                shared=units.shared,
            ),
        )


def _adder(row: Integers, weights: Floats, rows: int) -> "csc_array[np.float64]":
    return csc_array((weights, row, np.arange(len(row) + 1)), shape=(rows, len(row)))
