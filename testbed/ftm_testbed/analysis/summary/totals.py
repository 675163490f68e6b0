"""Counts, means and spreads of sessions, in a form that adds up over any grouping."""

from dataclasses import dataclass, replace

import numpy as np

from ftm_drivers.session import ANSWERED
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats, Integers, Mask
from ftm_testbed.capture.columns import floats
from ftm_testbed.capture.reader import Capture, session_of_frames
from ftm_testbed.capture.statuses import has_status


@dataclass(frozen=True)
class Moments:
    """The mean and the sample standard deviation, which one value does not have."""

    mean: float
    std: float | None


@dataclass(frozen=True)
class Tally:
    """For each group: how many values it has, their mean, and their squared deviations from it.

    A group without values has zeros.
    """

    count: Floats
    mean: Floats
    squares: Floats

    @classmethod
    def of(cls, values: Floats, group: Integers, groups: int) -> "Tally":
        """Tally the values that are known."""
        if not (known := np.isfinite(values)).all():
            values, group = values[known], group[known]
        count = _sums(group, None, groups)
        if count.max(initial=0) <= 1:
            return cls(count, _sums(group, values, groups), np.zeros(groups))
        mean = _sums(group, values, groups) / np.maximum(count, 1)
        return cls(count, mean, _sums(group, (values - mean[group]) ** 2, groups))

    def merged(self, group: Integers, groups: int) -> "Tally":
        if not self.count.any():
            return Tally(*np.zeros((3, groups)))
        count = _sums(group, self.count, groups)
        mean = _sums(group, self.count * self.mean, groups) / np.maximum(count, 1)
        return Tally(count, mean, _sums(group, self.squares_about(mean[group]), groups))

    def whole(self) -> "Tally":
        count = self.count.sum(keepdims=True)
        mean = self.count @ self.mean / np.maximum(count, 1)
        return Tally(count, mean, self.squares_about(mean).sum(keepdims=True))

    def squares_about(self, centre: Floats) -> Floats:
        return self.squares + self.count * (self.mean - centre) ** 2

    def less(self, origin: Floats, scale: float = 1.0) -> "Tally":
        """Measure each group from its own origin. Where that is unknown, no value is left."""
        known = np.isfinite(origin) & (self.count > 0)
        mean = np.where(known, (self.mean - origin) * scale, 0.0)
        return Tally(self.count * known, mean, self.squares * known * scale**2)

    def only(self, chosen: Mask) -> "Tally":
        return self.less(np.where(chosen, 0.0, np.nan))

    def stds(self) -> Floats:
        """NaN stands for a group of fewer than two values."""
        return np.sqrt(self.squares / np.where(self.count > 1, self.count - 1, np.nan))

    def moments(self, group: int = 0) -> Moments | None:
        if not (count := float(self.count[group])):
            return None
        std = float(self.squares[group] / (count - 1)) ** 0.5 if count > 1 else None
        return Moments(float(self.mean[group]), std)


@dataclass(frozen=True, kw_only=True)
class Totals:
    """Each array has one value for each group. `frames` includes those without an RTT."""

    sessions: Floats
    failed: Floats
    frames: Floats
    rtt_ps: Tally
    range_m: Tally
    error_m: Tally
    rssi_dbm: Tally

    def merged(self, group: Integers, groups: int) -> "Totals":
        merged = {
            name: own.merged(group, groups) if isinstance(own, Tally) else _sums(group, own, groups)
            for name, own in vars(self).items()
        }
        return replace(self, **merged)  # type: ignore[arg-type]

    @property
    def has_truth(self) -> bool:
        return bool(self.error_m.count.any())


def session_totals(capture: Capture) -> Totals:
    """Return the totals with each session as a group."""
    sessions, session = capture.sessions, session_of_frames(capture)
    rtt_ps, rssi_dbm = (
        Tally.of(floats(capture.frames, name), session, len(sessions))
        for name in ("rtt_ps", "rssi_dbm")
    )
    range_m = rtt_ps.less(_offsets_ps(capture), METRES_PER_RTT_PS)
    return Totals(
        sessions=np.ones(len(sessions)),
        failed=(~has_status(capture, *ANSWERED)).astype(np.float64),
        frames=_sums(session, None, len(sessions)),
        rtt_ps=rtt_ps,
        range_m=range_m,
        error_m=range_m.less(floats(sessions, "true_distance_m")),
        rssi_dbm=rssi_dbm,
    )


def frame_values_m(capture: Capture, errors: bool) -> Floats:
    """Return each frame's error, or else its range. NaN is unknown."""
    session = session_of_frames(capture)
    range_m = (floats(capture.frames, "rtt_ps") - _offsets_ps(capture)[session]) * METRES_PER_RTT_PS
    return range_m - floats(capture.sessions, "true_distance_m")[session] if errors else range_m


def _offsets_ps(capture: Capture) -> Floats:
    return np.nan_to_num(floats(capture.sessions, "calibration_offset_ps"))


def _sums(group: Integers, values: Floats | None, groups: int) -> Floats:
    return np.bincount(group, values, groups).astype(np.float64, copy=False)
