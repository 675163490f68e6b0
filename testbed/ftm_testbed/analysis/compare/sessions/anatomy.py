"""How sessions are built: the spread within and between them, and what averaging gains."""

from dataclasses import dataclass

import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_testbed.analysis.compare.design.chance import FEWEST_UNITS
from ftm_testbed.analysis.compare.design.pool import Frames

_MOST_LAGS = 16
_AVERAGED = [2**n for n in range(9)]
_ROUNDING_M = 3 * METRES_PER_RTT_PS


@dataclass(frozen=True, kw_only=True)
class Averaged:
    """Means of `frames` frames in a row: their RMS error, and their scatter within sessions."""

    frames: int
    rms_m: float
    scatter_m: float


@dataclass(frozen=True, kw_only=True)
class Anatomy:
    """`within_std_m` is the median session's. `autocorrelation` begins at lag 1."""

    within_std_m: float
    between_std_m: float
    autocorrelation: list[float]
    averaging: list[Averaged]


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Each frame less its session's mean. By session, NaN is too short or too steady to tell."""

    frames: Frames
    centred_m: Floats
    means_m: Floats
    squares_m2: Floats

    @classmethod
    def of(cls, frames: Frames, step_m: float | None) -> "Noise":
        rows, values_m = frames.rows, frames.values_m
        filled = rows[rows > 0]
        moves_m = values_m - values_m[filled.cumsum() - filled].repeat(filled)
        if step_m is not None:  # One step is one value, however it was rounded to picoseconds.
            steps_m = np.rint(moves_m / step_m) * step_m
            moves_m = np.where(np.abs(moves_m - steps_m) <= _ROUNDING_M, steps_m, moves_m)
        counts = np.where(rows, rows, np.nan)
        centred_m = moves_m - (frames.sums(moves_m) / counts).repeat(rows)
        return cls(
            frames=frames,
            centred_m=centred_m,
            means_m=frames.sums(values_m) / counts,
            squares_m2=frames.sums(centred_m**2),
        )

    @property
    def stds_m(self) -> Floats:
        rows = self.frames.rows
        stds_m: Floats = np.sqrt(self.squares_m2 / np.where(rows > 1, rows - 1, np.nan))
        return stds_m

    def autocorrelations(self, lag: int) -> Floats:
        rows, products = self.frames.rows, np.zeros(len(self.centred_m))
        np.multiply(self.centred_m[lag:], self.centred_m[:-lag], out=products[lag:])
        # The first frames of a session were multiplied with the last of the one before.
        for place in range(lag):
            products[(rows.cumsum() - rows)[rows > place] + place] = 0
        varies = (rows > 2) & (self.squares_m2 > 1e-12)
        return self.frames.sums(products) / np.where(varies, self.squares_m2, np.nan)


def anatomies(noise: Noise, sessions_of_a: int, with_truth: bool) -> list[Anatomy | None]:
    """Return A's and B's. Without truth, errors are taken about the mean."""
    sides, stds_m, rows = np.s_[:sessions_of_a, sessions_of_a:], noise.stds_m, noise.frames.rows
    lengths = [
        int(np.median(long)) if len(long := rows[side][rows[side] > 1]) >= FEWEST_UNITS else 0
        for side in sides
    ]
    lags = [noise.autocorrelations(1 + n) for n in range(min(_MOST_LAGS, max(lengths) // 2))]
    found: list[Anatomy | None] = []
    for side, length in zip(sides, lengths, strict=True):
        if not length:
            found.append(None)
            continue
        own = [one[side] for one in lags[: length // 2] if np.isfinite(one[side]).any()]
        frames = noise.frames.of(np.arange(len(rows))[side])
        found.append(
            Anatomy(
                within_std_m=float(np.nanmedian(stds_m[side])),
                between_std_m=float(np.nanstd(noise.means_m[side], ddof=1)),
                autocorrelation=[float(np.nanmean(one)) for one in own],
                averaging=_averaging(frames, noise.means_m[side], length, with_truth),
            )
        )
    return found


def _averaging(frames: Frames, means_m: Floats, length: int, with_truth: bool) -> list[Averaged]:
    origin_m = 0.0 if with_truth else float(frames.values_m.mean())
    running_m, found = np.concatenate([[0], (frames.values_m - origin_m).cumsum()]), []
    for count in (count for count in _AVERAGED if count <= length):
        runs = frames.rows // count
        moves = (frames.rows.cumsum() - frames.rows) - (runs.cumsum() - runs) * count
        starts = np.arange(runs.sum()) * count + moves.repeat(runs)
        errors_m = (running_m[starts + count] - running_m[starts]) / count
        rms_m, scatter_m = (
            float(np.sqrt(off_m @ off_m / len(off_m)))
            for off_m in (errors_m, errors_m - (means_m - origin_m).repeat(runs))
        )
        found.append(Averaged(frames=count, rms_m=rms_m, scatter_m=scatter_m))
    return found
