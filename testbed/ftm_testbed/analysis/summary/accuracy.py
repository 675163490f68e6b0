"""How large the errors are, and how much averaging takes away."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ftm_sim.arrays import Floats, Integers

_MOST_AVERAGED = 256
# The sessions that are long enough for the averaging curve hold at least this share of the frames.
_LEAST_KEPT = 0.8


@dataclass(frozen=True, kw_only=True)
class Averaged:
    """The means of `frames` consecutive values, of which there are `means`.

    `scatter_m` is their standard deviation within a series, if a series has several of them.
    """

    frames: int
    means: int
    rms_m: float
    scatter_m: float | None


def absolute_quantiles_m(errors_m: Floats, shares: Sequence[float]) -> list[float]:
    """For each share, the least error that so many frames stay within; none without errors."""
    sizes_m = np.abs(errors_m[np.isfinite(errors_m)])
    if not sizes_m.size:
        return []
    places = np.maximum(np.ceil(np.round(np.multiply(shares, sizes_m.size), 6)).astype(int) - 1, 0)
    return [float(size_m) for size_m in np.partition(sizes_m, places)[places]]


def averaging_curve(values_m: Floats, series: Integers) -> list[Averaged]:
    """Average 1, 2, 4... consecutive values of a series. `series` rises, as sessions do.

    Every point rests on the same series as the last, so that the points compare.
    """
    known = np.isfinite(values_m)
    values_m, series = values_m[known], series[known]
    lengths = np.bincount(series)
    sizes = [
        size
        for size in (2**power for power in range(_MOST_AVERAGED.bit_length()))
        if lengths[lengths >= size].sum() >= max(_LEAST_KEPT * len(series), 1)
    ]
    if len(sizes) < 2:
        return []
    place = np.arange(len(series)) - (np.cumsum(lengths) - lengths)[series]
    long = (lengths >= sizes[-1])[series]
    whole = np.append(0, values_m[long].cumsum()), lengths[lengths >= sizes[-1]]
    kept = place < (lengths // sizes[-1] * sizes[-1])[series]
    values_m, series = values_m[kept], series[kept]
    curve = []
    for size in sizes:
        means_m, own = values_m.reshape(-1, size).mean(axis=1), series[::size]
        counts = np.bincount(own)
        centres_m = np.bincount(own, means_m) / np.maximum(counts, 1)
        freedom = len(means_m) - np.count_nonzero(counts)
        squares = float(((means_m - centres_m[own]) ** 2).sum())
        curve.append(
            Averaged(
                frames=size,
                means=len(means_m),
                rms_m=_rms_of_means_m(*whole, size),
                scatter_m=(squares / freedom) ** 0.5 if freedom else None,
            )
        )
    return curve


def _rms_of_means_m(running_m: Floats, lengths: Integers, size: int) -> float:
    """Every value counts once, because the start of a session can be unlike its end.

    The values that are left over at the end of a series get the mean of its last `size`.
    """
    ends, counts = lengths.cumsum(), -(-lengths // size)
    number = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
    starts = (ends - lengths).repeat(counts) + number * size
    stops = np.minimum(starts + size, ends.repeat(counts))
    means_m = (running_m[stops] - running_m[stops - size]) / size
    return float(np.sqrt(np.average(means_m**2, weights=stops - starts)))
