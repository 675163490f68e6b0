"""The shape of a part of the error, and whether it changes with RSSI."""

import numpy as np

from ftm_sim.arrays import Floats, Integers, sums
from ftm_sim.models.error_model import SHAPE_STD_PS, Distribution, Shape
from ftm_testbed.analysis.fit.level_fit import Unfittable, choose_family, plain_normal
from ftm_testbed.analysis.statistics.observations import Sample
from ftm_testbed.analysis.statistics.smoothing import helps

_BANDS = (1, 2, 4, 8, 16)
_FRAMES_IN_A_BAND, _SESSIONS_IN_A_BAND = 300, 6
_MOST_FRAMES_TRIED = 40_000
_PROBABILITIES = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98])


def fit_shape(
    values_ps: Floats, session: Integers | None = None, step_ps: float | None = None
) -> Distribution:
    """Return the family with the lowest BIC, or with too little to choose by, a normal."""
    sample = Sample.of(values_ps, np.arange(len(values_ps)) if session is None else session)
    try:
        return choose_family(sample, step_ps).distribution
    except Unfittable:
        return plain_normal(values_ps)


def fit_shapes(
    scores: Floats, session: Integers, power_dbm: Floats, steps: Floats | None, *, centred: bool
) -> tuple[list[Shape], float]:
    """Fit noise that is divided by its scale, as are the `steps` that it was rounded to.

    Return shapes of the usual width, and the scores' standard deviation.
    """
    band, found = _bands(scores, session, np.nan_to_num(power_dbm)), []
    for number in np.unique(band):
        own = band == number
        step_ps = None if steps is None else float(np.median(steps[own])) * SHAPE_STD_PS
        error = fit_shape(scores[own] * SHAPE_STD_PS, session[own], step_ps)
        found.append((own, error, *error.moments_ps()))
    width = np.sqrt(sum(own.mean() * std_ps**2 for own, _, _, std_ps in found)) / SHAPE_STD_PS
    shapes = [
        Shape(
            rssi_dbm=round(float(power_dbm[own].mean()), 2) if len(found) > 1 else None,
            error=error.rescaled(1 / width, 0.0 if centred else mean_ps / width),
        )
        for own, error, mean_ps, _ in found
    ]
    return shapes, float(width)


def _bands(scores: Floats, session: Integers, power_dbm: Floats) -> Integers:
    """Cut the powers into as many bands as best predict the quantiles of held-out sessions."""
    whole_dbm = np.rint(power_dbm)
    tried = np.arange(len(scores))[:: -(-len(scores) // _MOST_FRAMES_TRIED)]
    units = np.unique(session[tried], return_inverse=True)[1]
    half = (sums(units, power_dbm[tried]) / np.bincount(units)).argsort().argsort()[units] % 2
    options = []
    for count in _BANDS:
        cuts = np.unique(np.quantile(whole_dbm[tried], np.arange(1, count) / count, method="lower"))
        band = np.searchsorted(cuts, whole_dbm[tried])
        parts = [band == number for number in np.unique(band)]
        if count > 1 and any(
            own.sum() < _FRAMES_IN_A_BAND or len(np.unique(units[own])) < _SESSIONS_IN_A_BAND
            for own in parts
        ):
            continue
        losses = np.zeros(len(tried))
        for own, side in ((own, side) for own in parts for side in (0, 1)):
            held, rest = own & (half == side), scores[tried][own & (half != side)]
            misses = scores[tried][held, None] - np.quantile(
                rest if rest.size else 0.0, _PROBABILITIES
            )
            losses[held] = (misses * (_PROBABILITIES - (misses < 0))).sum(axis=1)
        options.append((cuts, sums(units, losses)))
    cuts, losses = min(options, key=lambda option: option[1].sum())
    return np.searchsorted(cuts if helps(options[0][1], losses) else [], whole_dbm)
