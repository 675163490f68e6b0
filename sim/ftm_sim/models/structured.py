"""Draw errors that have structure: offsets, a bias for each session, noise, slips and outliers."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import expit, logit

from ftm_sim.arrays import Floats
from ftm_sim.models.error_model import Outliers, Slips, Structure
from ftm_sim.models.links import Links, Rows, SetUp
from ftm_sim.models.noise import NoiseErrors
from ftm_sim.models.quantiles import Quantiles
from ftm_sim.models.room import Met


class StructuredErrors:
    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._noise = NoiseErrors(structure.noise)
        self._session = structure.session and Quantiles([(None, structure.session)])
        self._session_scale = structure.session_scale or structure.bias_scale
        self._least_room_ps = max(min(structure.noise.std_ps.values), 1.0)

    def draw_ps(
        self, links: Links, met: Met, rows: Rows, widen: Floats | float, rng: np.random.Generator
    ) -> tuple[Floats, Floats | None]:
        """Also return the normal scores behind the noise, if RSSI follows them."""
        structure, power_dbm = self._structure, links.power_dbm + met.shift_db
        rows_dbm = None if structure.path_loss and structure.path_loss.assumed else rows.faded_dbm
        if rows_dbm is not None and isinstance(met.shift_db, np.ndarray):
            rows_dbm = rows_dbm + met.shift_db[rows.link]
        scores, bias_ps = rng.standard_normal(len(power_dbm)), np.zeros(len(power_dbm))
        if self._session:
            low_ps, high_ps = structure.session_range_ps or (-np.inf, np.inf)
            bias_ps = self._session.errors_ps(0.0, scores) * self._session_scale.at(power_dbm)
            bias_ps = bias_ps.clip(low_ps, high_ps)
        bias_ps += links.by_link([sum(_known(structure.offsets_ps, one)) for one in links.set_ups])
        mean_ps, room_ps = structure.mean_ps.at(power_dbm), None
        if structure.crowding is not None:
            bias_ps = structure.crowding.at(mean_ps + met.bias_ps + bias_ps) - mean_ps - met.bias_ps
        if structure.floor_ps is not None:
            above_ps = mean_ps + met.bias_ps + bias_ps - structure.floor_ps
            room_ps = np.maximum(above_ps, self._least_room_ps)
            bias_ps += room_ps - above_ps
        log_width = met.log_width
        if factors := structure.noise.factors:
            by_set_up = [math.prod(_known(factors, one)) for one in links.set_ups]
            log_width = log_width + links.by_link(np.log(by_set_up))
        textures = self._noise.textures(power_dbm, log_width, scores, room_ps, rng)
        errors_ps, noise_scores = self._noise.draw_ps(textures, rows, rows_dbm, rng)
        errors_ps *= widen
        if rows_dbm is not None:
            errors_ps += structure.mean_ps.at(rows_dbm)
            errors_ps -= mean_ps[rows.link]
        if room_ps is not None:
            _hold_above(errors_ps, room_ps[rows.link])
        errors_ps += (bias_ps + mean_ps)[rows.link]
        if structure.slips:
            errors_ps += _slips_ps(structure.slips, rows, len(power_dbm), rng)
        if structure.outliers:
            _add_outliers(errors_ps, structure.outliers, rng)
        return errors_ps, noise_scores if structure.noise.follows_rssi else None


def _known(tables: Mapping[str, Mapping[str, float]], set_up: SetUp) -> list[float]:
    """Look up its channel and devices. One that was not measured is taken to be an average one."""
    names = ((table, str(getattr(set_up, kind))) for kind, table in tables.items())
    return [table[name] for table, name in names if name in table]


def _hold_above(noise_ps: Floats, room_ps: Floats) -> None:
    """Noise that goes more than half of the way to the floor is bent, so as never to reach it."""
    low = np.flatnonzero(noise_ps < -0.5 * room_ps)
    half_ps = room_ps[low] / 2
    noise_ps[low] = half_ps * (np.tanh(noise_ps[low] / half_ps + 1) - 1)


def _slips_ps(slips: Slips, rows: Rows, sessions: int, rng: np.random.Generator) -> Floats:
    # The median session's log odds are such that the mean rate stays, to a close approximation.
    odds = logit(slips.rate) * (1 + 0.346 * slips.varies**2) ** 0.5
    rates = expit(odds + slips.varies * rng.standard_normal(sessions))
    draws, rates = rng.random(len(rows.link)), rates[rows.link]
    return np.asarray(
        slips.size_ps * np.add(draws < rates, draws < rates * slips.twice, dtype=float)
    )


def _add_outliers(errors_ps: Floats, outliers: Outliers, rng: np.random.Generator) -> None:
    draws = rng.random(len(errors_ps))
    if (far := np.flatnonzero(draws < outliers.rate)).size:
        shares = np.linspace(0, outliers.rate, len(outliers.sizes_ps))
        errors_ps[far] += np.interp(draws[far], shares, outliers.sizes_ps)
