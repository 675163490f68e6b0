"""Find a table in text, whatever surrounds it, and split it into columns of text."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ftm_drivers.esp32.console_log import clean
from ftm_sim.arrays import Integers
from ftm_testbed.capture.importers.columns import (
    MEASURES,
    SKIP,
    WORDS,
    Naming,
    is_export,
    meaning_of,
)
from ftm_testbed.capture.importers.skipped import Skipped

#: Every header has one of these.
HINT = re.compile("rtt|round|dist|range|t4", re.IGNORECASE)
_SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|", _SPACES)
_LINES_SEARCHED = 10_000
_ROWS_TRIED = 50
_BLOCK = 2**19
_LONGEST_ROW = 50_000
_NUMBER = re.compile(r"\s*[-+\u2212]?[.,]?\d[\d.,' \u00a0\u202f]*(?:[eE][-+]?\d+)?\s*")
# What serial monitors and ESP-IDF's logger put before a line, and a console's prompt.
_PREFIX = re.compile(
    r"^(?:\[[\d :.T/-]{5,30}\] |\d\d:\d\d:\d\d\.\d+ -> |[IWED] \(\d+\) [\w.-]{1,40}: ?|\w{1,20}> )+"
)


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Rows follow the line `header`, which is 0 if there is none."""

    delimiter: str
    names: list[str]
    header: int = 0


def _blocks(text: str) -> Iterator[list[str]]:
    """Yield all lines, some thousands at a time, without what a console adds to them."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK)
        end = len(text) if end < 0 else end
        block, start = text[start:end], end + 1
        lines = block.split("\n")
        if any(mark in block for mark in ("\x1b", "\0", "\r", "> ", "] ", ") ")):
            # On a terminal, what follows a carriage return overwrites what came before.
            shown = (clean(line).rstrip("\r").rpartition("\r")[2] for line in lines)
            lines = [_PREFIX.sub("", line) for line in shown]
        yield lines


def _split(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    if delimiter == _SPACES:
        return [line.split() for line in lines]
    # Each line stands alone: a stray quote in the noise must not swallow the rows after it.
    alone = (
        "?" if len(line) > _LONGEST_ROW else line if '"' not in line else _closed(line, delimiter)
        for line in lines
    )
    return list(csv.reader(alone, delimiter=delimiter, skipinitialspace=True))


def _closed(line: str, delimiter: str) -> str:
    quoted = rf'(?:^|(?<=[{delimiter}])) *"[^"]*(?:""[^"]*)*"(?!")'
    return line.replace('"', "'") if '"' in re.sub(quoted, "", line) else line


def first_lines(text: str) -> list[str]:
    return list(islice((line for block in _blocks(text) for line in block), _LINES_SEARCHED))


def find_layout(lines: Sequence[str], naming: Naming) -> Layout | None:
    return _by_position(lines, naming.names) if naming.names else _by_header(lines, naming)


def _by_header(lines: Sequence[str], naming: Naming) -> Layout | None:
    """Take the line with the most known names, of those that have rows of numbers below."""
    hints = [HINT.pattern, *(re.escape(name) for name, _ in naming.pairs)]
    hint = re.compile("|".join(hints), re.IGNORECASE)
    hinted = (at for at, line in enumerate(lines) if len(line) < _LONGEST_ROW and hint.search(line))
    best: tuple[tuple[int, int], Layout | None] = ((0, 0), None)
    for at in islice(hinted, 200):
        below = [line for line in lines[at + 1 :] if line.strip()]
        for delimiter in _DELIMITERS:
            names = _trimmed(_split([lines[at]], delimiter)[0])
            meanings = [naming.meaning(name) for name in names]
            measures = [n for n, one in enumerate(meanings) if one and one.quantity in MEASURES]
            if not (measures or is_export(names)) or any(_NUMBER.fullmatch(name) for name in names):
                continue
            rows = [row for row in _split(below[:1000], delimiter) if _fits(row, len(names))]
            # A table may begin with failures, which leave its measurement empty.
            if any(_NUMBER.fullmatch(cell) for row in rows[:_ROWS_TRIED] for cell in row):
                score = (sum(one is not None for one in meanings), len(rows))
                if score[0] > best[0][0] or (
                    best[1] and best[1].header == at + 1 and score > best[0]
                ):
                    best = score, Layout(delimiter=delimiter, names=names, header=at + 1)
    layout = best[1]
    return layout if layout and _has_numbers(lines, layout, naming) else None


def _has_numbers(lines: Sequence[str], layout: Layout, naming: Naming) -> bool:
    """Tell a header from prose that repeats, such as "rtt: 100 psec"."""
    meanings = [naming.meaning(name) for name in layout.names]
    known = [at for at, one in enumerate(meanings) if one]
    rows = _split(lines[layout.header :], layout.delimiter)
    return any(_NUMBER.fullmatch(row[at]) for row in rows if len(row) > known[-1] for at in known)


def _by_position(lines: Sequence[str], names: Sequence[str]) -> Layout | None:
    """Take the commonest kind of row that has numbers where the names expect them."""
    meanings = [meaning_of(name) for name in names]
    measures = [at for at, one in enumerate(meanings) if one and one.quantity in MEASURES]
    numeric = [at for at, one in enumerate(meanings) if one and one.quantity not in WORDS]
    kinds = Counter(
        (delimiter, len(_trimmed(row)) if len(row) > len(names) else len(row))
        for delimiter in _DELIMITERS
        for row in _split(lines, delimiter)
        if len(row) >= len(names)
        and any(_NUMBER.fullmatch(row[at]) for at in measures)
        and all(_is_cell(row[at]) for at in numeric)
    )
    if not kinds:
        return None
    # An exact fit goes first: "1,5" is then one number, and not the first of two.
    most = max(kinds.values())
    likely = [kind for kind, number in kinds.items() if 2 * number > most]
    delimiter, width = min(likely, key=lambda kind: (kind[1] > len(names), -kinds[kind]))
    return Layout(delimiter=delimiter, names=[*names, *[SKIP] * (width - len(names))])


def _is_cell(cell: str) -> bool:
    """One number or one word, and not several that another delimiter parts."""
    cell = cell.strip()
    number = _NUMBER.fullmatch(cell) and not cell.endswith(",") and ", " not in cell
    return bool(number or not re.search(r"\d", cell))


def widest_numbers(lines: Sequence[str]) -> tuple[int, int] | None:
    """If the text has a table of numbers, return its first line and its number of columns."""
    kinds: dict[tuple[str, int], list[int]] = {}
    for delimiter in _DELIMITERS:
        for at, row in enumerate(_split(lines, delimiter), start=1):
            if 2 * sum(bool(_NUMBER.fullmatch(c)) and _is_cell(c) for c in row) > len(row):
                kinds.setdefault((delimiter, len(row)), []).append(at)
    tables = [(len(rows), width, rows[0]) for (_, width), rows in kinds.items() if len(rows) > 1]
    return (max(tables)[2], max(tables)[1]) if tables else None


def _trimmed(row: list[str]) -> list[str]:
    end = len(row)
    while end and not row[end - 1].strip():
        end -= 1
    return [cell.strip() for cell in row[:end]]


def _fits(row: list[str], width: int) -> bool:
    return len(row) >= width and not "".join(row[width:]).strip()


def read_columns(
    text: str, layout: Layout, places: Collection[int], skipped: Skipped
) -> tuple[dict[int, pa.ChunkedArray], Integers]:
    """Return the columns at these places, and the line of each row."""
    parts, first = [], 1
    for lines in _blocks(text):
        clean_part = _read_clean(lines, first, layout, places) if first > layout.header else None
        parts.append(clean_part or _read_noisy(lines, first, layout, places, skipped))
        first += len(lines)
    table = pa.concat_tables(parts)
    return {at: table[str(at)] for at in places}, table["line"].to_numpy()


def _read_clean(lines: list[str], first: int, layout: Layout, places: Collection[int]) -> pa.Table:
    """Read lines that are all rows, several times faster. Return None if any is not."""
    text = "\n".join(lines)
    if layout.delimiter == _SPACES or ' "' in text or len(layout.names) < 2:
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=list(map(str, range(len(layout.names))))),
            pyarrow.csv.ParseOptions(delimiter=layout.delimiter),
            pyarrow.csv.ConvertOptions(
                column_types={str(at): pa.string() for at in places},
                include_columns=list(map(str, places)),
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != len(lines) - (not lines[-1]):
        return None
    return table.append_column("line", [first + np.arange(len(table))])


def _read_noisy(
    lines: list[str], first: int, layout: Layout, places: Collection[int], skipped: Skipped
) -> pa.Table:
    width, rows, numbers = len(layout.names), [], []
    # Some tools drop a row's last, empty cells. A row that was cut looks the same, so it is taken
    # only if all that is read lies before the cut.
    least = min(max(places) + 2, width) if layout.header else width
    for number, row in enumerate(_split(lines, layout.delimiter), start=first):
        if number > layout.header and (least <= len(row) <= width or _fits(row, width)):
            rows.append(row)
            numbers.append(number)
        elif number != layout.header and "".join(row).strip():
            like_a_row = number > layout.header and len(row) > 1 and _NUMBER.fullmatch(row[0])
            cause = f"they do not have {width} fields" if like_a_row else "they are not rows"
            skipped.add(cause, [number])
    columns = {str(at): pa.array([row[at] for row in rows], pa.string()) for at in places}
    return pa.table({**columns, "line": pa.array(numbers, pa.int64())})
