"""Sessions of moving initiators, many at once, each alone on its channel."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats, Integers, sums
from ftm_sim.channel.mobility import Walk
from ftm_sim.models.drawing import draw_sessions
from ftm_sim.models.links import Links, Rows, places_in
from ftm_sim.models.sampler import Sampler
from ftm_sim.protocol.timing import BURST_DURATIONS_US, FTM_BYTES, PHYS, FtmParameters

# The thesis ran FTM-ns3, which sends FTM frames at 1 Mb/s.
PHY = PHYS["dsss-1"]
_FRAME_GAP_S = PHY.exchange_ps(FTM_BYTES) * 1e-12


@cache
def coded(frames_per_burst: int, exponent: int, duration: int, period: int) -> FtmParameters:
    """Parameters as the thesis gives them, in the codes of the standard's element."""
    return FtmParameters(
        frames_per_burst=frames_per_burst,
        bursts=2**exponent,
        burst_duration_us=BURST_DURATIONS_US[duration - 2],
        burst_period_ms=100 * period,
    )


class Layout(NamedTuple):
    """A session lasts until its last burst closes, and takes the channel for `channel_s`."""

    bursts: int
    frames_per_burst: int
    period_s: float
    session_s: float
    channel_s: float


@cache
def layout_of(parameters: FtmParameters) -> Layout:
    schedule = parameters.schedule(PHY)
    session_s = (schedule.bursts - 1) * schedule.period_s + parameters.burst_duration_us * 1e-6
    channel_s = parameters.airtime_ps(PHY) * 1e-12
    return Layout(
        schedule.bursts, schedule.frames_per_burst, schedule.period_s, session_s, channel_s
    )


@dataclass(frozen=True, kw_only=True)
class Results:
    """By session: its frames' mean and spread, NaN if it failed, and the truth at both ends."""

    range_m: Floats
    spread_m: Floats
    rtts: Integers
    first_m: Floats
    last_m: Floats

    @property
    def true_m(self) -> Floats:
        """The thesis's ground truth."""
        return (self.first_m + self.last_m) / 2


class Walkers:
    """Each pair of clocks is off by up to `drift_ppm` at either end."""

    def __init__(
        self, sampler: Sampler, walk: Walk, count: int, drift_ppm: float, rng: np.random.Generator
    ) -> None:
        self._sampler, self._walk, self._rng = sampler, walk, rng
        self._first_room = int(rng.integers(2**62))
        apart_ppm = np.subtract(*rng.uniform(-drift_ppm, drift_ppm, (2, count)))
        self._drift_ps = PHY.turnaround_ps(FTM_BYTES) * apart_ppm * 1e-6

    def range(self, walker: Integers, start_s: Floats, layouts: Floats, room: Integers) -> Results:
        """Each session has its Layout, as a row, and its room. A burst is too short to move in."""
        bursts, per_burst = layouts[:, :2].astype(np.int64).T
        session = np.arange(len(walker)).repeat(bursts)
        number, period_s = places_in(session), layouts[session, 2]
        xy_m = self._walk(walker[session], start_s[session] + number * period_s)
        links = Links.between(xy_m, np.zeros(2), self._first_room + room[session])
        last = bursts.cumsum() - 1
        rtts = per_burst[session]
        rtts[last] -= 1
        gap_s = np.full(rtts.sum(), _FRAME_GAP_S)
        gap_s[(rtts.cumsum() - rtts)[rtts > 0]] = period_s[rtts > 0]
        link = np.arange(len(session)).repeat(rtts)
        rows = Rows(link=link, gap_s=gap_s, drift_ps=self._drift_ps[walker[session]][link])
        drawn = draw_sessions(self._sampler, replace(links, session=session), rows, self._rng)
        own, ranges_m = session[link[drawn.kept]], drawn.rtt_ps[drawn.kept] * METRES_PER_RTT_PS
        counts, true_m = np.bincount(own, minlength=len(walker)), np.hypot(*xy_m.T)
        means_m = sums(own, ranges_m, len(walker)) / np.where(counts, counts, np.nan)
        squares = sums(own, (ranges_m - means_m[own]) ** 2, len(walker))
        return Results(
            range_m=means_m,
            spread_m=np.sqrt(squares / np.where(counts, np.maximum(counts - 1, 1), np.nan)),
            rtts=counts,
            first_m=true_m[last - bursts + 1],
            last_m=true_m[last],
        )


def error_area_m_s(times_s: Floats, true_m: Floats, held_m: Floats) -> Floats:
    """Eq. 6.4, of the absolute difference, along the last axis.

    The truth runs straight from one session's to the next, and each estimate is held until then.
    A failed session, which is NaN, leaves the estimate before it standing. Until the first
    estimate, the error counts as its mean afterwards.
    """
    latest = np.where(np.isnan(held_m), 0, np.arange(held_m.shape[-1]))
    held_m = np.take_along_axis(held_m, np.maximum.accumulate(latest, axis=-1), axis=-1)
    before, after = true_m[..., :-1] - held_m[..., :-1], true_m[..., 1:] - held_m[..., :-1]
    both = np.abs(before) + np.abs(after)
    heights = (
        np.where(before * after < 0, (before**2 + after**2) / np.maximum(both, 1e-12), both) / 2
    )
    steps_s = np.diff(times_s)
    share = (np.isfinite(heights) * steps_s).sum(axis=-1) / steps_s.sum(axis=-1)
    return np.asarray(np.nansum(heights * steps_s, axis=-1) / np.where(share, share, np.nan))
