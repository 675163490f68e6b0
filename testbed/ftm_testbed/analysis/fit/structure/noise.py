"""Fit the noise within sessions.

What a session shows is distorted: it is short, its frames are correlated, its own mean is taken
out, and its values are rounded. So each estimate is corrected by simulation: sessions of the same
layout are drawn from the fit and measured in the same way, until they show what the real ones do.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ftm_sim.arrays import Floats, Integers, sums
from ftm_sim.models.error_model import BY_CHANCE, NO_GAIN, Correlation, Noise, RssiCoupling, Shape
from ftm_sim.models.noise import log_factor, rssi_scores
from ftm_testbed.analysis.fit.structure.kinds import Mixing, without_rare_kinds
from ftm_testbed.analysis.fit.structure.layout import Layout, Seen, simulate
from ftm_testbed.analysis.fit.structure.positions import fit_positions
from ftm_testbed.analysis.fit.structure.shapes import fit_shapes
from ftm_testbed.analysis.fit.structure.variogram import Variogram
from ftm_testbed.analysis.statistics.predictors import Predictors
from ftm_testbed.analysis.statistics.smoothing import Smooth, smooth

_FRAMES_SIMULATED = 60_000
_PLAIN_ROUNDS, _MIXED_ROUNDS = 5, 8
_LEAST_SCORE = 3.2
#: A channel changes with time, so frames must explain this much more to be counted instead.
_FOR_TIME = 1.25


@dataclass(frozen=True, kw_only=True)
class NoiseFit:
    """By session: how much wider its noise is than usual at its place, as a logarithm; and, a row
    for each simulated copy, that and its mean as noise alone would make them.
    """

    noise: Noise
    left_out: dict[str, str]
    #: By session, how much wider the noise at its place is than usual, as a logarithm.
    of_places: Floats
    #: The same for its channel and devices.
    of_devices: Floats
    #: The share of the variance of the widths that is not chance.
    clear_share: float
    widths: Floats
    simulated_widths: Floats
    simulated_means_ps: Floats


class _Correlated:
    """The share and the lengths, as they are corrected."""

    def __init__(self, real: Seen, units: Integers) -> None:
        layout = real.layout
        grams = {timed: real.variogram(timed=timed) for timed in {False, layout.gap_s is not None}}
        best = {timed: gram.best_length() for timed, gram in grams.items()}
        self._timed = max(best, key=lambda timed: best[timed][1] * (_FOR_TIME if timed else 1))
        gram, self._frames = grams[self._timed], best[False][0]
        self.found = gram.holds_on_other_sessions()
        self._length = self._real_length = best[self._timed][0]
        self._lengths = gram.lengths
        if self.found:
            slopes, self._weights, self._alike = self._slopes(gram)
            self._smooth = smooth(layout.power_dbm, slopes, self._weights, units)
            self._share = self._real_share = self._share_of(self._smooth.values)

    def _slopes(self, gram: Variogram) -> tuple[Floats, Floats, float]:
        products, weights, alike = (
            part[:, 0] for part in gram.slopes(np.array([self._real_length]))
        )
        weights = weights + 1e-6
        return products / weights, weights, float(np.average(alike, weights=weights))

    def _share_of(self, slopes: Floats) -> Floats:
        return slopes / (1 + np.maximum(slopes, 0) * self._alike)

    def correct(self, simulated: Seen) -> None:
        if not self.found:
            return
        gram = simulated.variogram(timed=self._timed)
        slopes = self._slopes(gram)[0].reshape(-1, len(self._weights)).mean(axis=0)
        shown = self._share_of(self._smooth.again(slopes))
        self._share = (self._share + self._real_share - shown).clip(0, 0.99)
        stretch = np.clip(self._real_length / gram.best_length()[0], 0.67, 1.5)
        self._length = float(np.clip(self._length * stretch, self._lengths[0], self._lengths[-1]))

    def put_into(self, noise: Noise) -> Noise:
        """Once there are kinds of session, the correlation is fitted with them."""
        if not self.found or noise.kinds:
            return noise
        length = float(f"{self._length:.3g}")
        correlation = Correlation(
            share=self._smooth.curve(self._share.clip(0, 0.99)),
            length_frames=float(f"{self._frames:.3g}") if self._timed else length,
            length_s=length if self._timed else None,
        )
        return noise.model_copy(update={"correlation": correlation})


class _Widths:
    """The noise's size: its curve, and how it varies by session, as they are corrected."""

    _SCORES = np.linspace(-2, 2, 17)
    _PIVOTS = (0.0, -1.0, -0.5, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5)

    def __init__(self, real: Seen, level: Smooth, of_places: Floats) -> None:
        self._level, self._log_std, self._power_dbm = level, level.values, real.layout.power_dbm
        self.real = real.log_std - level.fitted - of_places
        self._of_links = of_places + level.fitted - level.at(np.nan_to_num(self._power_dbm))
        self._widest_ps = float(round(float(np.exp(real.log_std.max()))))
        self.varies = False
        self._sides = 0.0, 0.0, 0.0

    def shown(self, simulated: Seen) -> tuple[Floats, Floats]:
        """Return the curve that these sessions show, and their widths, a row for each copy."""
        shown = simulated.log_std.reshape(-1, len(self.real))
        curve = self._level.again(shown.mean(axis=0))
        return curve, shown - self._level.at(np.nan_to_num(self._power_dbm), curve) - self._of_links

    def correct(self, simulated: Seen, *, may_vary: bool) -> None:
        curve, shown = self.shown(simulated)
        self._log_std = self._log_std + self._level.values - curve
        if self.varies:
            real, made = (np.quantile(one, ndtr(self._SCORES)) for one in (self.real, shown))
            self._reshape(log_factor(self._SCORES, *self._sides) + real - made)
        elif may_vary and exceeds(self.real, shown):
            self.varies, own = True, max(1 - shown.var() / self.real.var(), 0.01) ** 0.5
            self._reshape(own * np.quantile(self.real, ndtr(self._SCORES)))

    def _reshape(self, wanted: Floats) -> None:
        """Lay two straight lines through these quantiles, and leave the mean as it is."""
        scores, weights, options = self._SCORES, np.exp(-(self._SCORES**2) / 4), []
        for pivot in self._PIVOTS:
            lines = np.transpose([log_factor(scores, *one, pivot) for one in ((1, 0), (0, 1))])
            design = np.column_stack([lines, np.ones(len(scores))]) * weights[:, None]
            slopes = np.linalg.lstsq(design, wanted * weights)[0][:2].clip(0, 3).round(3)
            missed = wanted - lines @ slopes
            missed = np.sum((weights * (missed - np.average(missed, weights=weights**2))) ** 2)
            # A bend away from the median must earn its place.
            options.append(
                (missed * (2 if pivot else 1) + 0.01 * bool(pivot), *slopes.tolist(), pivot)
            )
        before = log_factor(_EVEN, *self._sides).mean()
        _, wider, narrower, pivot = min(options)
        self._sides = wider, narrower, pivot
        self._log_std = self._log_std + before - log_factor(_EVEN, *self._sides).mean()

    def put_into(self, noise: Noise) -> Noise:
        changes = dict(zip(("wider", "narrower", "pivot"), self._sides, strict=True))
        widest_ps = self._widest_ps if self.varies or noise.by_place else None
        std_ps = self._level.curve(np.exp(self._log_std))
        return noise.model_copy(update={**changes, "std_ps": std_ps, "widest_ps": widest_ps})


_EVEN = ndtri((np.arange(100) + 0.5) / 100)


class _Following:
    """How the noise follows RSSI within a session, as it is corrected."""

    def __init__(self, real: Seen) -> None:
        layout, options = real.layout, []
        for by_burst in (False, True)[: 1 + (layout.gap_s is not None)]:
            follows = RssiCoupling(correlation=0.0, by_burst=by_burst)
            moves = rssi_scores(follows, layout.session, layout.rssi_dbm, layout.gap_s)[0]
            products = sums(layout.session, moves * real.scores)
            score = products.sum() / (np.sqrt(products @ products) + 1e-9)
            slope = float(products.sum() / (moves @ moves + 1e-9))
            options.append((abs(score), abs(products.sum() * slope), by_burst, slope, moves))
        self.moves = bool(options[0][-1].any())
        # Where a burst's mean RSSI explains nearly as much, the error does not flicker with RSSI.
        chosen = options[-1] if options[-1][1] > 0.8 * options[0][1] else options[0]
        score, _, self._by_burst, self._real, self._moves = chosen
        self.found, self._correlation = bool(score > _LEAST_SCORE), self._real

    def correct(self, simulated: Seen) -> None:
        if self.found:
            products = simulated.scores.reshape(-1, len(self._moves)) @ self._moves
            self._correlation += self._real - float(products.mean() / (self._moves @ self._moves))

    def put_into(self, noise: Noise) -> Noise:
        self._correlation = round(float(np.clip(self._correlation, -0.99, 0.99)), 3)
        follows = RssiCoupling(correlation=self._correlation, by_burst=self._by_burst)
        return noise.model_copy(update={"follows_rssi": follows if self.found else None})


def fit_noise(
    errors_ps: Floats, layout: Layout, by: Predictors, units: Integers, place: Integers | None
) -> NoiseFit:
    """`units` are held out together. Each `place` may have a width of noise of its own."""
    real = Seen(errors_ps, layout)
    level = smooth(
        layout.power_dbm, real.log_std, np.minimum(layout.rows - 1.0, 30), units, by.groups
    )
    places = None if place is None else fit_positions(real.log_std - level.fitted, place)
    of_places = places.biases[place] if places else np.zeros(len(units))
    of_devices = level.fitted - level.at(np.nan_to_num(layout.power_dbm))
    copies = replace(layout, log_width=of_places + of_devices).repeated(
        -(-_FRAMES_SIMULATED // len(errors_ps))
    )
    widths, correlated = _Widths(real, level, of_places), _Correlated(real, units)
    following, mixing = _Following(real), Mixing(real)

    def corrected(noise: Noise) -> Noise:
        return following.put_into(correlated.put_into(widths.put_into(noise)))

    shapes = _shapes(real, level.fitted + of_places)
    by_place = round(min(float(of_places.std()), 3), 3)
    factors = by.named({kind: np.exp(one) for kind, one in level.offsets.items()}, digits=3)
    noise = corrected(
        Noise(std_ps=level.curve(), shapes=shapes, by_place=by_place, factors=factors)
    )
    for turn in range(_PLAIN_ROUNDS + _MIXED_ROUNDS + 1):
        simulated, textures = simulate(noise, copies, max(turn - _PLAIN_ROUNDS, 0))
        if turn == _PLAIN_ROUNDS + _MIXED_ROUNDS:
            break
        if turn == _PLAIN_ROUNDS:
            if not mixing.is_needed(simulated):
                break
            noise = mixing.start(noise, _shapes(real, real.log_std, banded=False)[0].error)
            continue
        if noise.kinds:
            noise = mixing.improve(noise, simulated, textures)
            if turn >= _PLAIN_ROUNDS + _MIXED_ROUNDS - 3:
                noise = without_rare_kinds(noise, textures)
        widths.correct(simulated, may_vary=turn == 1)
        if turn == 1 and widths.varies:
            own = max(1 - widths.shown(simulated)[1].var() / widths.real.var(), 0) * widths.real
            shapes = _shapes(real, level.fitted + of_places + own)
            noise = noise.model_copy(update={"shapes": shapes})
        if not noise.kinds:
            correlated.correct(simulated)
        following.correct(simulated)
        noise = corrected(noise)
    shown = widths.shown(simulated)[1]
    absent = {
        "correlation": not correlated.found and NO_GAIN,
        "noise by session": not widths.varies and BY_CHANCE,
        "noise by place": not places and BY_CHANCE,
        "kinds of session": not noise.kinds and BY_CHANCE,
        "coupling with RSSI": not following.found
        and (BY_CHANCE if following.moves else "RSSI does not change within a session"),
    }
    return NoiseFit(
        noise=noise,
        left_out={part: why for part, why in absent.items() if why},
        of_places=of_places,
        of_devices=of_devices,
        clear_share=min(
            float((np.log(textures.factor) - copies.log_width).var() / (shown.var() + 1e-9)), 1.0
        ),
        widths=widths.real,
        simulated_widths=shown,
        simulated_means_ps=simulated.means_ps.reshape(-1, len(units)),
    )


def _shapes(real: Seen, log_std: Floats, *, banded: bool = True) -> list[Shape]:
    layout = real.layout
    scale_ps = (np.exp(log_std) * np.sqrt(1 - 1 / layout.rows))[layout.session]
    steps = None if layout.step_ps is None else layout.step_ps / scale_ps
    power_dbm = layout.power_dbm[layout.session] * banded
    return fit_shapes(real.centred_ps / scale_ps, layout.session, power_dbm, steps, centred=True)[0]


def exceeds(real: Floats, simulated: Floats) -> bool:
    """Whether sessions scatter more widely about 0 than their simulated copies do."""
    chance = np.abs(simulated).std() * np.sqrt(1 / real.size + 1 / simulated.size)
    return bool(np.abs(real).mean() > np.abs(simulated).mean() + _LEAST_SCORE * chance)
