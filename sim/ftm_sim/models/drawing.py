"""The one place where a model, links and a schedule become sessions.

Rigs, replays, scenarios and studies differ only in how they come by their links and their rows.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ftm_sim.arrays import Floats, Mask, sums
from ftm_sim.models.links import Links, Rows
from ftm_sim.models.room import Met
from ftm_sim.models.sampler import FAILURES, LOST_FRAMES, RSSI_SCATTER, Sampler

# Of three RTTs this makes one flight time, with half of their bias and half of their variance.
_ONE_WAY = np.array([1 / 2, 8**-0.5, -(8**-0.5)])


class Sessions(NamedTuple):
    """By row. A radio reports only the rows that are `kept`; a session with none has failed.

    `variance_ps2` is that of the frames behind a row that is their mean.
    """

    kept: Mask
    rtt_ps: Floats
    rssi_dbm: Floats
    variance_ps2: Floats | None

    def reported_ps(self) -> Floats:
        """The RTTs, with NaN for the rows that are not kept."""
        return self.rtt_ps if self.kept.all() else np.where(self.kept, self.rtt_ps, np.nan)


def draw_sessions(sampler: Sampler, links: Links, rows: Rows, rng: np.random.Generator) -> Sessions:
    """Draw the sessions' errors, failures, lost frames and RSSI."""
    rows_dbm, without = rows.power_dbm(links), sampler.without
    if not (kept := ~np.isnan(rows_dbm)).all():
        rows = replace(rows, faded_dbm=(rows_dbm := np.nan_to_num(rows_dbm)))
    bias_ps, met = sampler.room.meet(links)
    seen_ps = np.full(len(links.power_dbm), links.true_rtt_ps + bias_ps).take(rows.link)
    seen_ps += rows.drift_ps
    if (session := links.session) is not None:  # From here on, a link is a whole session.
        rows = replace(rows, link=session.take(rows.link), faded_dbm=rows_dbm)
        power_dbm, *means = (
            sums(session, np.full(len(session), one)) / np.bincount(session)
            for one in (links.power_dbm, *met)
        )
        met = Met(*means)
        links = Links(power_dbm=power_dbm, set_up=links.set_up, set_ups=links.set_ups)
    rtt_ps, variance_ps2, scores = _readings_ps(sampler, links, met, rows, seen_ps, rng)
    if FAILURES not in without and (rate := sampler.failure_rate(links.power_dbm)).any():
        kept &= (rng.random(len(rate)) >= rate).take(rows.link)
    if LOST_FRAMES not in without and (rate := sampler.frame_loss_rate(links.power_dbm)).any():
        kept &= rng.random(len(kept)) >= rate.take(rows.link)
    if RSSI_SCATTER not in without and sampler.model.rssi_std_db:
        scatter = rng.standard_normal(len(kept))
        if (
            scores is not None
            and sampler.structure
            and (follows := sampler.structure.noise.follows_rssi)
        ):
            scatter = follows.correlation * scores + (1 - follows.correlation**2) ** 0.5 * scatter
        rows_dbm = rows_dbm + sampler.model.rssi_std_db * scatter
    return Sessions(kept, rtt_ps, rows_dbm, variance_ps2)


def _readings_ps(
    sampler: Sampler, links: Links, met: Met, rows: Rows, seen_ps: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats | None, Floats | None]:
    """Return what the radio reads for each row, and for a mean the variance of its frames.

    Last come the normal scores behind the rows' noise, if RSSI follows them.
    """
    described = sampler.model.averaged

    def frames_ps(frames: Rows, true_ps: Floats) -> tuple[Floats, Floats | None]:
        # Single frames scatter more widely than a model of means says.
        rtt_ps, scores = sampler.errors_ps(links, met, frames, float(described or 1) ** 0.5, rng)
        rtt_ps += true_ps
        if (step_ps := sampler.step_ps) == 1:
            return np.rint(rtt_ps, out=rtt_ps), scores
        return np.rint(rtt_ps / step_ps) * step_ps, scores

    if rows.one_way:
        thrice = rows.repeated(np.full(len(rows.link), 3))
        return frames_ps(thrice, seen_ps.repeat(3))[0].reshape(-1, 3) @ _ONE_WAY, None, None
    if rows.averaged is None:
        rtt_ps, scores = frames_ps(rows, seen_ps)
        return rtt_ps, None, scores
    counts = np.nan_to_num(rows.averaged, nan=1).clip(1, 256).astype(np.int64)
    row = np.arange(len(counts)).repeat(counts)
    rtt_ps, scores = frames_ps(rows.repeated(counts), seen_ps[row])
    means_ps = sums(row, rtt_ps) / counts
    variances = sums(row, (rtt_ps - means_ps[row]) ** 2) / np.maximum(counts - 1, 1)
    if described != 1:
        # Such rows are what the model describes, shape and all.
        widen = np.nan_to_num(np.sqrt((described or np.nan) / rows.averaged.clip(1)), nan=1)
        errors_ps, scores = sampler.errors_ps(links, met, rows, widen, rng)
        means_ps = seen_ps + errors_ps
    elif scores is not None:
        scores = sums(row, scores) / counts
    return means_ps, np.where((counts > 1) & (described is not None), variances, np.nan), scores
