"""Turn columns of text into numbers, as any locale writes them, and find what marks a gap."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Floats, Integers, Mask

Decimal = Literal["point", "comma"]

_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_GAP = (
    r"(?i)^(|-+|\?|[-+]?nan|[-+]?inf(inity)?|#?n/?a|null|none|nil|invalid|missing|#[a-z/0]+[!?])$"
)
_IN_THREES = r"^[-+]?[1-9]\d{{0,2}}({mark}\d{{3}})+({other}\d*)?$"
#: The ends of the integer types, which no measurement reads.
_LIMITS = [
    sign * (2.0**bits - less) for bits in (31, 32, 63, 64) for less in (0, 1) for sign in (1, -1)
]
#: What loggers write for "none", but a radio might also read.
_USUAL = [
    0,
    -1,
    -200,
    32767,
    -32768,
    65535,
    1e5,
    1e6,
    *(s * (10**n - 1) for n in range(3, 10) for s in (1, -1)),
]


def tidy(column: pa.ChunkedArray) -> pa.ChunkedArray:
    column = pc.utf8_trim_whitespace(column)
    if _any(pc.invert(pc.string_is_ascii(column))):
        column = pc.replace_substring(column, "\u2212", "-")
    return column


def _any(mask: pa.ChunkedArray) -> bool:
    return bool(pc.any(mask).as_py())


def _matching(column: pa.ChunkedArray, pattern: str) -> pa.ChunkedArray:
    return pc.match_substring_regex(column, pattern)


def find_decimal(
    path: Path,
    columns: Mapping[str, pa.ChunkedArray],
    lines: Integers,
    semicolons: bool,
    whole: Collection[str],
) -> Decimal:
    """Tell 1,234 from 1.234 by the file's other numbers, or ask."""
    commas = {n: c for n, c in columns.items() if _any(pc.match_substring(c, ","))}

    def shows(mark: str, other: str, among: Iterable[pa.ChunkedArray]) -> bool:
        """Whether a number has this mark where it can only be the decimal one."""
        marked = rf"^[-+]?[\d{other}' \x{{a0}}\x{{202f}}]*{mark}\d+([eE][-+]?\d+)?$"
        grouped = _IN_THREES.format(mark=mark, other=other)
        twice = rf"^[-+]?[1-9]\d{{0,2}}({other}\d{{3}}){{2,}}$"
        return any(
            _any(
                pc.or_(pc.and_not(_matching(c, marked), _matching(c, grouped)), _matching(c, twice))
            )
            for c in among
        )

    if not commas and not semicolons:
        return "point"
    point, comma = (shows(a, b, columns.values()) for a, b in ((r"\.", ","), (",", r"\.")))
    if point != comma:
        return "point" if point else "comma"
    # Spreadsheets part fields with semicolons where the comma is the decimal mark. That leaves open
    # only a column in which whole numbers are usual, such as one of millimetres.
    for name, column in columns.items():
        open_marks = (
            "[,.]" if semicolons and name in whole else "" if semicolons and not point else ","
        )
        marked = _matching(column, rf"^[-+]?[\d.]+{open_marks}\d+$")
        if open_marks and (at := pc.index(marked, True).as_py()) >= 0:
            raise InputError(
                f"{path}:{lines[at]}: is the mark in {column[at].as_py()} (column {name!r}) a "
                "decimal one, or does it group thousands? Give the decimal mark: --decimal point "
                "or --decimal comma"
            )
    return "comma" if commas and semicolons else "point"


def parse(column: pa.ChunkedArray, decimal: Decimal) -> tuple[pa.ChunkedArray, Mask]:
    """Return the numbers, as plain text with null for a gap, and which cells are neither."""
    if decimal == "point" and _converts(column):
        return column, np.zeros(len(column), bool)
    mark, other = (",", r"\.") if decimal == "point" else (r"\.", ",")
    marks = rf"[{mark}' \x{{a0}}\x{{202f}}]"
    grouped = _matching(column, _IN_THREES.format(mark=marks, other=other))
    if _any(grouped):
        column = pc.if_else(grouped, pc.replace_substring_regex(column, marks, ""), column)
    if decimal == "comma":
        column = pc.replace_substring(pc.replace_substring(column, ".", "?"), ",", ".")
    sound = _matching(column, _NUMBER)
    garbled = pc.invert(pc.or_(sound, _matching(column, _GAP))).fill_null(False)
    return pc.if_else(sound, pc.utf8_ltrim(column, "+"), None), np.asarray(garbled)


def _converts(column: pa.ChunkedArray) -> bool:
    try:
        column.cast(pa.float64())
    except pa.ArrowInvalid:
        return False
    return True


def as_floats(column: pa.ChunkedArray) -> Floats:
    values = np.asarray(column.cast(pa.float64(), safe=False), np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def as_timestamps(column: pa.ChunkedArray, factor: float) -> pa.Array:
    """Return whole picoseconds, or null for a value that has lost its last digits."""
    if factor == 1:
        try:
            return column.cast(pa.int64()).combine_chunks()
        except pa.ArrowInvalid:
            pass
    values = as_floats(column) * factor
    lost = ~(np.abs(values) < 2**53)
    if pa.types.is_string(column.type):
        # A spreadsheet saves 107221910613907 as 1.07222E+14.
        lost |= np.asarray(_matching(column, r"^-?\d(\.\d{0,11})?[eE]").fill_null(False))
    return pa.array(np.rint(np.where(lost, 0, values)).astype(np.int64), mask=lost)


def find_sentinels(values: Floats, given: Collection[float]) -> list[float]:
    """Return the values that mark a gap. A usual mark must stand far from the rest."""
    found = [mark for mark in {*given, *_LIMITS} if (values == mark).any()]
    rest = values[np.isfinite(values) & ~np.isin(values, [*found, *_USUAL])]
    if rest.size:
        lowest, low, high, highest = np.quantile(rest, [0, 0.25, 0.75, 1])
        far = max(3 * (high - low), abs(low + high) / 20)
        apart = (mark for mark in _USUAL if not lowest - far <= mark <= highest + far)
        # -1 is no reading where nothing else is negative or near it, however wide the rest.
        found += [
            m for m in {*apart, *[-1] * bool(lowest >= 10)} - set(found) if (values == m).any()
        ]
    return sorted(found)
