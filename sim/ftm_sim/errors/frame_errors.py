"""A frame's error in a scenario. The event engine and the vectorised path both draw it here."""

import numpy as np

from ftm_sim.arrays import Floats
from ftm_sim.errors.model import ErrorModel
from ftm_sim.errors.sampler import Sampler

#: Where the FTM-ns3 paper measured its wired noise.
WIRED_DBM = -40.0


class FrameErrors:
    """The error at each frame's power, without the bias of its place.

    `as_published` takes the nearest level instead of interpolating, and adds the wired noise once
    more, as FTM-ns3 does. A link whose power is fixed has the wired model there, and nothing else.
    """

    def __init__(
        self, model: ErrorModel, bandwidth_mhz: int, *, as_published: bool = False
    ) -> None:
        self._sampler = self._by_level = Sampler(model, bandwidth_mhz)
        self.step_ps = self._sampler.step_ps
        others = [level for level in model.levels if not level.wired]
        self._as_published = as_published
        if as_published and any(
            level.error and level.bandwidth_mhz == bandwidth_mhz for level in others
        ):
            self._by_level = Sampler(model.model_copy(update={"levels": others}), bandwidth_mhz)

    def draw_ps(
        self, power_dbm: Floats, rng: np.random.Generator, *, fixed: bool = False
    ) -> Floats:
        z = rng.standard_normal(power_dbm.shape)
        if fixed or not self._as_published:
            return self._sampler.frame_errors_ps(power_dbm, z)
        nearest_dbm = self._by_level.nearest_level_dbm(np.rint(power_dbm))
        wired_ps = self._sampler.frame_errors_ps(WIRED_DBM, rng.standard_normal(power_dbm.shape))
        return self._by_level.frame_errors_ps(nearest_dbm, z) + wired_ps
