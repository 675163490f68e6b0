"""Read the rows of each table in some lines, with a new sheet at each new header."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Integers, Mask
from ftm_testbed.capture.importers.rows.by_header import as_header, under_header
from ftm_testbed.capture.importers.rows.cells import (
    is_number,
    like_numbers,
    split,
    split_block,
    trimmed,
)
from ftm_testbed.capture.importers.rows.cuts import without_cut_rows
from ftm_testbed.capture.importers.rows.failures import with_failures
from ftm_testbed.capture.importers.rows.layouts import Layout, aligned
from ftm_testbed.capture.importers.rows.lines import Lines, check_cells
from ftm_testbed.capture.importers.rows.unusual_lines import Judge
from ftm_testbed.capture.importers.sheet import Guide, Sheet
from ftm_testbed.capture.importers.skipped import NOT_ROWS, Skipped

_MOST_TABLES = 1000
_FIRST_BLOCK, _LARGEST_BLOCK = 256, 2**16


def read_tables(
    lines: Lines, first: Layout, guide: Guide, delimiters: Sequence[str]
) -> list[Sheet]:
    sheets: list[Sheet] = []
    layout: Layout | None = first
    while layout is not None:
        if len(sheets) == _MOST_TABLES:
            raise InputError(
                f"{lines.name}:{layout.header_line}: the header changes more than the "
                f"{_MOST_TABLES:,} times allowed; put each kind of row into a file of its own"
            )
        table = _Table(lines, layout, guide, delimiters)
        if layout is first:
            table.skip_titles()
        layout = table.read()
        sheets.append(table.sheet())
    return _without_asides([sheet for sheet in sheets if len(sheet.lines)] or sheets)


class _Table:
    """Usual rows are recognised a block at a time, and only the other lines one by one."""

    def __init__(
        self, lines: Lines, layout: Layout, guide: Guide, delimiters: Sequence[str]
    ) -> None:
        self._lines, self._guide, self._delimiters = lines, guide, delimiters
        self._layout, self._notes = aligned(layout, lines)
        self._judge, self._skipped = Judge(self._layout), Skipped()
        self._names, self._shape = layout.names, layout.shape
        self._blocks: list[tuple[list[pa.Array], Integers]] = []
        self._others: list[tuple[int, str]] = []
        self._rare: dict[int, list[tuple[int, str]]] = defaultdict(list)
        self._prose: set[str] = set()
        #: Repeats of the header, and the last line of the latest repeat.
        self._headers, self._headed = set[str](), 0

    def skip_titles(self) -> None:
        layout = self._layout
        for number, line in self._lines.part(0, max(layout.header_line - 1, 0)).filled():
            if any(cells := split(line, layout.delimiter)):
                is_row = len(cells) == layout.width and self._judge.is_alike(cells)
                self._skipped.add("they come before the header" if is_row else NOT_ROWS, [number])

    def read(self) -> Layout | None:
        """Read up to the next header, and return the layout under that."""
        layout, start, size = self._layout, self._layout.start, _FIRST_BLOCK
        width, following = len(layout.roles), None
        while start < len(self._lines) and following is None:
            block = self._lines.part(start, size)
            cells = (start + len(block) - layout.start) * width
            check_cells(self._lines.name, cells, self._lines.array.nbytes)
            columns, widths = split_block(block, layout.delimiter, width)
            kept = np.zeros(len(block), bool)
            for at in layout.probes:
                if not kept.all():
                    kept |= like_numbers(columns[at])
            kept &= widths == layout.width
            if self._judge.has_comments:
                kept &= ~block.starting("#/")
            following = self._sort_unusual(block, start, kept)
            if not kept.all():
                columns = [column.filter(kept) for column in columns]
            self._blocks.append((columns, start + 1 + np.flatnonzero(kept)))
            start, size = start + size, min(4 * size, _LARGEST_BLOCK)
        return following

    def _sort_unusual(self, block: Lines, start: int, kept: Mask) -> Layout | None:
        """Mark the rows among a block's unusual lines, and stop at a new header."""
        layout, unusual = self._layout, np.flatnonzero(~kept & ~block.starting("\n"))
        for at, line in zip(unusual.tolist(), block.at(unusual), strict=True):
            number, cells = start + at + 1, split(line, layout.delimiter)
            if not any(cells) or line in self._headers or number <= self._headed:
                continue
            is_measured = any(is_number(cells[n]) for n in layout.probes if n < len(cells))
            if not is_measured and (following := self._following(number, line)):
                kept[at:] = False
                return following
            if number <= self._headed:
                continue
            kind = self._judge.kind(line, cells)
            kept[at] = kind != "other"
            if kind == "rare":
                self._rare[len(trimmed(cells))].append((number, line))
            elif kind == "other":
                self._others.append((number, line))
        return None

    def _following(self, number: int, line: str) -> Layout | None:
        """Return the layout under this line, if it is a header that changes anything."""
        guide, names = self._guide, self._names or ()
        if (wording := re.sub(r"\d+", "0", line)) in self._prose:
            return None
        if not as_header(line, guide, self._delimiters, names):
            self._prose.add(wording)
            return None
        found = under_header(self._lines, number, line, guide, self._delimiters, names)
        if found is None:
            return None
        if guide.places:
            if names and list(filter(None, found.names or ())) != list(filter(None, names)):
                raise InputError(
                    f"{self._lines.name}:{number}: this header differs from the one above it, so "
                    "one list of names cannot fit both; leave out --columns, or give it pairs such "
                    'as "theirs=distance_m"'
                )
            self._names = found.names
        elif found.shape != self._shape:
            return found
        if found.start == number:  # With a line of units, the same names may mean other units.
            self._headers.add(line)
        self._headed = found.start
        return None

    def sheet(self) -> Sheet:
        layout = self._layout
        sheet = Sheet(
            names=layout.names,
            columns=[
                pa.chunked_array([block[at] for block, _ in self._blocks], pa.string())
                for at in range(len(layout.roles))
            ],
            lines=np.concatenate([np.zeros(0, np.int64), *(lines for _, lines in self._blocks)]),
            header_line=layout.header_line,
            delimiter=layout.delimiter,
            skipped=self._skipped,
            notes=self._notes,
        )
        common = max(2, len(sheet.lines) / 20)
        rare = [line for lines in self._rare.values() if len(lines) < common for line in lines]
        sheet = without_cut_rows(sheet.without([n for n, _ in rare]), layout, self._lines)
        sheet, rest = with_failures(sheet, sorted(self._others + rare), layout.probes)
        for number, line in rest:
            cells = split(line, layout.delimiter)
            is_misfit = len(cells) > 1 and is_number(cells[0]) and len(cells) != layout.width
            cause = f"they do not have {layout.width} fields" if is_misfit else NOT_ROWS
            sheet.skipped.add(cause, [number])
        return sheet


def _without_asides(sheets: list[Sheet]) -> list[Sheet]:
    """Leave out a table of settings or of results, with a row or two, beside the real one."""
    main, kept = max(sheets, key=lambda sheet: len(sheet.lines)), []
    for sheet in sheets:
        names = set(sheet.names or ()) - {""}
        is_akin = 2 * len(names & set(main.names or ())) >= len(names)
        is_akin |= len(sheet.columns) == len(main.columns) == 1
        if is_akin or len(sheet.lines) > min(2, len(main.lines) / 3):
            kept.append(sheet)
        else:
            lines = [sheet.header_line, *sheet.lines]
            main.skipped.add("they are a small table of another kind", lines)
    return kept
