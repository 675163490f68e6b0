"""Names for the array types, sums over groups, and figures that leave out NaN."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


def sums(group: Integers, values: Floats, groups: int = 0) -> Floats:
    return np.asarray(np.bincount(group, values, groups), np.float64)


def mean_known(values: Floats) -> Floats:
    """Average the known values along the last axis. With none, that is NaN."""
    counts = (known := np.isfinite(values)).sum(axis=-1)
    return np.asarray(np.where(known, values, 0).sum(axis=-1) / np.where(counts, counts, np.nan))


def figure(value: Floats | float) -> float | None:
    """A result's number, which is None where it is unknown."""
    return float(value) if np.isfinite(value) else None


def rms(values: Floats) -> Floats:
    return np.sqrt(mean_known(values**2))
