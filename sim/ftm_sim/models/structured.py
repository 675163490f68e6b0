"""Draw errors that have structure: offsets, a bias for each session, and noise."""

import math

import numpy as np

from ftm_sim.arrays import Floats
from ftm_sim.models.error_model import SHAPE_STD_PS, Correlation, Noise, Structure
from ftm_sim.models.links import Links, Rows, SetUp
from ftm_sim.models.quantiles import Quantiles

_WIDEST_SCORE = 3.0


class StructuredErrors:
    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._noise = NoiseErrors(structure.noise)
        self._session = structure.session and Quantiles([(None, structure.session)])

    def draw_ps(
        self, links: Links, rows: Rows, widen: Floats | float, rng: np.random.Generator
    ) -> Floats:
        structure = self._structure
        scores = rng.standard_normal(len(links.power_dbm))
        bias_ps = links.by_link([self._offset_ps(one) for one in links.set_ups])
        if self._session:
            low_ps, high_ps = structure.session_range_ps or (-np.inf, np.inf)
            own_ps = self._session.errors_ps(0.0, scores) * structure.bias_scale.at(links.power_dbm)
            bias_ps += own_ps.clip(low_ps, high_ps)
        errors_ps = self._noise.draw_ps(links, rows, scores, rng) * widen
        errors_ps += structure.mean_ps.at(rows.power_dbm(links))
        errors_ps += bias_ps[rows.link]
        return errors_ps

    def _offset_ps(self, set_up: SetUp) -> float:
        """A channel or device that was not measured is taken to be an average one."""
        offsets = self._structure.offsets_ps.items()
        return sum(known.get(str(getattr(set_up, kind)), 0.0) for kind, known in offsets)


class NoiseErrors:
    def __init__(self, noise: Noise) -> None:
        self._noise = noise
        self._shapes = Quantiles([(shape.rssi_dbm, shape.error) for shape in noise.shapes])

    def draw_ps(
        self, links: Links, rows: Rows, bias_scores: Floats, rng: np.random.Generator
    ) -> Floats:
        """`bias_scores` are the normal draws behind the sessions' biases."""
        noise, rows_dbm = self._noise, rows.power_dbm(links)
        scores = rng.standard_normal(len(bias_scores)) * math.sqrt(1 - noise.coupling**2)
        scores = (scores + noise.coupling * bias_scores).clip(-_WIDEST_SCORE, _WIDEST_SCORE)
        factors = np.exp(scores * np.where(scores > 0, noise.wider, noise.narrower))
        if noise.widest_ps is not None:
            room = noise.widest_ps / np.maximum(noise.std_ps.at(links.power_dbm), 1)
            factors = np.minimum(factors, np.maximum(room, 1))
        z = rng.standard_normal(len(rows_dbm))
        if noise.correlation is not None:
            share = noise.correlation.share.at(links.power_dbm).clip(0, 1)
            z *= np.sqrt(1 - share)[rows.link]
            z += np.sqrt(share)[rows.link] * _slow_scores(noise.correlation, rows, rng)
        errors_ps = self._shapes.errors_ps(rows_dbm, z)
        errors_ps *= noise.std_ps.at(rows_dbm)
        errors_ps *= (factors / SHAPE_STD_PS)[rows.link]
        return errors_ps


def _slow_scores(correlation: Correlation, rows: Rows, rng: np.random.Generator) -> Floats:
    """Standard normal values, each `keep` times the one before plus a new part."""
    from scipy.linalg.blas import dtbsv

    lengths = np.full(len(rows.link), 1 / correlation.length_frames)
    if correlation.length_s is not None and rows.gap_s is not None:
        lengths = np.where(np.isnan(rows.gap_s), lengths, np.abs(rows.gap_s) / correlation.length_s)
    # The recurrence is a system of equations with two diagonals, of which the main one is 1.
    bands = np.zeros((len(lengths) + 1, 2))
    keep = np.exp(-lengths, out=bands[:-1, 1])
    keep[:1] = 0
    keep[1:] *= rows.link[1:] == rows.link[:-1]
    new = rng.standard_normal(len(keep)) * np.sqrt(1 - keep**2)
    return dtbsv(1, -bands[1:].T, new, lower=1, diag=1) if new.size else new
