"""Turn columns of text into numbers, as any locale writes them."""

from collections.abc import Collection, Iterable, Mapping
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Floats, Integers, Mask

Decimal = Literal["point", "comma"]

#: What loggers write, in a cell, of a request that failed.
FAILURE = (
    r"fail|time[d_ ]*out|error|^err\b|^n(ot )?ok$|lost|abort"
    r"|no[ _-]?(resp|answer|reply|signal|data)"
)
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_GAP = (
    r"(?i)^(|[-\x{2013}\x{2014}]+|[?*]|[-+]?nan|[-+]?inf(inity)?|[#<]?(n/?a|null)>?|none|nil|invalid|missing"
    rf"|undefined|#[a-z/0]+[!?])$|{FAILURE}"
)
_GROUPING = r"'\x{2019} \x{a0}\x{202f}\x{2009}"
_IN_THREES = r"^[-+]?[1-9]\d{{0,2}}({mark}\d{{3}})+({other}\d*)?$"
_WITH_UNIT = r"^(?P<number>[-+]?[\d.,]*\d) ?(?P<unit>[A-Za-zµμ]{1,12})$"


def is_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(column.type))


def any_of(mask: pa.ChunkedArray) -> bool:
    return bool(pc.any(mask).as_py())


def as_mask(mask: pa.ChunkedArray) -> Mask:
    return np.asarray(mask.fill_null(False), bool)


def matching(column: pa.ChunkedArray, pattern: str) -> pa.ChunkedArray:
    return pc.match_substring_regex(column, pattern)


def says(words: pa.ChunkedArray, pattern: str) -> Mask:
    """Match each distinct word only once."""
    distinct = words.unique().drop_null()
    return as_mask(pc.is_in(words, distinct.filter(matching(distinct, pattern))))


def tidy(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Trim text, and make an empty cell null."""
    if not is_text(column):
        return column
    column = pc.utf8_trim_whitespace(column)
    empty = pc.equal(column, "")
    return pc.if_else(empty, None, column) if any_of(empty) else column


def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Take off the apostrophe that keeps a spreadsheet from running text as a formula."""
    column = column.cast(pa.string())
    if any_of(pc.starts_with(column, "'")):
        return pc.replace_substring_regex(column, r"^'('*[=+\-@\t\r])", r"\1")
    return column


def _cast(column: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray | None:
    if not is_text(column):
        return column
    try:
        column[:100].cast(kind)  # Arrow tries every cell before it reports a fault.
        return column.cast(kind)
    except pa.ArrowInvalid:
        return None


def as_integers(column: pa.ChunkedArray) -> pa.ChunkedArray | None:
    return _cast(column, pa.int64())


def plain_numbers(column: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """Return the column as numbers if that needs no knowledge of the locale, as is usual."""
    whole = as_integers(column)
    return _cast(column, pa.float64()) if whole is None else whole


def without_unit(column: pa.ChunkedArray) -> tuple[pa.ChunkedArray, list[str]]:
    """Take the units off cells such as "3.2 m", and return those that there were."""
    if not is_text(column) or not any_of(matching(column.drop_null()[:100], _WITH_UNIT)):
        return column, []
    parts = pc.extract_regex(column, _WITH_UNIT)
    units = pc.struct_field(parts, "unit").drop_null().unique().to_pylist()
    return pc.coalesce(pc.struct_field(parts, "number"), column), units


def find_decimal(
    where: str,
    columns: Mapping[str, pa.ChunkedArray],
    lines: Integers,
    delimiter: str | None,
    whole: Collection[str],
) -> Decimal:
    """Tell 1,234 from 1.234 by the file's other numbers, or ask.

    In the columns that `whole` names, such as one of millimetres, whole numbers are usual.
    """
    commas = any(any_of(pc.match_substring(column, ",")) for column in columns.values())
    semicolons, may_group = delimiter == ";", delimiter not in (",", None)
    points = may_group and any(any_of(pc.match_substring(columns[name], ".")) for name in whole)
    if not commas and not points:
        return "point"
    point, comma = (_shows(a, b, columns.values()) for a, b in ((r"\.", ","), (",", r"\.")))
    if point != comma:
        return "point" if point else "comma"
    # Spreadsheets part fields with semicolons where the comma is the decimal mark.
    for name, column in columns.items():
        marks = "." * (may_group and name in whole)
        marks += "," * (name in whole or point or not semicolons)
        marked = matching(column, rf"^[-+]?[\d.]+[{marks}]\d+$") if marks else None
        if marked is not None and (at := pc.index(marked, True).as_py()) >= 0:
            raise InputError(
                f"{where}:{lines[at]}: is the mark in {column[at].as_py()} (column {name!r}) a "
                "decimal one, or does it group thousands? Give the file's decimal mark: "
                "--decimal point if it writes one and a half as 1.5, or --decimal comma if as 1,5"
            )
    return "comma" if commas and semicolons else "point"


def _shows(mark: str, other: str, columns: Iterable[pa.ChunkedArray]) -> bool:
    """Whether a number has this mark where it can only be the decimal one."""
    marked = rf"^[-+\x{{2212}}]?[\d{other}{_GROUPING}]*{mark}\d+([eE][-+]?\d+)?$"
    grouped = _IN_THREES.format(mark=mark, other=other).replace("[-+]", r"[-+\x{2212}]")
    twice = rf"^[-+]?[1-9]\d{{0,2}}({other}\d{{3}}){{2,}}$"
    return any(
        any_of(
            pc.or_(pc.and_not(matching(one, marked), matching(one, grouped)), matching(one, twice))
        )
        for one in columns
    )


def parse(column: pa.ChunkedArray, decimal: Decimal) -> tuple[pa.ChunkedArray, Mask]:
    """Return the numbers, with null for a gap, and which cells are neither."""
    if decimal == "point" or not is_text(column):
        plain = plain_numbers(column)
        if plain is not None:
            return plain, np.zeros(len(column), bool)
    column = pc.replace_substring(column, "\u2212", "-")
    mark, other = (",", r"\.") if decimal == "point" else (r"\.", ",")
    marks = f"[{mark}{_GROUPING}]"
    grouped = matching(column, _IN_THREES.format(mark=marks, other=other))
    if any_of(grouped):
        column = pc.if_else(grouped, pc.replace_substring_regex(column, marks, ""), column)
    if decimal == "comma":
        column = pc.replace_substring(pc.replace_substring(column, ".", "?"), ",", ".")
    sound = matching(column, _NUMBER)
    garbled = ~as_mask(sound.fill_null(True))
    garbled[garbled] = ~as_mask(matching(column.filter(garbled), _GAP))
    return plain_numbers(pc.if_else(sound, pc.utf8_ltrim(column, "+"), None)), garbled


def as_floats(column: pa.ChunkedArray) -> Floats:
    values = np.asarray(column.cast(pa.float64(), safe=False), np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def as_timestamps(column: pa.ChunkedArray, written: pa.ChunkedArray, factor: float) -> pa.Array:
    """Return whole picoseconds, or null for a value that has lost its last digits."""
    if factor == 1 and pa.types.is_signed_integer(column.type):
        return column.cast(pa.int64())
    values = as_floats(column)
    lost = ~(np.abs(values) < 2**53 / factor)
    if is_text(written):
        # A spreadsheet saves 107221910613907 as 1.07222E+14.
        lost |= as_mask(matching(written, r"^-?\d([.,]\d{0,11})?[eE]"))
    return pa.array(np.rint(np.where(lost, 0, values) * factor).astype(np.int64), mask=lost)
