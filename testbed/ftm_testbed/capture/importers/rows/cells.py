"""Split lines into cells. Each line stands alone, so a stray quote swallows no rows after it."""

import csv
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ftm_sim.arrays import Integers, Mask
from ftm_testbed.capture.importers.rows.lines import Lines, matching

SPACES = " "
DELIMITERS = ("\t", ";", ",", "|", SPACES)
#: As many as a spreadsheet has. A line with more cells is no header.
MOST_COLUMNS = 2**14
_LONGEST_QUOTED = 100_000
_MOST_LINES_IN_A_CELL = 8
_NUMBER = re.compile(
    r"[-+\u2212]?(?=[.,]?\d)(?:\d{1,3}(?:[.,' \u2019\u00a0\u202f]\d{3})+|\d*)(?:[.,]\d*)?"
    r"(?:[eE][-+]?\d+)?"
)
#: How a number begins, also one with a unit or in a list.
LIKE_A_NUMBER = "^\\s*(?:[-+\u2212]?[.,]?[0-9]|\\[[^a-zA-Z]|\\[[0-9a-fA-F]{2}:)"


def is_number(cell: str) -> bool:
    return len(cell) < 64 and _NUMBER.fullmatch(cell) is not None


def like_numbers(column: pa.Array) -> Mask:
    """A cast is much quicker than a search, and shows that a column has only numbers."""
    try:
        return np.asarray(np.isfinite(column.cast(pa.float64()).to_numpy(zero_copy_only=False)))
    except pa.ArrowInvalid:
        return matching(column, LIKE_A_NUMBER)


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without quotes or the spaces round them."""
    if '"' not in line or len(line) > _LONGEST_QUOTED:
        cells = line.split(None if delimiter == SPACES else delimiter, MOST_COLUMNS)
    elif delimiter == SPACES:
        cells = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"(?!\S)|(\S+)', line)]
    else:
        whole = rf'(?:^|(?<={re.escape(delimiter)})) *"[^"]*(?:""[^"]*)*"(?!")'
        line = line.replace('"', "'") if '"' in re.sub(whole, "", line) else line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def with_unit(name: str, unit: str) -> str:
    """Add a unit that stands apart to a name, unless the name has it already."""
    spelt = rf"(?:[\W_](?i:{re.escape(unit)})|[a-z]{re.escape(unit.capitalize())})\W*$"
    return f"{name} ({unit})" if unit and not re.search(spelt, name) else name


def trimmed(cells: Sequence[str], least: int = 0) -> list[str]:
    """Drop the empty cells at the end, down to `least` cells."""
    end = len(cells)
    while end > least and not cells[end - 1]:
        end -= 1
    return list(cells[:end])


def split_block(lines: Lines, delimiter: str, width: int) -> tuple[list[pa.Array], Integers]:
    """Return the first `width` columns of these lines, and each line's number of cells."""
    data = lines.buffer().to_pybytes()
    has_quotes = b'"' in data
    if delimiter != SPACES and not (has_quotes and b' "' in data):
        cells = len(split(lines.at(np.zeros(1, np.int64))[0], delimiter))
        if cells >= width and (columns := _split_evenly(lines, delimiter, cells, width)):
            return columns, np.full(len(lines), cells)
    if has_quotes:
        every = lines.at(np.arange(len(lines)))
        rows = pa.array([split(line, delimiter) for line in every], pa.list_(pa.string()))
    elif delimiter == SPACES:
        rows = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines.array))
    else:
        rows = pc.split_pattern(pc.utf8_rtrim(lines.array, "\n"), delimiter)
    starts, values = np.asarray(rows.offsets, np.int64), rows.values.cast(pa.string())
    widths = np.diff(starts)
    places = (pa.array(starts[:-1] + at, mask=widths <= at) for at in range(width))
    return [values.take(place) for place in places], widths


def _split_evenly(lines: Lines, delimiter: str, cells: int, width: int) -> list[pa.Array] | None:
    """Split lines that all have this many cells, which is much faster. Return None if not."""
    names, buffer = list(map(str, range(cells))), lines.buffer()
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(buffer),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=len(buffer) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names[:width], pa.string()),
                include_columns=names[:width],
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != len(lines):
        return None
    return [one.chunk(0) if one.num_chunks == 1 else one.combine_chunks() for one in table.columns]


def with_cells_rejoined(lines: Lines) -> Lines:
    """Bring a quoted cell that holds line breaks onto its first line, and leave the rest blank."""
    odd = lines.with_odd_quotes()
    changed: dict[int, str] = {}
    for first, last in zip(odd.tolist(), odd[1:].tolist(), strict=False):
        if first in changed or last - first >= _MOST_LINES_IN_A_CELL:
            continue
        parts = lines.part(first, last - first + 1).array.to_pylist()
        opens = re.search(r'(?:^|[,;\t])"[^",;\t\n][^"]*$', parts[0])
        if opens and re.match(r'[^"]*(?:""[^"]*)*(?<![,;\t])"(?:[,;\t]|$)', parts[-1]):
            changed[first] = "".join(parts).replace("\n", " ", len(parts) - 1)
            changed |= dict.fromkeys(range(first + 1, last + 1), "\n")
    if not changed:
        return lines
    mask = np.isin(np.arange(len(lines)), list(changed))
    joined = pa.array(changed.values(), pa.large_string())
    return replace(lines, array=pc.replace_with_mask(lines.array, mask, joined))
