"""Draw the noise within sessions: first each session's texture, and then its frames."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ftm_sim.arrays import Floats, Integers, Mask, sums
from ftm_sim.models.error_model import SHAPE_STD_PS, Correlation, Noise, RssiCoupling
from ftm_sim.models.links import Rows, bursts_of
from ftm_sim.models.quantiles import Quantiles

_WIDEST_SCORE = 3.0
# RSSI comes in whole decibels, so a session in which it moves less than this says little.
_RSSI_GRAIN_DB = 0.5


class Textures(NamedTuple):
    """By session. Its noise is `factor` times the curve's, of which `share` is correlated.

    `kind` numbers its kind, and the scores are the normal draws behind its share and its length.
    """

    power_dbm: Floats
    factor: Floats
    width: Floats
    kind: Integers | None
    share: Floats | None
    share_score: Floats | None
    length_score: Floats | None


class NoiseErrors:
    def __init__(self, noise: Noise) -> None:
        self._noise = noise
        shapes = [(shape.rssi_dbm, shape.error) for shape in noise.shapes]
        self._shapes = Quantiles([*enumerate(one.error for one in noise.kinds)] or shapes)
        self._slower = np.array([one.slower for one in noise.kinds])
        self._jumps = np.array([one.jumps for one in noise.kinds])
        self._only_fast = np.array([one.only_fast for one in noise.kinds])

    def textures(
        self,
        power_dbm: Floats,
        log_width: Floats | float,
        bias_scores: Floats,
        room_ps: Floats | None,
        rng: np.random.Generator,
    ) -> Textures:
        """`bias_scores` are the normal draws behind the sessions' biases.

        `log_width` is their places' own. No noise is wider than its `room_ps` above the floor.
        """
        noise, count = self._noise, len(power_dbm)
        scores = rng.standard_normal(count) * math.sqrt(1 - noise.coupling**2)
        scores = (scores + noise.coupling * bias_scores).clip(-_WIDEST_SCORE, _WIDEST_SCORE)
        factor = np.exp(log_width + log_factor(scores, noise.wider, noise.narrower, noise.pivot))
        std_ps = np.maximum(noise.std_ps.at(power_dbm), 1)
        if noise.widest_ps is not None:
            factor = np.minimum(factor, np.maximum(noise.widest_ps / std_ps, 1))
        if room_ps is not None:
            factor = np.minimum(factor, room_ps / std_ps)
        width = np.log(factor * std_ps / noise.typical_ps)
        kind = share = share_score = length_score = None
        if noise.kinds:
            passed = kind_chances(noise, width).cumsum(axis=1)[:, :-1] < rng.random((count, 1))
            kind = passed.sum(axis=1)
        if (alike := noise.correlation) is not None:
            share = alike.share.at(power_dbm).clip(0, 1)
            if kind is not None or alike.varies or alike.with_width:
                share_score = rng.standard_normal(count)
                odds = logit(share) + alike.with_width * width + alike.varies * share_score
                share = expit(odds if kind is None else odds + self._slower[kind])
            if alike.length_varies:
                length_score = rng.standard_normal(count)
        return Textures(power_dbm, factor, width, kind, share, share_score, length_score)

    def draw_ps(
        self, textures: Textures, rows: Rows, rows_dbm: Floats | None, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return the noise and its normal scores. `rows_dbm` is given where the power fades."""
        noise, z = self._noise, rng.standard_normal(len(rows.link))
        fast = z
        if noise.correlation is not None and textures.share is not None:
            jumps = None if textures.kind is None else self._jumps[textures.kind]
            slow = _slow_scores(noise.correlation, textures.length_score, jumps, rows, rng)
            slow *= np.sqrt(textures.share)[rows.link]
            z = fast * np.sqrt(1 - textures.share)[rows.link] + slow
        if (follows := noise.follows_rssi) and rows.rssi_dbm is not None:
            moves, variances = rssi_scores(follows, rows.link, rows.rssi_dbm, rows.gap_s)
            z = z * np.sqrt(1 - follows.correlation**2 * variances)[rows.link]
            z += follows.correlation * moves
        if textures.kind is None:
            at_dbm = textures.power_dbm[rows.link] if rows_dbm is None else rows_dbm
            errors_ps = self._shapes.errors_ps(at_dbm, z)
        else:
            kind = textures.kind[rows.link]
            errors_ps = self._shapes.of_each_ps(kind, z)
            if textures.share is not None and (on := np.flatnonzero(self._only_fast[kind])).size:
                # The fast part's normal draw makes way for one of the kind's shape.
                spikes_ps = self._shapes.of_each_ps(kind[on], fast[on]) - SHAPE_STD_PS * fast[on]
                spikes_ps *= np.sqrt(1 - textures.share[rows.link[on]])
                errors_ps[on] = SHAPE_STD_PS * z[on] + spikes_ps
        factor = textures.factor / SHAPE_STD_PS
        if rows_dbm is None:
            factor *= noise.std_ps.at(textures.power_dbm)
        else:
            errors_ps *= noise.std_ps.at(rows_dbm)
        errors_ps *= factor[rows.link]
        return errors_ps, z


def log_factor(scores: Floats, wider: float, narrower: float, pivot: float) -> Floats:
    """How much wider than the median one a session of each normal score is, as a logarithm."""
    return narrower * scores + (wider - narrower) * (np.maximum(scores, pivot) - max(pivot, 0))


def kind_chances(noise: Noise, width: Floats) -> Floats:
    """Return a row for each session, with the chance of each kind."""
    weights, slopes = np.transpose([(one.weight, one.with_width) for one in noise.kinds])
    chances = weights * np.exp(width[:, None] * slopes)
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))


def rssi_scores(
    follows: RssiCoupling, session: Integers, rssi_dbm: Floats, gap_s: Floats | None
) -> tuple[Floats, Floats]:
    """Return how far RSSI lies from its session's mean, in units of its scatter there.

    Also return each session's variance of that, which is near 1 unless its RSSI hardly moves.
    """
    known, rows = np.isfinite(rssi_dbm), np.maximum(np.bincount(session), 1)
    means_dbm = sums(session, np.nan_to_num(rssi_dbm)) / np.maximum(sums(session, known * 1.0), 1)
    moves_db = np.where(known, rssi_dbm - means_dbm[session], 0)
    if follows.by_burst:
        burst = np.cumsum(bursts_of(session, gap_s)[1] == 0) - 1
        moves_db = (sums(burst, moves_db) / np.bincount(burst))[burst]
    squares = sums(session, moves_db**2) / rows
    scales_db = np.sqrt(squares + _RSSI_GRAIN_DB**2)
    return moves_db / scales_db[session], squares / scales_db**2


def _slow_scores(
    correlation: Correlation,
    length_score: Floats | None,
    jumps: Mask | None,
    rows: Rows,
    rng: np.random.Generator,
) -> Floats:
    """Standard normal values, each `keep` times the one before plus a new part.

    In a session that `jumps`, `keep` is instead the chance that the value stays as it is.
    """
    from scipy.linalg.blas import dtbsv

    lengths = np.full(len(rows.link), 1 / correlation.length_frames)
    if correlation.length_s is not None and rows.gap_s is not None:
        lengths = np.where(np.isnan(rows.gap_s), lengths, np.abs(rows.gap_s) / correlation.length_s)
    if length_score is not None:
        lengths *= np.exp(-correlation.length_varies * length_score)[rows.link]
    # The recurrence is a system of equations with two diagonals, of which the main one is 1.
    bands = np.zeros((len(lengths) + 1, 2))
    keep = np.exp(-lengths, out=bands[:-1, 1])
    if jumps is not None and (on := np.flatnonzero(jumps[rows.link])).size:
        keep[on] = rng.random(len(on)) < keep[on]
    keep[:1] = 0
    keep[1:] *= rows.link[1:] == rows.link[:-1]
    new = rng.standard_normal(len(keep)) * np.sqrt(1 - keep**2)
    return dtbsv(1, -bands[1:].T, new, lower=1, diag=1) if new.size else new
