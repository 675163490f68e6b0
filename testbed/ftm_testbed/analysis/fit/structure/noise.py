"""Fit the noise within sessions.

What a session shows is distorted: it is short, its frames are correlated, its own mean is taken
out, and its values are rounded. So each estimate is corrected by simulation: sessions of the same
layout are drawn from the fit and measured in the same way, until they show what the real ones do.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from ftm_sim.arrays import Floats, Integers, sums
from ftm_sim.models.error_model import Correlation, Noise, Shape
from ftm_sim.models.links import Links, Rows
from ftm_sim.models.structured import NoiseErrors
from ftm_sim.randomness import stream
from ftm_testbed.analysis.fit.structure.shapes import fit_shapes
from ftm_testbed.analysis.fit.structure.variogram import Variogram, variogram
from ftm_testbed.analysis.statistics.smoothing import smooth

_FRAMES_SIMULATED = 100_000
_ROUNDS = 6
_LEAST_SCORE = 3.0
NO_GAIN = "held-out sessions do not show it"


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Sessions of two rows or more. `gap_s` is None unless all rows have times."""

    power_dbm: Floats
    units: Integers
    session: Integers
    gap_s: Floats | None
    step_ps: float | None

    def repeated(self, times: int) -> "Layout":
        numbers = np.arange(times).repeat(len(self.session)) * len(self.power_dbm)
        return replace(
            self,
            power_dbm=np.tile(self.power_dbm, times),
            session=np.tile(self.session, times) + numbers,
            gap_s=None if self.gap_s is None else np.tile(self.gap_s, times),
        )


class _Seen:
    """What some sessions show."""

    def __init__(self, errors_ps: Floats, layout: Layout) -> None:
        self._layout, session = layout, layout.session
        self.rows = np.bincount(session)
        self.means_ps = sums(session, errors_ps) / self.rows
        self.centred_ps = errors_ps - self.means_ps[session]
        squares = sums(session, self.centred_ps**2) / (self.rows - 1)
        # A session that stays on one step has a spread all the same.
        self.log_std = np.log(np.maximum(squares, ((layout.step_ps or 4.0) / 4) ** 2)) / 2

    def variogram(self, *, timed: bool) -> Variogram:
        layout = self._layout
        time_s = np.cumsum(layout.gap_s) if timed and layout.gap_s is not None else None
        scores = self.centred_ps / np.exp(self.log_std)[layout.session]
        return variogram(scores, layout.session, time_s)


@dataclass(frozen=True, kw_only=True)
class NoiseFit:
    """By session: how much wider its noise is than usual, as a logarithm; and, a row for each
    simulated copy, that and its mean as noise alone would make them.
    """

    noise: Noise
    left_out: dict[str, str]
    widths: Floats
    simulated_widths: Floats
    simulated_means_ps: Floats


class _Correlated:
    """The share and the lengths, as they are corrected."""

    def __init__(self, real: _Seen, layout: Layout) -> None:
        grams = {timed: real.variogram(timed=timed) for timed in {False, layout.gap_s is not None}}
        best = {timed: gram.best_length() for timed, gram in grams.items()}
        self._timed = max(best, key=lambda timed: best[timed][1])
        gram, self._frames = grams[self._timed], best[False][0]
        self.found = gram.holds_on_other_sessions()
        self._length = self._real_length = best[self._timed][0]
        self._lengths = gram.lengths
        slopes, self._weights, self._alike = self._slopes(gram)
        self._smooth = smooth(layout.power_dbm, slopes, self._weights, layout.units)
        self._share = self._real_share = self._share_of(self._smooth.values)

    def _slopes(self, gram: Variogram) -> tuple[Floats, Floats, float]:
        products, weights, alike = (
            part[:, 0] for part in gram.slopes(np.array([self._real_length]))
        )
        weights = weights + 1e-6
        return products / weights, weights, float(np.average(alike, weights=weights))

    def _share_of(self, slopes: Floats) -> Floats:
        return slopes / (1 + np.maximum(slopes, 0) * self._alike)

    def correct(self, simulated: _Seen) -> None:
        gram = simulated.variogram(timed=self._timed)
        slopes = self._slopes(gram)[0].reshape(-1, len(self._weights)).mean(axis=0)
        shown = self._share_of(self._smooth.again(slopes))
        self._share = (self._share + self._real_share - shown).clip(0, 0.99)
        stretch = np.clip(self._real_length / gram.best_length()[0], 0.67, 1.5)
        self._length = float(np.clip(self._length * stretch, self._lengths[0], self._lengths[-1]))

    def correlation(self) -> Correlation | None:
        length = float(f"{self._length:.3g}")
        return (
            Correlation(
                share=self._smooth.curve(self._share.clip(0, 0.99)),
                length_frames=float(f"{self._frames:.3g}") if self._timed else length,
                length_s=length if self._timed else None,
            )
            if self.found
            else None
        )


def fit_noise(errors_ps: Floats, layout: Layout) -> NoiseFit:
    real, sessions = _Seen(errors_ps, layout), len(layout.power_dbm)
    level = smooth(layout.power_dbm, real.log_std, np.minimum(real.rows - 1.0, 30), layout.units)
    widths, correlated = real.log_std - level.fitted, _Correlated(real, layout)
    copies = layout.repeated(-(-_FRAMES_SIMULATED // len(errors_ps)))
    log_std, sides, varies = level.values, np.zeros(2), False
    noise = Noise(std_ps=level.curve(np.exp(log_std)), shapes=_shapes(real, layout, level.fitted))
    for turn in range(_ROUNDS):
        wider, narrower = np.sqrt(sides).clip(0, 3).round(3).tolist()
        changes = {"std_ps": level.curve(np.exp(log_std)), "wider": wider, "narrower": narrower}
        noise = noise.model_copy(update={**changes, "correlation": correlated.correlation()})
        simulated = _simulate(noise, copies)
        shown = simulated.log_std.reshape(-1, sessions)
        shown_level = level.again(shown.mean(axis=0))
        shown_widths = shown - level.at(layout.power_dbm, shown_level)
        if turn == 1 and (varies := exceeds(widths, shown_widths)):
            own = (1 - shown_widths.var() / widths.var()) * widths
            shapes, widest_ps = (
                _shapes(real, layout, level.fitted + own),
                round(float(np.exp(real.log_std.max()))),
            )
            noise = noise.model_copy(update={"shapes": shapes, "widest_ps": float(widest_ps)})
        log_std = log_std + level.values - shown_level
        if varies:
            sides = np.maximum(sides + _sides(widths) - _sides(shown_widths.ravel()), 0)
            log_std += np.median(widths) - np.median(shown_widths) * (turn > 1)
        if correlated.found and turn < _ROUNDS - 2:
            correlated.correct(simulated)
    absent = {"correlation": not correlated.found, "noise by session": not varies}
    return NoiseFit(
        noise=noise,
        left_out={part: NO_GAIN for part, applies in absent.items() if applies},
        widths=widths,
        simulated_widths=shown_widths,
        simulated_means_ps=simulated.means_ps.reshape(-1, sessions),
    )


def _shapes(real: _Seen, layout: Layout, log_std: Floats) -> list[Shape]:
    scale_ps = (np.exp(log_std) * np.sqrt(1 - 1 / real.rows))[layout.session]
    steps = None if layout.step_ps is None else layout.step_ps / scale_ps
    power_dbm = layout.power_dbm[layout.session]
    return fit_shapes(real.centred_ps / scale_ps, layout.session, power_dbm, steps, centred=True)[0]


def _simulate(noise: Noise, layout: Layout) -> _Seen:
    """Every round draws the same numbers, so that only the corrections tell rounds apart."""
    rng, sessions = stream(0, "noise fit"), len(layout.power_dbm)
    links = Links(power_dbm=np.nan_to_num(layout.power_dbm))
    rows = Rows(link=layout.session, gap_s=layout.gap_s)
    errors_ps = NoiseErrors(noise).draw_ps(links, rows, np.zeros(sessions), rng)
    if layout.step_ps is not None:
        phase = rng.random(sessions)[layout.session]
        errors_ps = (np.rint(errors_ps / layout.step_ps + phase) - phase) * layout.step_ps
    return _Seen(errors_ps, layout)


def _sides(widths: Floats) -> Floats:
    """The variances of the normals whose halves these lie like, above and below their median."""
    off = widths - np.median(widths)
    return np.array([2 * np.pi * np.maximum(side * off, 0).mean() ** 2 for side in (1, -1)])


def exceeds(real: Floats, simulated: Floats) -> bool:
    """Whether sessions scatter more widely about 0 than their simulated copies do."""
    chance = np.abs(simulated).std() * np.sqrt(1 / real.size + 1 / simulated.size)
    return bool(np.abs(real).mean() > np.abs(simulated).mean() + _LEAST_SCORE * chance)


def coupling(found: NoiseFit, biases: Floats, noise_share: float) -> float:
    """How far sessions with a larger bias have wider noise, beyond what noise alone gives."""

    def correlation(a: Floats, b: Floats) -> float:
        a, b = (ndtri(rankdata(one) / (one.size + 1)) for one in (a, b))
        return float(a @ b / (np.sqrt((a @ a) * (b @ b)) + 1e-9))

    shown = correlation(found.simulated_widths.ravel(), found.simulated_means_ps.ravel())
    excess = correlation(found.widths, biases) - shown * np.sqrt(noise_share)
    if abs(excess) * np.sqrt(len(biases)) < _LEAST_SCORE - 1 or not found.noise.wider:
        return 0.0
    return round(float(np.clip(excess / np.sqrt(max(1 - noise_share, 0.25)), -0.95, 0.95)), 3)
