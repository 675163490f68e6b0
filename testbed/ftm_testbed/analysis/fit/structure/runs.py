"""How far the errors of whole runs lie apart."""

import numpy as np

from ftm_sim.arrays import Floats, Integers
from ftm_testbed.capture.columns import first_rows, group_means

_ROUNDS = 30


def fit_runs(values: Floats, run: Integers, spot: Integers) -> tuple[Floats, float] | None:
    """Return each run's offset, and the standard deviation between runs beyond chance.

    All are by session, and runs are numbered from 0 without gaps. `spot` is shared by sessions at
    one place, whatever their run. The result is None if runs cannot be told from their places.
    """
    runs, spots = int(run.max()) + 1, int(spot.max()) + 1
    if spots > 1:  # Sessions of one run at one place share its bias, so they count once.
        cell = np.unique(run * spots + spot, return_inverse=True)[1]
        values, first = group_means(values, cell, cell.max() + 1), first_rows(cell)
        run, spot = run[first], spot[first]
    shared = np.bincount(spot)[spot] > 1
    paired = spots > 1 and np.bincount(run[shared], minlength=runs).min() >= 2
    of_places, freedom = np.zeros(len(values)), len(values) - runs - (spots - 1) * paired
    if freedom < 2:
        return None
    for _ in range(_ROUNDS if paired else 1):
        offsets = group_means(values - of_places, run, runs)
        of_places = group_means(values - offsets[run], spot, spots)[spot] * paired
    counts = np.bincount(run[shared] if paired else run)
    chance = ((values - offsets[run] - of_places) ** 2).sum() / freedom / counts
    offsets -= offsets.mean()
    between = max(float(offsets.var(ddof=1) - chance.mean()), 0.0)
    return offsets * between / (between + chance + 1e-12), between**0.5
