"""Take out the frames that stand apart from the noise: slips and outliers."""

import numpy as np
from scipy.special import chdtrc

from ftm_sim.arrays import Floats, Integers, sums
from ftm_sim.models.error_model import Outliers, Slips
from ftm_testbed.analysis.statistics.slips import find_slip, slip_counts

#: An outlier lies this many of its session's usual steps from both of its neighbours.
_FAR_STEPS = 10.0
_FEWEST_OUTLIERS, _MOST_SIZES = 2, 9
_CHANCE = 0.002


def fit_slips(
    errors_ps: Floats, session: Integers, step_ps: float | None
) -> tuple[Slips | None, Floats]:
    """Also return the errors without their slips."""
    if (slip := find_slip(errors_ps, session, step_ps)) is None:
        return None, errors_ps
    counts, rows = slip_counts(errors_ps, session, slip), np.bincount(session)
    marked = counts > 0
    rate = float(np.clip(marked.mean(), 1e-4, 0.5))
    squares = (
        (sums(session, marked.astype(float)) - rate * rows) ** 2 / (rate * (1 - rate) * rows)
    ).sum()
    varies = 0.0
    if len(rows) > 1 and chdtrc(len(rows) - 1, squares) < _CHANCE:
        excess = (squares / (len(rows) - 1) - 1) / max(rows.mean() - 1, 1)
        varies = min(float(np.sqrt(excess / (rate * (1 - rate)))), 1.5)
    twice = round(float((counts > 1).sum() / max(marked.sum(), 1)), 3)
    found = Slips(size_ps=slip.size_ps, rate=slip.rate, twice=twice, varies=round(varies, 3))
    return found, errors_ps - slip.size_ps * counts


def fit_outliers(
    errors_ps: Floats, session: Integers, step_ps: float | None
) -> tuple[Outliers | None, Floats]:
    """Also return the errors with each outlier put between its neighbours."""
    rows, at = np.bincount(session), np.arange(len(session))
    first, last = (rows.cumsum() - rows)[session], (rows.cumsum() - 1)[session]
    if not (judged := rows[session] >= 4).any():
        return None, errors_ps
    # A session's first and last frames are held against the two that are nearest.
    before = errors_ps.take(np.where(at == first, at + 2, at - 1), mode="clip")
    after = errors_ps.take(np.where(at == last, at - 2, at + 1), mode="clip")
    steps_ps = np.abs(errors_ps - after)
    usual_ps = max(float(np.median(steps_ps[judged])), (step_ps or 0) * 0.75, 8.0)
    # Roots keep an outlier from widening the scale that it is judged by.
    own_ps = (sums(session, np.sqrt(steps_ps)) / rows) ** 2
    off_ps = errors_ps - errors_ps.clip(np.minimum(before, after), np.maximum(before, after))
    far = judged & (np.abs(off_ps) > _FAR_STEPS * np.maximum(own_ps, usual_ps)[session])
    if far.sum() < _FEWEST_OUTLIERS:
        return None, errors_ps
    tame_ps = np.where(far, (before + after) / 2, errors_ps)
    shares = np.linspace(0, 1, min(far.sum(), _MOST_SIZES))
    # The outermost quantiles stand for their whole share, so they are drawn in by half of it.
    sizes_ps = np.quantile((errors_ps - tame_ps)[far], shares.clip(0.02, 0.98))
    rate = float(f"{far.sum() / judged.sum():.3g}")
    return Outliers(rate=rate, sizes_ps=sizes_ps.round().tolist()), tame_ps
