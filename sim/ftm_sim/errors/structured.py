"""Draw errors that have structure: offsets, a bias for each place and session, and noise."""

import math
from collections import defaultdict

import numpy as np

from ftm_sim.arrays import Floats
from ftm_sim.errors.batch import Batch, SetUp
from ftm_sim.errors.model import SHAPE_STD_PS, Correlation, Noise, Place, Structure
from ftm_sim.errors.quantiles import Quantiles

_WIDEST_SCORE = 3.0


class StructuredErrors:
    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._noise = NoiseErrors(structure.noise)
        self._session = structure.session and Quantiles([(None, structure.session)])
        self._places: dict[int, list[Place]] = defaultdict(list)
        for place in structure.places:
            self._places[round(place.distance_m * 1000)].append(place)

    def draw_ps(self, batch: Batch, widen: Floats | float, rng: np.random.Generator) -> Floats:
        structure = self._structure
        scores = rng.standard_normal(len(batch.power_dbm))
        measured_ps = batch.by_session([self._measured_ps(one) for one in batch.set_ups])
        scale = structure.bias_scale.at(batch.power_dbm)
        bias_ps = np.where(np.isnan(measured_ps), batch.place_ps, measured_ps) * scale
        if self._session:
            low_ps, high_ps = structure.session_range_ps or (-np.inf, np.inf)
            bias_ps += (self._session.errors_ps(0.0, scores) * scale).clip(low_ps, high_ps)
        bias_ps += batch.by_session([self._offset_ps(one) for one in batch.set_ups])
        errors_ps = self._noise.draw_ps(batch, scores, rng) * widen
        errors_ps += structure.mean_ps.at(batch.rows_dbm)
        errors_ps += bias_ps[batch.session]
        return errors_ps

    def _offset_ps(self, set_up: SetUp) -> float:
        """A channel or device that was not measured is taken to be an average one."""
        offsets = self._structure.offsets_ps.items()
        return sum(known.get(str(getattr(set_up, kind)), 0.0) for kind, known in offsets)

    def _measured_ps(self, set_up: SetUp) -> float:
        if set_up.distance_m is None:
            return math.nan
        position_m = set_up.position_m and list(set_up.position_m)
        for place in self._places.get(round(set_up.distance_m * 1000), ()):
            if place.position_m in (None, position_m) and place.responder in (
                None,
                set_up.responder,
            ):
                return place.bias_ps
        return math.nan


class NoiseErrors:
    def __init__(self, noise: Noise) -> None:
        self._noise = noise
        self._shapes = Quantiles([(shape.rssi_dbm, shape.error) for shape in noise.shapes])

    def draw_ps(self, batch: Batch, bias_scores: Floats, rng: np.random.Generator) -> Floats:
        """`bias_scores` are the normal draws behind the sessions' biases."""
        noise, rows_dbm = self._noise, batch.rows_dbm
        scores = rng.standard_normal(len(bias_scores)) * math.sqrt(1 - noise.coupling**2)
        scores = (scores + noise.coupling * bias_scores).clip(-_WIDEST_SCORE, _WIDEST_SCORE)
        factors = np.exp(scores * np.where(scores > 0, noise.wider, noise.narrower))
        if noise.widest_ps is not None:
            room = noise.widest_ps / np.maximum(noise.std_ps.at(batch.power_dbm), 1)
            factors = np.minimum(factors, np.maximum(room, 1))
        z = rng.standard_normal(len(rows_dbm))
        if noise.correlation is not None:
            share = noise.correlation.share.at(batch.power_dbm).clip(0, 1)
            z *= np.sqrt(1 - share)[batch.session]
            z += np.sqrt(share)[batch.session] * _slow_scores(noise.correlation, batch, rng)
        errors_ps = self._shapes.errors_ps(rows_dbm, z)
        errors_ps *= noise.std_ps.at(rows_dbm)
        errors_ps *= (factors / SHAPE_STD_PS)[batch.session]
        return errors_ps


def _slow_scores(correlation: Correlation, batch: Batch, rng: np.random.Generator) -> Floats:
    """Standard normal values, each `keep` times the one before plus a new part."""
    lengths = np.full(len(batch.session), 1 / correlation.length_frames)
    if correlation.length_s is not None and batch.gap_s is not None:
        lengths = np.where(
            np.isnan(batch.gap_s), lengths, np.abs(batch.gap_s) / correlation.length_s
        )
    keep = np.exp(-lengths)
    keep[np.diff(batch.session, prepend=-1) != 0] = 0
    scores: Floats = rng.standard_normal(len(keep)) * np.sqrt(1 - keep**2)
    # The recurrence is solved for all rows at once, reaching twice as far back with each pass.
    reach = 1
    while keep.max(initial=0) > 1e-6:
        scores[reach:] += keep[reach:] * scores[:-reach]
        keep[reach:] = keep[reach:] * keep[:-reach]
        reach *= 2
    return scores
