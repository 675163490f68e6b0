"""The bias that all sessions at one place share."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from ftm_sim.arrays import Floats, Integers, figure, sums
from ftm_sim.models.error_model import Multipath, Place
from ftm_testbed.analysis.fit.structure.shapes import fit_shape
from ftm_testbed.analysis.statistics.observations import Observations
from ftm_testbed.capture.columns import first_rows, group_means

_MOST_PLACES_KEPT = 1000
_CHANCE = 0.004

_Key = tuple[float, tuple[float, ...] | None, str | None]


@dataclass(frozen=True, kw_only=True)
class Positions:
    """`biases` are drawn towards their mean, the more so the fewer sessions a place has."""

    biases: Floats
    std_between: float
    std_within: float

    def multipath(self, unit_ps: float) -> Multipath:
        shape = fit_shape(self.biases * unit_ps)
        return Multipath(
            error=shape.rescaled(
                self.std_between * unit_ps / shape.moments_ps()[1], shape.moments_ps()[0]
            )
        )


def fit_positions(values: Floats, place: Integers) -> Positions | None:
    """Return None unless places differ beyond chance, and help to predict a held-out session."""
    counts, centre = np.bincount(place), float(values.mean())
    values = values - centre
    if not 1 < len(counts) < len(values):
        return None
    means = sums(place, values) / counts
    within = float(((values - means[place]) ** 2).sum() / (len(values) - len(counts)))
    typical = (len(values) - counts @ counts / len(values)) / (len(counts) - 1)
    between = float((counts @ means**2 / (len(counts) - 1) - within) / typical)
    ratio = 1 + typical * between / (within + 1e-12)
    if fdtrc(len(counts) - 1, len(values) - len(counts), max(ratio, 0)) > _CHANCE:
        return None
    others = (means * counts)[place] - values
    predicted = others * between / ((counts[place] - 1) * between + within + 1e-12)
    if ((values - predicted) ** 2).sum() >= (values**2).sum():
        return None
    biases = centre + means * between / (between + within / counts)
    return Positions(biases=biases, std_between=between**0.5, std_within=within**0.5)


def place_keys(seen: Observations, place: Integers) -> list[_Key]:
    """Name each place by no more than tells it from the others: distance, position, responder."""
    set_ups = [seen.set_ups[number] for number in seen.set_up[first_rows(place)]]
    several = len({one.responder for one in set_ups}) > 1
    distances = Counter(round(one.distance_m or 0, 3) for one in set_ups)
    return [
        (
            round(one.distance_m or 0, 3),
            one.position_m if distances[round(one.distance_m or 0, 3)] > 1 else None,
            one.responder if several else None,
        )
        for one in set_ups
    ]


def measured_places(
    seen: Observations, place: Integers, biases_ps: Floats, log_widths: Floats, *, heard: bool
) -> list[Place]:
    """`log_widths` are by session. The power that was `heard` tells namesakes apart."""
    if (count := len(biases_ps)) > _MOST_PLACES_KEPT:
        return []
    keys, factors = (
        place_keys(seen, place),
        np.exp(np.nan_to_num(group_means(log_widths, place, count))),
    )
    powers_dbm = group_means(seen.power_dbm, place, count) if heard else np.full(count, np.nan)
    named = Counter(keys)
    return [
        Place(
            distance_m=key[0],
            position_m=None if key[1] is None else list(key[1]),
            responder=key[2],
            bias_ps=round(float(bias_ps), 1),
            rssi_dbm=figure(power_dbm.round(2)),
            noise_factor=round(float(factor.clip(1e-3, 1e3)), 3),
        )
        for key, bias_ps, power_dbm, factor in zip(
            keys, biases_ps, powers_dbm, factors, strict=True
        )
        if named[key] == 1 or np.isfinite(power_dbm)
    ]
