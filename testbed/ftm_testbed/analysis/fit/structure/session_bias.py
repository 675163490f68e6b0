"""The bias that is new in each session."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ftm_sim.arrays import Floats, Mask, rms
from ftm_sim.models.error_model import Curve, Distribution
from ftm_testbed.analysis.fit.structure.noise import NoiseFit, exceeds
from ftm_testbed.analysis.fit.structure.shapes import fit_shape
from ftm_testbed.analysis.statistics.smoothing import Smooth

_LEAST_BIAS = 0.2
_LEAST_SCORE = 2.2


@dataclass(frozen=True, kw_only=True)
class SessionBias:
    """`error` is multiplied by `scale`. `coupling` is the noise's with it."""

    error: Distribution
    scale: Curve
    range_ps: list[float]
    coupling: float


def fit_session_bias(
    own_ps: Floats, power_dbm: Floats, scale: Smooth, found: NoiseFit, long: Mask
) -> SessionBias | None:
    """`own_ps` are the sessions' means less all that they share, and `scale` is their log size.

    A session's mean also holds the mean of its noise, which the bias must not repeat. The noise was
    `found` in the `long` sessions.
    """
    sizes_ps = np.exp(scale.fitted)
    own, chance = (own_ps / sizes_ps)[long], found.simulated_means_ps / sizes_ps[long]
    if not exceeds(own, chance):
        return None
    noise_share = min(float(chance.var() / own.var()), 1 - _LEAST_BIAS**2)
    roots = np.full(len(long), np.sqrt(np.abs(chance)).mean())
    roots[long] = np.sqrt(np.abs(chance)).mean(axis=0)
    alone_ps = np.exp(scale.values) * np.maximum(1 - scale.again(roots) ** 4, _LEAST_BIAS**2) ** 0.5
    shape = fit_shape(own * rms(sizes_ps))
    return SessionBias(
        error=shape.rescaled((1 - noise_share) ** 0.5, shape.moments_ps()[0]),
        scale=scale.curve(alone_ps / rms(scale.at(np.nan_to_num(power_dbm), alone_ps))),
        range_ps=np.quantile(own_ps, [0, 1]).round(1).tolist(),
        coupling=_coupling(found, own, noise_share),
    )


def _coupling(found: NoiseFit, biases: Floats, noise_share: float) -> float:
    """How far sessions with a larger bias have wider noise, beyond what noise alone gives."""

    def correlation(a: Floats, b: Floats) -> float:
        a, b = (ndtri((one.argsort().argsort() + 1) / (one.size + 1)) for one in (a, b))
        return float(a @ b / (np.sqrt((a @ a) * (b @ b)) + 1e-9))

    shown = correlation(found.simulated_widths.ravel(), found.simulated_means_ps.ravel())
    excess = correlation(found.widths, biases) - shown * np.sqrt(noise_share)
    varies = found.noise.wider or found.noise.narrower
    if abs(excess) * np.sqrt(len(biases)) < _LEAST_SCORE or not varies:
        return 0.0
    # A session shows its bias and its width only roughly, which hides some of their correlation.
    clear = max((1 - noise_share) * found.clear_share, 0.25)
    return round(float(np.clip(excess / np.sqrt(clear), -0.95, 0.95)), 3)
