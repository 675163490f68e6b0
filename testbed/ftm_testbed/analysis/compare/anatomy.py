"""How sessions are built: the spread within and between them, and what averaging gains."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import mannwhitneyu

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_sim.models.links import places_in
from ftm_testbed.analysis.compare.differences import FEWEST_SESSIONS
from ftm_testbed.analysis.statistics.observations import Sample

_MOST_LAGS = 16
_AVERAGED = [2**n for n in range(9)]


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
class Traits:
    """By session, with NaN where it is too short or too steady to tell; `scores` by frame."""

    mean_ps: Floats
    std_ps: Floats
    skew: Floats
    kurtosis: Floats
    neighbours: Floats
    scores: Floats

    def table(self) -> Floats:
        return np.column_stack(
            [self.mean_ps, self.std_ps, self.skew, self.kurtosis, self.neighbours]
        )


def traits(sample: Sample, step_ps: float | None) -> Traits:
    rows, session = sample.sums(), sample.session
    mean_ps = sample.sums(sample.values_ps) / rows
    centred = sample.values_ps - mean_ps[session]
    if step_ps is not None:  # One step is one value, however it was rounded to picoseconds.
        moves = sample.values_ps - sample.values_ps[np.arange(len(session)) - places_in(session)]
        steps = np.rint(moves / step_ps) * step_ps
        moves = np.where(np.abs(moves - steps) <= 3, steps, moves)
        centred = moves - (sample.sums(moves) / rows)[session]
    squares = sample.sums(centred**2)
    varies = np.where((rows > 2) & (squares > 0), 1.0, np.nan)
    scores = centred / np.sqrt(np.maximum(squares, 1e-9) / rows)[session]
    return Traits(
        mean_ps=mean_ps,
        std_ps=np.sqrt(squares / np.where(rows > 1, rows - 1, np.nan)),
        skew=sample.sums(scores * scores * scores) / rows * varies,
        kurtosis=sample.sums((scores * scores) ** 2) / rows * varies,
        neighbours=_autocorrelations(sample, scores, 1) * varies,
        scores=scores,
    )


def _autocorrelations(sample: Sample, scores: Floats, lag: int) -> Floats:
    products = np.zeros(len(scores))
    products[lag:] = scores[lag:] * scores[:-lag] * (sample.session[lag:] == sample.session[:-lag])
    return sample.sums(products) / sample.sums()


def anatomy(sample: Sample, found: Traits, with_truth: bool) -> Anatomy | None:
    """Without truth, errors are taken about the mean."""
    varied = np.isfinite(found.neighbours)
    if np.isfinite(found.std_ps).sum() < FEWEST_SESSIONS:
        return None
    length = int(np.median(sample.sums()[np.isfinite(found.std_ps)]))
    lags = range(1, min(_MOST_LAGS, length // 2) + 1) if varied.any() else ()
    counts = (count for count in _AVERAGED if count <= length)
    errors_ps = sample.values_ps - (0 if with_truth else sample.values_ps.mean())
    running, place = np.concatenate([[0], errors_ps.cumsum()]), places_in(sample.session)
    own_ps, averaging = sample.sums(errors_ps) / sample.sums(), []
    for count in counts:
        ends = np.flatnonzero((place + 1) % count == 0)
        means_ps = (running[ends + 1] - running[ends + 1 - count]) / count
        rms_m, scatter_m = (
            float(np.sqrt((off_ps**2).mean())) * METRES_PER_RTT_PS
            for off_ps in (means_ps, means_ps - own_ps[sample.session[ends]])
        )
        averaging.append(Averaged(frames=count, rms_m=rms_m, scatter_m=scatter_m))
    return Anatomy(
        within_std_m=float(np.nanmedian(found.std_ps)) * METRES_PER_RTT_PS,
        between_std_m=float(found.mean_ps.std(ddof=1)) * METRES_PER_RTT_PS,
        autocorrelation=[
            float(_autocorrelations(sample, found.scores, lag)[varied].mean()) for lag in lags
        ],
        averaging=averaging,
    )


def p_values(a: Traits, b: Traits) -> dict[str, float]:
    """Rank the sessions of both by each trait."""
    found = {}
    for name, trait in {"spread within sessions": "std_ps", "correlation": "neighbours"}.items():
        one, other = (
            values[np.isfinite(values)].round(6)
            for values in (getattr(a, trait), getattr(b, trait))
        )
        if min(len(one), len(other)) >= FEWEST_SESSIONS and np.ptp(np.append(one, other)):
            found[name] = float(mannwhitneyu(one, other).pvalue)
    return found
