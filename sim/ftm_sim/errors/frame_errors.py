"""A frame's error in a scenario. The event engine and the vectorised path both draw it here."""

import numpy as np

from ftm_sim.arrays import Floats
from ftm_sim.errors.batch import Batch
from ftm_sim.errors.model import ErrorModel
from ftm_sim.errors.sampler import Sampler

#: Where the FTM-ns3 paper measured its wired noise.
WIRED_DBM = -40.0


class FrameErrors:
    """The error at each frame's power.

    `as_published` takes the nearest level instead of interpolating, and adds the wired noise once
    more, as FTM-ns3 does. A link whose power is fixed has the wired model there, and nothing else.
    """

    def __init__(
        self, model: ErrorModel, bandwidth_mhz: int, *, as_published: bool = False
    ) -> None:
        self.multipath = (
            Sampler(model, bandwidth_mhz).multipath if model.structure else model.multipath
        )
        model = model.levels_alone() if as_published else model
        self.sampler = Sampler(model, bandwidth_mhz)
        self._by_level = self.sampler.levels
        self.step_ps = self.sampler.step_ps
        others = [level for level in model.levels if not level.wired]
        self._as_published = as_published
        if as_published and any(
            level.error and level.bandwidth_mhz == bandwidth_mhz for level in others
        ):
            self._by_level = Sampler(
                model.model_copy(update={"levels": others}), bandwidth_mhz
            ).levels

    def rtts_ps(
        self,
        true_rtt_ps: Floats,
        place_ps: Floats | float,
        power_dbm: Floats,
        gap_s: Floats,
        rng: np.random.Generator,
        *,
        fixed: bool = False,
    ) -> Floats:
        """Return measured RTTs, on the radio's steps, with a row for each session.

        `place_ps` is by session, and `gap_s` by frame. A frame whose power is NaN is lost, and NaN.
        """
        lost = np.isnan(power_dbm)
        heard_dbm = np.where(lost, 0.0, power_dbm) if (any_lost := lost.any()) else power_dbm
        if self.sampler.is_independent:
            rtt_ps = self._independent_ps(heard_dbm, rng, fixed)
            rtt_ps += true_rtt_ps + np.reshape(place_ps, (-1, 1))
        else:
            sessions, frames = power_dbm.shape
            batch = Batch(
                power_dbm=heard_dbm.sum(axis=1) / np.maximum(frames - lost.sum(axis=1), 1),
                place_ps=place_ps,
                session=np.arange(sessions).repeat(frames),
                gap_s=np.tile(gap_s, sessions),
                faded_dbm=heard_dbm.ravel(),
            )
            rtt_ps = self.sampler.errors_ps(batch, rng).reshape(power_dbm.shape) + true_rtt_ps
        rtt_ps /= self.step_ps
        np.rint(rtt_ps, out=rtt_ps)
        rtt_ps *= self.step_ps
        if any_lost:
            rtt_ps[lost] = np.nan
        return rtt_ps

    def _independent_ps(self, power_dbm: Floats, rng: np.random.Generator, fixed: bool) -> Floats:
        levels, widen = self.sampler.levels, self.sampler.frame_widening
        z = rng.standard_normal(power_dbm.shape)
        if fixed or not self._as_published:
            return levels.widened_ps(power_dbm, z, widen)
        nearest_dbm = self._by_level.nearest_dbm(np.rint(power_dbm))
        wired_ps = levels.widened_ps(WIRED_DBM, rng.standard_normal(power_dbm.shape), widen)
        return self._by_level.widened_ps(nearest_dbm, z, widen) + wired_ps
