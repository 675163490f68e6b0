"""The errors of arrival times: the paper's two models, and a radio's."""

from collections.abc import Callable

import numpy as np

from ftm_sim.arrays import Floats
from ftm_sim.models.drawing import draw_sessions
from ftm_sim.models.links import Links, Rows
from ftm_sim.models.sampler import Sampler
from ftm_sim.passive.observable import METRES_PER_PS

SIGMA_PS = 1000.0
_FRAME_GAP_S = 0.001

#: Takes paths' lengths, and gives each path as many errors as are asked for, on a new last axis.
#: NaN is an arrival that was not timed.
Noise = Callable[[Floats, int, np.random.Generator], Floats]


def sigma_ps(distance_m: Floats) -> Floats:
    """Eq. 16, whose log^-1(d) is 1 / ln(d)."""
    near = 1 / np.log(np.clip(distance_m, 1.1, 2)) - 0.4427
    return np.asarray(
        SIGMA_PS * np.where(distance_m <= 2, near, 1 + np.log(np.maximum(distance_m - 1, 1)))
    )


def gaussian(distance_m: Floats, count: int, rng: np.random.Generator) -> Floats:
    return rng.normal(0, SIGMA_PS, (*distance_m.shape, count))


def by_distance(distance_m: Floats, count: int, rng: np.random.Generator) -> Floats:
    return rng.standard_normal((*distance_m.shape, count)) * sigma_ps(distance_m)[..., None]


def of_radio(sampler: Sampler) -> Noise:
    """Each path is one session, in a room of its own."""

    def draw(distance_m: Floats, count: int, rng: np.random.Generator) -> Floats:
        paths = distance_m.size
        ends_m = np.outer(distance_m, [1, 0])
        links = Links.between(ends_m, np.zeros(2), rng.integers(2**63, size=paths))
        link = np.arange(paths).repeat(count)
        rows = Rows(link=link, gap_s=np.full(len(link), _FRAME_GAP_S), one_way=True)
        flights_ps = draw_sessions(sampler, links, rows, rng).reported_ps()
        return flights_ps.reshape(*distance_m.shape, count) - distance_m[..., None] / METRES_PER_PS

    return draw
