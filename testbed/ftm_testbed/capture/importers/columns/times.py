"""Read a column of times: a count of seconds or their parts, or a clock with or without a date."""

import re
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_sim.arrays import Floats
from ftm_testbed.capture.importers.columns import numbers

_CLOCK = (
    r"^(?P<day>.*[ T_\[])?(?P<h>\d\d?)[:-](?P<m>\d\d)(?:[:-](?P<s>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|[-+]\d\d:?\d\d)?\]?$"
)
_DAY_S = 86_400
# The years from 2014 to 2039, in seconds since 1970.
_EPOCH_S = (1.4e9, 2.2e9)


def epoch_unit(values: Floats) -> str | None:
    """Return the unit in which these would be times of our era, counted from 1970."""
    known = values[np.isfinite(values) & (values > 0)]
    for unit, size in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if known.size and _EPOCH_S[0] < known.min() / size <= known.max() / size < _EPOCH_S[1]:
            return unit
    return None


def clock_seconds(cells: pa.ChunkedArray, dates: pa.ChunkedArray | None) -> Floats | None:
    """Return seconds since any midnight, or None unless these are times whose order is clear."""
    if not numbers.is_text(cells) or not numbers.any_of(numbers.matching(cells[:100], _CLOCK)):
        return None
    parts = pc.extract_regex(cells, _CLOCK)
    if 10 * (parts.null_count - cells.null_count) > len(cells):
        return None

    def part(name: str) -> pa.ChunkedArray:
        return pc.struct_field(parts, name)

    hours, minutes, seconds = (
        numbers.as_floats(numbers.tidy(pc.replace_substring(part(name), ",", ".")))
        for name in "hms"
    )
    half = pc.utf8_lower(part("half"))
    hours = np.where(numbers.as_mask(pc.not_equal(half, "")), hours % 12, hours)
    hours += 12 * numbers.as_mask(pc.equal(half, "pm"))
    total: Floats = hours * 3600 + minutes * 60 + np.nan_to_num(seconds)
    days = part("day") if dates is None else dates.cast(pa.string())
    coded = pc.if_else(parts.is_valid(), days, None).combine_chunks().dictionary_encode()
    if len(coded.dictionary) <= 1:
        known = np.flatnonzero(np.isfinite(total))
        past_midnight = np.diff(total[known], prepend=0) < -_DAY_S / 2
        total[known] += _DAY_S * np.cumsum(past_midnight)
        return total
    numbered = [_day_number(text) for text in coded.dictionary.to_pylist()]
    if None in numbered:
        return None
    total += _DAY_S * np.array(numbered, float)[np.asarray(coded.indices.fill_null(0))]
    return total


def _day_number(text: str) -> int | None:
    """1/2/2024 is left unread, because it may be in January or in February."""
    text = text.strip(" T_[")
    if found := re.fullmatch(r"(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)", text):
        year, month, day = found.groups()
    elif found := re.fullmatch(r"(\d\d?)\.(\d\d?)\.(\d{4})", text):
        day, month, year = found.groups()
    else:
        return None
    try:
        return date(int(year), int(month), int(day)).toordinal()
    except ValueError:
        return None
