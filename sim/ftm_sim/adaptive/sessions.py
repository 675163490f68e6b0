"""Sessions of moving initiators, many at once, each alone on its channel."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.adaptive.mobility import Walk
from ftm_sim.arrays import Floats, Integers, sums
from ftm_sim.errors.batch import Batch, places_in
from ftm_sim.errors.field import BiasField
from ftm_sim.errors.sampler import Sampler
from ftm_sim.propagation import Channel
from ftm_sim.protocol.timing import BURST_DURATIONS_US, FTM_BYTES, PHYS, FtmParameters

# The thesis ran FTM-ns3, which sends FTM frames at 1 Mb/s.
PHY = PHYS["dsss-1"]
_CHANNEL = Channel()
_FRAME_GAP_S = PHY.exchange_ps(FTM_BYTES) * 1e-12
# Walkers this far apart in one multipath field have fields of their own.
_APART_M = 100.0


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
        seed = int(rng.integers(2**63))
        self._field = BiasField(sampler.multipath, seed) if sampler.multipath else None
        apart_ppm = np.subtract(*rng.uniform(-drift_ppm, drift_ppm, (2, count)))
        self._drift_ps = PHY.turnaround_ps(FTM_BYTES) * apart_ppm * 1e-6

    def range(self, walker: Integers, start_s: Floats, layouts: Floats) -> Results:
        """`layouts` has a Layout for each session, as a row. A burst is too short to move in."""
        bursts, per_burst = layouts[:, :2].astype(np.int64).T
        session = np.arange(len(walker)).repeat(bursts)
        number, period_s = places_in(session), layouts[session, 2]
        xy_m = self._walk(walker[session], start_s[session] + number * period_s)
        true_m = np.hypot(*xy_m.T)
        power_dbm = _CHANNEL.mean_dbm(true_m)
        seen_ps = true_m / METRES_PER_RTT_PS + self._drift_ps[walker[session]]
        seen_ps += self._multipath_ps(xy_m, walker[session]) * self._sampler.place_scale(power_dbm)
        last = bursts.cumsum() - 1
        rtts = per_burst[session]
        rtts[last] -= 1
        gap_s = np.full(rtts.sum(), _FRAME_GAP_S)
        gap_s[(rtts.cumsum() - rtts)[rtts > 0]] = period_s[rtts > 0]
        batch = Batch(
            power_dbm=sums(session, power_dbm) / bursts,
            session=session.repeat(rtts),
            gap_s=gap_s,
            faded_dbm=power_dbm.repeat(rtts),
        )
        step_ps = self._sampler.step_ps
        steps = np.rint(
            (self._sampler.errors_ps(batch, self._rng) + seen_ps.repeat(rtts)) / step_ps
        )
        counts = bursts * per_burst - 1
        means = sums(batch.session, steps, len(walker)) / counts
        squares = np.maximum(sums(batch.session, steps * steps, len(walker)) - counts * means**2, 0)
        failed = self._rng.random(len(walker)) < self._sampler.failure_rate(batch.power_dbm)
        metres = np.where(failed, np.nan, step_ps * METRES_PER_RTT_PS)
        return Results(
            range_m=means * metres,
            spread_m=np.sqrt(squares / np.maximum(counts - 1, 1)) * metres,
            rtts=counts,
            first_m=true_m[last - bursts + 1],
            last_m=true_m[last],
        )

    def _multipath_ps(self, xy_m: Floats, walker: Integers) -> Floats | float:
        if self._field is None:
            return 0.0
        xy_m = xy_m + _APART_M * walker[:, None]
        moved = np.append(True, (xy_m[1:] != xy_m[:-1]).any(axis=1))
        return np.asarray(self._field.bias_ps(xy_m[moved])[moved.cumsum() - 1])


def error_area_m_s(times_s: Floats, true_m: Floats, held_m: Floats) -> Floats:
    """Eq. 6.4, of the absolute difference, along the last axis.

    The truth runs straight from one session's to the next, and each estimate is held until then.
    """
    before, after = true_m[..., :-1] - held_m[..., :-1], true_m[..., 1:] - held_m[..., :-1]
    both = np.abs(before) + np.abs(after)
    heights = (
        np.where(before * after < 0, (before**2 + after**2) / np.maximum(both, 1e-12), both) / 2
    )
    return np.asarray(np.nansum(heights * np.diff(times_s), axis=-1))
