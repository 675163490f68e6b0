"""Group sessions into received-power levels."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ftm_sim.arrays import Floats, Integers, Mask
from ftm_testbed.analysis.statistics.observations import Observations

# A thinner level joins a neighbour, as long as the two span no more than this.
_WANTED_SESSIONS = 5
_WANTED_FRAMES = 100
_WIDEST_DB = 4


@dataclass(frozen=True)
class Band:
    """The sessions whose power rounds to between `low_dbm` and `high_dbm`, both included.

    With `split`, only those of its bandwidth, which may be unknown.
    """

    low_dbm: int
    high_dbm: int
    bandwidth_mhz: int | None
    split: bool

    def select(self, seen: Observations) -> Mask:
        power_dbm = np.rint(seen.power_dbm)
        inside: Mask = (power_dbm >= self.low_dbm) & (power_dbm <= self.high_dbm)
        if self.split:
            inside &= _widths(seen) == (self.bandwidth_mhz or 0)
        return inside


def band_numbers(bands: Sequence[Band], seen: Observations) -> Integers:
    """Return the position of each session's band, or -1."""
    powers_dbm, widths = np.rint(seen.power_dbm), _widths(seen)
    numbers = np.full(len(widths), -1)
    for width in {band.bandwidth_mhz for band in bands}:
        own = sorted(
            (b.low_dbm, b.high_dbm, n) for n, b in enumerate(bands) if b.bandwidth_mhz == width
        )
        lows, highs, positions = np.transpose(own)
        at = np.searchsorted(lows, powers_dbm, side="right") - 1
        inside = (
            (at >= 0)
            & (powers_dbm <= highs[at])
            & ((widths == (width or 0)) | (not bands[0].split))
        )
        numbers = np.where(inside, positions[at], numbers)
    return numbers


def _widths(seen: Observations) -> Floats:
    return np.nan_to_num(seen.bandwidth_mhz)


def choose_bands(captures: Sequence[Observations]) -> list[Band]:
    """Return levels that suit all the captures, by bandwidth and then strongest first."""
    widths = [np.unique(_widths(seen)) for seen in captures]
    split = any(len(own) > 1 for own in widths)
    distinct = np.unique(np.concatenate(widths))
    bands = []
    for width in distinct if split else [distinct[0] if len(distinct) == 1 else 0]:
        chosen = [
            np.isfinite(seen.power_dbm) & ((_widths(seen) == width) | (not split))
            for seen in captures
        ]
        spans = _merge(_tallies(captures, chosen))
        bands += [Band(low, high, int(width) or None, split) for low, high in reversed(spans)]
    return bands


def _tallies(captures: Sequence[Observations], chosen: Sequence[Mask]) -> dict[int, Integers]:
    """For each whole dBm, each capture's sessions, failed sessions and frames."""
    tallies: dict[int, Integers] = {}
    for index, (seen, mask) in enumerate(zip(captures, chosen, strict=True)):
        power_dbm = np.rint(seen.power_dbm[mask])
        number = np.searchsorted(powers := np.unique(power_dbm), power_dbm)
        weights = None, seen.failed[mask], seen.frames_per_session[mask]
        for dbm, *counts in zip(powers, *(np.bincount(number, w) for w in weights), strict=True):
            tallies.setdefault(int(dbm), np.zeros((len(captures), 3), np.int64))[index] = counts
    return tallies


def _is_thin(tally: Integers) -> bool:
    sessions, failed, frames = tally.T
    # A level where most sessions fail is a result as it is, however few its frames.
    enough = (sessions >= _WANTED_SESSIONS) & ((frames >= _WANTED_FRAMES) | (2 * failed > sessions))
    return not enough.all()


def _merge(tallies: dict[int, Integers]) -> list[tuple[int, int]]:
    """Join thin levels to a neighbour: closest pairs first, then thin with thin."""
    groups = [(dbm, dbm, tallies[dbm]) for dbm in sorted(tallies)]
    while True:
        options = [
            (high - low, not (_is_thin(a) and _is_thin(b)), int((a + b)[:, 0].sum()), index)
            for index, ((low, _, a), (_, high, b)) in enumerate(itertools.pairwise(groups))
            if high - low <= _WIDEST_DB and (_is_thin(a) or _is_thin(b))
        ]
        if not options:
            return [(low, high) for low, high, _ in groups]
        index = min(options)[-1]
        (low, _, a), (_, high, b) = groups[index : index + 2]
        groups[index : index + 2] = [(low, high, a + b)]
