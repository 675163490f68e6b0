"""Find the numbers that a logger writes in place of a range when there was no answer."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from ftm_sim.arrays import Floats, Integers, Mask
from ftm_testbed.phrases import count

#: The ends of the integer types, which no measurement reads.
_LIMITS = [
    sign * (2.0**bits - less) for bits in (31, 32, 63, 64) for less in (0, 1) for sign in (1, -1)
]
#: What loggers write for "none", but a radio might also read.
_USUAL = [0, -1, -200, 32767, -32768, 65535, 1e5, 1e6, 655.35, 999.9, 999.99]
_USUAL += [sign * (10**digits - 1) for digits in range(3, 10) for sign in (1, -1)]
#: Error codes, also -1 mm or -1 cm in metres. They are marks only if they interrupt the ranges.
_CODES = [0, -0.001, -0.01, *range(-9, 0)]
#: How far, in metres, any other value must lie from the ranges that it interrupts.
_FAR_M = 20
#: Below this true distance, in metres, a radio that reads nothing negative may always read 0.
_NEAR_M = 1.5


@dataclass(frozen=True, kw_only=True)
class Ranges:
    """For each row: the value as it is `written`, and whether other cells say nothing was heard."""

    written: Floats
    metres: Floats
    unheard: Mask
    true_m: Floats
    responder: Integers


def marked_rows(ranges: Ranges, given: Collection[float]) -> Mask:
    """Mark the rows that stand for no answer. A value that a radio might read needs evidence."""
    values, metres, unheard = ranges.written, ranges.metres, ranges.unheard
    marked = np.isin(values, [*given, *_LIMITS])
    suspects = np.isin(values, _USUAL) & ~marked
    rest = np.isfinite(metres) & ~suspects & ~marked & ~unheard
    for mark in np.unique(values[suspects]).tolist():
        rows = values == mark
        if _stands_apart(metres[rows], metres[rest], mark) and not _is_floor(ranges, rows):
            marked |= rows
        elif unheard[rows].mean() > 0.5:
            marked |= rows & unheard
    # Any value will do as a mark, if it comes whenever nothing was heard and never otherwise.
    others = values[unheard & np.isfinite(values) & ~suspects & ~marked]
    if len(others) > 1 and not np.ptp(others) and rest.any() and others[0] not in values[rest]:
        marked |= values == others[0]
    return marked | np.isin(values, list(_interruptions(ranges, np.isfinite(metres) & ~marked)))


def _stands_apart(same: Floats, rest: Floats, mark: float) -> bool:
    metres = same[0]
    if not rest.size:
        return bool(mark < 0 or (len(same) > 1 and (mark == 0 or metres > 60)))
    lowest, low, high, highest = np.quantile(rest, [0, 0.25, 0.75, 1])
    far = max(3 * (high - low), abs(low + high) / 20)
    if mark in (0, -1):
        # A radio that reads 0 also reads a little more than that.
        return bool(lowest >= max(min(far, 1), 0.0015) or highest < -max(far, 1) + metres)
    beyond = max(lowest - metres, metres - highest)
    return bool(beyond > far or (len(same) > 2 and beyond > max(high - low, 1)))


def _is_floor(ranges: Ranges, rows: Mask) -> bool:
    """Whether these are zeros, and all that was heard at the shortest true distances."""
    farthest = ranges.true_m[rows].max()
    is_heard_zero = not (ranges.written[rows].any() or ranges.unheard[rows].any())
    return bool(is_heard_zero and 0 < farthest < _NEAR_M and rows[ranges.true_m <= farthest].all())


def _interruptions(ranges: Ranges, kept: Mask) -> Iterator[float]:
    """Yield each value to which a responder's ranges keep leaping, and never to one near it.

    A radio's outliers scatter, so they do not hit one value again and again.
    """
    rows = np.flatnonzero(kept)[:50_000]
    rows = rows[np.argsort(ranges.responder[rows], kind="stable")]
    values, metres, true_m = ranges.written[rows], ranges.metres[rows], ranges.true_m[rows]
    distinct, firsts, times = np.unique(values, return_index=True, return_counts=True)
    is_code = np.isin(distinct, _CODES)
    at_end = np.isin(distinct, [*distinct[:2], *distinct[-2:]])
    suspects = np.flatnonzero((is_code | at_end) & (times > 2))
    is_usual = ~np.isin(values, distinct[suspects])
    if not suspects.size or len(distinct) - len(suspects) < 4:
        return
    noise = np.quantile(np.abs(np.diff(metres[is_usual])), 0.75)
    for at in suspects:
        own, mark_m = values == distinct[at], metres[firsts[at]]
        far = max(1 if is_code[at] else _FAR_M, 3 * noise)
        leaps, stretches = _leaps(metres, ~own), own & np.diff(own, prepend=False)
        hits = (stretches & (leaps > far) & ~(np.abs(true_m - mark_m) < far)).sum()
        off_m = np.abs(metres - mark_m)  # Codes such as -2 and -3 mm are no near misses.
        near_misses = (is_usual | (off_m > 0.1)) & (leaps > np.maximum(far / 2, off_m))
        # A radio that reads nothing negative gives 0 for each of its low outliers.
        odds = 3 if mark_m == 0 == distinct[0] else 1
        if hits > max(odds * max(2, 3 * near_misses.sum()), stretches.sum() / 4):
            yield float(distinct[at])


def _leaps(metres: Floats, others: Mask) -> Floats:
    """Return how far each range lies from the nearer of the others just before and after it."""
    after = np.cumsum(others)
    sides = (metres[others].take(at, mode="clip") for at in (after - others - 1, after))
    return np.asarray(np.minimum(*(np.abs(metres - side) for side in sides)))


def doubted_marks(name: str, values: Floats) -> Iterator[str]:
    """Warn of a value at either end that comes far more often than its neighbours."""
    values = values[np.isfinite(values)]
    if len(values) < 6:
        return
    for sign in (1, -1):
        end = (sign * values).max()
        others = sign * values[sign * values < end]
        if len(others) < 4 or (times := len(values) - len(others)) < 2:
            continue
        is_usual = sign * end in _USUAL and (sign == -1 or times > 4)
        apart = end - others.max() > 2 * np.ptp(others) > 0 and times <= len(others) / 2
        apart = apart and (float(f"{end:.2g}") == end or len(others) > 20)
        crowded = times > 3 * (others == others.max()).sum() or end == 0
        if (crowded and is_usual) or apart:
            value = f"{sign * end + 0:.12g}"
            yield (
                f"{name} is exactly {value} in {count(times, 'cell')}, which were kept as ranges; "
                f"if {value} stands for no answer, give --missing {value}"
            )
