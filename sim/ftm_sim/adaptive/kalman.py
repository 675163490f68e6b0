"""A policy on a Kalman filter: single short bursts, often in motion and seldom at rest.

Two filters run side by side, one for rest and one for a steady radial speed, and are mixed by how
well each foresaw the session (an interacting multiple model). In motion every session meets new
multipath, and at rest the same, so motion shows even where the distance stays.
"""

import math
from typing import NamedTuple

from ftm_sim.adaptive.policy import Decision, Ranged
from ftm_sim.adaptive.scatter import Scatters
from ftm_sim.adaptive.walkers import coded

_BURST = coded(4, 0, 7, 7)
_WAIT_IN_MOTION_S, _WAIT_AT_REST_S = 0.45, 1.8
#: A walker: its speed, its spectral density of acceleration, and how long it keeps on or rests.
_SPEED_M_PER_S, _ACCELERATION_M2_PER_S3 = 1.0, 0.1
_MOTION_S, _REST_S = 15.0, 60.0
_LEAST_VARIANCE_M2 = 1e-4


class _Track(NamedTuple):
    """A distance and its speed, with their variances and covariance."""

    range_m: float
    speed: float
    rr: float
    rs: float
    ss: float

    def after(self, seconds: float, density: float) -> "_Track":
        range_m, speed, rr, rs, ss = self
        rr += seconds * (2 * rs + seconds * ss) + density * seconds**3 / 3
        rs += seconds * ss + density * seconds**2 / 2
        return _Track(range_m + speed * seconds, speed, rr, rs, ss + density * seconds)

    def updated(self, measured_m: float, variance: float) -> "tuple[_Track, float]":
        """Return the new track, and the measurement's likelihood."""
        range_m, speed, rr, rs, ss = self
        miss, total = measured_m - range_m, rr + variance
        gain, speed_gain = rr / total, rs / total
        track = _Track(
            range_m + gain * miss,
            speed + speed_gain * miss,
            rr * (1 - gain),
            rs * (1 - gain),
            ss - speed_gain * rs,
        )
        return track, math.exp(-miss * miss / total / 2) / math.sqrt(total)

    def mixed(self, other: "_Track", share: float) -> "_Track":
        """The one track that is `share` the other, and the rest this."""
        apart, faster, own = other.range_m - self.range_m, other.speed - self.speed, 1 - share
        return _Track(
            self.range_m + share * apart,
            self.speed + share * faster,
            own * self.rr + share * (other.rr + own * apart * apart),
            own * self.rs + share * (other.rs + own * apart * faster),
            own * self.ss + share * (other.ss + own * faster * faster),
        )


class Kalman:
    def __init__(self, scatters: Scatters) -> None:
        self._scatters = scatters
        self._tracks: tuple[_Track, _Track] | None = None
        self._moving = 0.5
        self._time_s = 0.0

    def decide(self, last: Ranged | None) -> Decision:
        if last is not None and last.range_m is not None:
            self._take(last, last.range_m)
        if self._tracks is None:
            return Decision(_BURST, _WAIT_IN_MOTION_S if last else 0.0)
        track = self._tracks[0].mixed(self._tracks[1], self._moving)
        wait_s = 1 / (self._moving / _WAIT_IN_MOTION_S + (1 - self._moving) / _WAIT_AT_REST_S)
        # The estimate is held for the whole wait, so it is the one for the middle of that.
        return Decision(_BURST, wait_s, track.range_m + track.speed * wait_s / 2)

    def _take(self, last: Ranged, range_m: float) -> None:
        own_m2 = (last.spread_m or 0.0) ** 2 / max(last.rtts, 1)
        at_rest_m2 = max(
            self._scatters(False, last.parameters).at_one_place_m ** 2, own_m2, _LEAST_VARIANCE_M2
        )
        in_motion_m2 = max(self._scatters(True, last.parameters).std_m ** 2, at_rest_m2)
        now_s = last.start_s + last.duration_s / 2
        seconds, self._time_s = max(now_s - self._time_s, 1e-3), now_s
        if self._tracks is None:
            self._tracks = (
                _Track(range_m, 0, at_rest_m2, 0, 0),
                _Track(range_m, 0, in_motion_m2, 0, _SPEED_M_PER_S**2),
            )
            return
        resting, walking = self._tracks
        stops = self._moving * -math.expm1(-seconds / _MOTION_S)
        starts = (1 - self._moving) * -math.expm1(-seconds / _REST_S)
        moving = self._moving - stops + starts
        # Whoever stops meets a new bias; whoever starts leaves one behind, at an unknown speed.
        bias_m2 = in_motion_m2 - at_rest_m2
        stopped = _Track(walking.range_m, 0, walking.rr + bias_m2, 0, 0)
        started = _Track(resting.range_m, 0, resting.rr + bias_m2, 0, _SPEED_M_PER_S**2)
        resting, if_resting = resting.mixed(stopped, stops / (1 - moving)).updated(
            range_m, at_rest_m2
        )
        walking = walking.mixed(started, starts / moving).after(seconds, _ACCELERATION_M2_PER_S3)
        walking, if_walking = walking.updated(range_m, in_motion_m2)
        if_walking = if_walking * moving + 1e-300
        self._tracks = resting, walking
        self._moving = min(
            max(if_walking / (if_walking + if_resting * (1 - moving)), 1e-6), 1 - 1e-6
        )
