"""Choose the column that is read for each quantity, or ask."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from textwrap import shorten

from ftm_testbed.capture.importers.columns import numbers
from ftm_testbed.capture.importers.columns.names import (
    RANGES,
    TIMESTAMPS,
    choices,
)
from ftm_testbed.capture.importers.columns.options import AS_LABEL
from ftm_testbed.capture.importers.columns.table import Column, Table

_NO_FTM = {None: "(?i)^(0|1|true|false)$", "ms": "^[1-9]", "us": r"^-?\d+([.,]\d{0,2})?$"}


def chosen(table: Table) -> Table:
    """Leave one column for each quantity, or one for each responder. The rest become labels."""
    rivals: dict[tuple[str, str | None], list[Column]] = defaultdict(list)
    has_range = any(not one.is_empty for one in table.holding("distance_m"))
    for column in table.columns:
        if column.meaning and not (has_range and _is_no_ftm(column)):
            rivals[column.meaning.quantity, column.key].append(column)
    best = [_best(table, columns) for columns in rivals.values()]
    read = {id(one): one for one in _one_measure(table, best)}
    keys = {one.key for one in read.values() if one.quantity in RANGES}
    columns = []
    for column in table.columns:
        if column.key and column.key not in keys:
            column = replace(column, key=None, label=column.label and column.name)
        is_read = id(column) in read
        vague = column.quantity == "true_distance_m" and _is_vague(column)
        if is_read and vague and not table.options.has_distance:
            is_read = False
            table.notes.append(
                f"{column.name!r} gives no unit, and is kept as a label; if it is the true "
                f"distance in metres, give {table.advice({column.family: 'true_distance_m'})}"
            )
        columns.append(column if is_read else column.as_label())
    return table.having(columns)


def _standing(column: Column) -> tuple[bool, bool, int]:
    """A column that the user named goes first. ESP-IDF's estimate goes before its raw mean."""
    assert column.meaning is not None
    raw = column.meaning.word == "rttraw" and column.meaning.unit is None
    return column.ours is None, column.is_empty, column.meaning.rank + 2 * raw


def _best(table: Table, columns: list[Column]) -> Column:
    first, *others = sorted(columns, key=_standing)
    matters = first.quantity in (*RANGES, "true_distance_m") or first.ours
    is_tied = bool(others) and _standing(first) == _standing(others[0])
    # A "distance" that hardly changes, beside an estimate that does, may be the tape's.
    if others and first.quantity == "distance_m" and not first.ours:
        is_tied |= _changes(first) < 0.1 < 0.3 < _changes(others[0])
    if not matters or not is_tied or first.is_empty:
        # Of two times, take one whose unit is known.
        timed = [one for one in columns if one.meaning and one.meaning.unit and not one.is_empty]
        return timed[0] if first.quantity == "time_s" and timed and not first.ours else first
    outranked = first.quantity == "distance_m" and not first.ours and table.holding("rtt_ps")
    if outranked:
        return first
    raise _which_of(table, first, others[0])


def _changes(column: Column) -> float:
    """Return the share of the first rows that differ from the row before."""
    cells = column.cells[:1000].drop_null().to_pylist()
    return sum(a != b for a, b in pairwise(cells)) / max(len(cells) - 1, 1)


def _is_no_ftm(column: Column) -> bool:
    """Whether an "RTT" is a flag for a capable AP, the milliseconds that a request took, or
    microseconds that were rounded to 1.5 m or more.
    """
    if column.quantity != "rtt_ps" or column.ours or not column.meaning:
        return False
    cells = numbers.as_text(column.cells[:1000].drop_null())
    pattern = _NO_FTM.get(column.meaning.unit)
    return bool(pattern and 2 * numbers.says(cells, pattern).sum() > len(cells))


def _which_of(table: Table, first: Column, second: Column) -> Exception:
    what = "the measurement" if first.quantity in RANGES else first.quantity
    truth = (
        f" If the other is the true distance, write true_distance_m (or _cm, _mm) for {AS_LABEL}."
    )
    return table.question(
        f"both {first.name!r} and {second.name!r} could be {what}. To read {first.name!r}, give "
        f"{table.advice({second.name: AS_LABEL})}; to read {second.name!r}, give "
        f"{table.advice({first.name: AS_LABEL})}.{truth * (first.quantity == 'distance_m')}"
    )


def _is_vague(column: Column) -> bool:
    """Whether only a less usual name speaks for this column, and it gives no unit."""
    meaning = column.meaning
    return bool(meaning and meaning.unit is None and meaning.rank and meaning.word != "rttraw")


def _one_measure(table: Table, best: list[Column]) -> list[Column]:
    """Timestamps go before an RTT, and an RTT before a distance, which may be derived or true."""
    stamped = {one.quantity for one in best} >= set(TIMESTAMPS)
    ranges = [one for one in best if one.quantity in RANGES]
    filled = [one for one in ranges if not one.is_empty] or ranges
    if any(one.quantity == "distance_m" and one.meaning and one.meaning.unit for one in filled):
        filled = [one for one in filled if not _is_vague(one)]
    given = [one for one in filled if one.ours]
    quantity = min((one.quantity or "" for one in given or filled), key=RANGES.index, default=None)
    if quantity == "distance_m" and stamped:
        quantity, stamped = (quantity, False) if given else (None, True)
    if quantity is None and not stamped:
        names = shorten(", ".join(repr(one.name) for one in table.columns if one.name), 300)
        one_way = "; rtt_ns*2 reads a one-way time" * bool(re.search("(?i)tof|flight", names))
        raise table.question(
            f"none of its columns ({names}) is known as an RTT or a range. Say which is with "
            f"{table.advice({'THEIRS': 'NAME'})}, where THEIRS is that column's name and NAME is "
            f"{choices('rtt_ps')}{one_way}. If each responder has a column, put a star for the "
            "part of their names that differs, as in AP*=distance_mm"
        )
    measures = [one for one in ranges if one.quantity == quantity]
    shared, own = ([one for one in measures if bool(one.key) is keyed] for keyed in (False, True))
    if shared and own and quantity == "distance_m":
        raise table.question(
            f"{shared[0].name!r} stands beside a range for each responder, such as "
            f"{own[0].name!r}. Give {table.advice({shared[0].name: AS_LABEL})} to read those, "
            f"with true_distance_m (or _cm, _mm) for {AS_LABEL} if it is the true distance"
        )
    measures = shared or own
    keys = {None, *(one.key for one in measures)}
    # Fewer than four timestamps give no RTT, but they still say when each frame was sent.
    is_outranked = not stamped and {one.quantity for one in best} >= set(TIMESTAMPS)
    left_out = (*RANGES, *TIMESTAMPS * is_outranked)
    rest = [one for one in best if one.quantity not in left_out and one.key in keys]
    # What each responder has for itself goes before what they share.
    keyed = {one.quantity for one in rest if one.key} | ({"responder"} if own else set())
    return measures + [one for one in rest if one.key or one.quantity not in keyed]
