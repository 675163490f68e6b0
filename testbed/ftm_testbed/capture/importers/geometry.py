"""Whether the ranges bear out the true distances, which shows a wrong unit or a grid."""

from dataclasses import dataclass

import numpy as np

from ftm_sim.arrays import Floats, Integers
from ftm_testbed.capture.columns import first_rows, group_numbers
from ftm_testbed.capture.importers.positions import distances_m

_LINKS_TRIED = 1000
_STEPS = np.geomspace(0.1, 10, 461)


@dataclass(frozen=True)
class Links:
    """For each pair of places: the median range, the true distance, and both ends if known."""

    range_m: Floats
    true_m: Floats
    here: Floats
    there: Floats

    @classmethod
    def of(cls, range_m: Floats, true_m: Floats, here: Floats, there: Floats) -> "Links":
        known = np.flatnonzero(np.isfinite(true_m))
        link = group_numbers([true_m[known], *here[known].T, *there[known].T])
        medians, firsts = _medians(range_m[known], link), known[first_rows(link)]
        some = np.random.default_rng(0).permutation(len(firsts))[:_LINKS_TRIED]
        return cls(medians[some], true_m[firsts[some]], here[firsts[some]], there[firsts[some]])

    def slope(self) -> float | None:
        """Return the metres of range for each true metre, if the ranges follow the truth."""
        if len(np.unique(self.true_m)) < 3 or not np.ptp(self.range_m):
            return None
        if np.corrcoef(self.true_m, self.range_m)[0, 1] < 0.85:
            return None
        run, rise = (one[:300, None] - one[:300] for one in (self.true_m, self.range_m))
        far = run > np.ptp(self.true_m[:300]) / 4
        return float(np.median(rise[far] / run[far])) if far.any() else None

    def grid_step(self) -> float | None:
        """Return a factor for the initiator's coordinates under which the ranges fit far better."""
        if (
            len(np.unique(self.here[:, :2], axis=0)) < 4
            or np.isnan(self.here[:, 0] + self.there[:, 0]).any()
        ):
            return None

        def misfit(step: float) -> float:
            errors = self.range_m - distances_m(self.here * [step, step, 1], self.there)
            return float(np.abs(errors - np.median(errors)).mean())

        misfits = np.array([misfit(step) for step in _STEPS])
        best, as_read = float(_STEPS[misfits.argmin()]), misfit(1)
        return best if as_read > max(0.3, 1.6 * misfits.min()) and abs(np.log(best)) > 0.1 else None

    def agree(self) -> bool:
        if len(self.true_m) < 2 or self.grid_step():
            return False
        errors = np.abs(self.range_m - self.true_m)
        slope = self.slope()
        if slope is not None and np.ptp(self.true_m) > 2:
            return 0.87 < slope < 1.2
        return bool(np.quantile(errors, 0.8) < 0.3 + 0.1 * np.median(self.true_m))


def _medians(values: Floats, group: Integers) -> Floats:
    ordered, counts = values[np.lexsort([values, group])], np.bincount(group)
    starts = counts.cumsum() - counts
    return np.asarray((ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2)
