"""The errors of arrival times: the paper's two models, and a radio's."""

from collections.abc import Callable

import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_sim.errors.batch import Batch
from ftm_sim.errors.quantiles import Quantiles
from ftm_sim.errors.sampler import Sampler
from ftm_sim.propagation import Channel

SIGMA_PS = 1000.0
_FRAME_GAP_S = 0.001

#: Takes paths' lengths, and gives each path as many errors as are asked for, on a new last axis.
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
    """Each path is one session, with a multipath bias of its own."""
    places = sampler.multipath and Quantiles([(None, sampler.multipath.error)])

    def draw(distance_m: Floats, count: int, rng: np.random.Generator) -> Floats:
        paths = distance_m.size
        batch = Batch(
            power_dbm=Channel().mean_dbm(distance_m.ravel()),
            place_ps=places.errors_ps(0.0, rng.standard_normal(paths)) if places else 0.0,
            session=np.arange(paths).repeat(count),
            gap_s=np.full(paths * count, _FRAME_GAP_S),
        )
        errors_ps = sampler.one_way_ps(distance_m.ravel() / METRES_PER_RTT_PS, batch, rng)
        return errors_ps.reshape(*distance_m.shape, count)

    return draw
