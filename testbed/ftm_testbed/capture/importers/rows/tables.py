"""Read the rows of each table in some lines, with a new sheet at each new header."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Integers, Mask
from ftm_testbed.capture.importers.rows import cuts
from ftm_testbed.capture.importers.rows.alignment import aligned
from ftm_testbed.capture.importers.rows.cells import (
    LIKE_A_NUMBER,
    is_number,
    split,
    split_block,
    trimmed,
)
from ftm_testbed.capture.importers.rows.failures import failures_in, is_failure
from ftm_testbed.capture.importers.rows.layouts import Layout, under_header
from ftm_testbed.capture.importers.rows.lines import Lines, check_cells, matching
from ftm_testbed.capture.importers.sheet import Guide, Sheet
from ftm_testbed.capture.importers.skipped import Skipped

NOT_ROWS = "they are not rows"
_MOST_TABLES = 1000
_FIRST_BLOCK, _LARGEST_BLOCK = 256, 2**16
_RULER = re.compile(r"(?=.*(?:---|===))[-=+|:\s,;]*")
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NV|[A-Z/0]+[!?])|//)")
#: A "rare" line is a row only if lines of its width are common. A "misfit" is like a row, but has
#: cells too few or too many to tell which is which.
_Kind = Literal["row", "rare", "misfit", "prose"]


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
            above = lines.part(0, max(first.header_line - 1, 0))
            for number, line in above.filled():
                table.skip_title(number, line)
        layout = table.read()
        sheets.append(table.sheet())
    return sheets


class _Table:
    """Usual rows are recognised a block at a time, and only the other lines one by one."""

    def __init__(
        self, lines: Lines, layout: Layout, guide: Guide, delimiters: Sequence[str]
    ) -> None:
        self._lines, self._guide, self._delimiters = lines, guide, delimiters
        self._layout, self._notes = aligned(layout, lines)
        self._width = len(self._layout.roles)
        self._names, self._shape = layout.names, layout.shape
        self._skipped = Skipped()
        self._blocks: list[tuple[list[pa.Array], Integers]] = []
        self._prose: list[tuple[int, str]] = []
        self._rare: dict[int, list[int]] = defaultdict(list)
        self._headers = set(lines.at(np.arange(max(layout.header_line - 1, 0), layout.start)))
        self._has_units = layout.start > layout.header_line
        rows = self._layout.rows
        self._numeric = [
            at
            for at in range(min(layout.width, self._width))
            if all(is_number(r[at]) for r in rows)
        ]
        self._has_comments = 2 * sum(bool(_COMMENT.match(row[0])) for row in rows) <= len(rows)

    def skip_title(self, number: int, line: str) -> None:
        cells = split(line, self._layout.delimiter)
        if any(cells):
            is_row = len(cells) == self._layout.width and self._is_alike(cells) and self._numeric
            self._skipped.add("they come before the header" if is_row else NOT_ROWS, [number])

    def read(self) -> Layout | None:
        """Read up to the next header, and return the layout under that."""
        layout, start, size = self._layout, self._layout.start, _FIRST_BLOCK
        while start < len(self._lines):
            block = self._lines.part(start, size)
            cells = (start + len(block) - layout.start) * self._width
            check_cells(self._lines.name, cells, self._lines.array.nbytes)
            columns, widths = split_block(block, layout.delimiter, self._width)
            kept = np.zeros(len(block), bool)
            for at in layout.probes:
                if not kept.all():
                    kept |= matching(columns[at], LIKE_A_NUMBER)
            kept &= widths == layout.width
            if self._has_comments:
                kept &= ~block.starting("#/")
            following = self._judge(block, start, kept)
            if not kept.all():
                columns = [column.filter(kept) for column in columns]
            self._blocks.append((columns, start + 1 + np.flatnonzero(kept)))
            if following:
                return following
            start, size = start + size, min(4 * size, _LARGEST_BLOCK)
        return None

    def _judge(self, block: Lines, start: int, kept: Mask) -> Layout | None:
        """Mark the rows among a block's unusual lines, and stop at a new header."""
        unusual = np.flatnonzero(~kept & ~block.starting("\n"))
        for at, line in zip(unusual.tolist(), block.at(unusual), strict=True):
            number, cells = start + at + 1, split(line, self._layout.delimiter)
            if not any(cells) or (line in self._headers and not self._has_units):
                continue
            if not any(is_number(cells[at]) for at in self._layout.probes if at < len(cells)):
                following = self._following(number, line)
                if following:
                    kept[at:] = False
                    return following
                if line in self._headers:
                    continue
            kind = self._kind(line, cells)
            kept[at] = kind in ("row", "rare")
            if kind == "rare":
                self._rare[len(trimmed(cells))].append(number)
            elif kind != "row":
                self._prose.append((number, line))
        return None

    def _following(self, number: int, line: str) -> Layout | None:
        """Return the layout under this line, if it is a header that changes anything."""
        guide, names = self._guide, self._names or ()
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
        self._headers.update(self._lines.at(np.arange(number - 1, found.start)))
        return None

    def _is_alike(self, cells: Sequence[str]) -> bool:
        """Whether a line has no text where the usual rows have numbers."""
        return all(not cells[at] or is_number(cells[at]) for at in self._numeric if at < len(cells))

    def _kind(self, line: str, cells: list[str]) -> _Kind:
        layout, own = self._layout, cells[: self._width]
        if not any(own) or _RULER.fullmatch(line) or (self._has_comments and _COMMENT.match(line)):
            return "prose"
        width = len(trimmed(cells, self._width))
        has_numbers = any(map(is_number, own))
        if len(cells) == layout.width or self._width <= width <= max(
            self._width, layout.header_width
        ):
            said = [cells[at] for at in layout.probes if at < len(cells)]
            one_word = not any(re.search(r"[\s:]", cell) for cell in said)
            reports = is_failure(line) and (len(own) == 1 or any(" " in cell for cell in own))
            return "row" if has_numbers or (one_word and not reports) else "prose"
        if not (has_numbers and layout.header_width and self._is_alike(cells)):
            return "misfit"
        if width > self._width:
            is_remark = not re.search(r"\d", "".join(cells[self._width :]))
            return "row" if is_remark else "rare"
        # Some tools drop a row's last, empty cells. A row that was cut looks the same, so it is
        # taken only if all that is read lies before the cut, or if it has no measurement to spoil.
        if width > layout.width or not any(layout.roles[width - 1 :]):
            return "row"
        return "rare" if 1 < width <= layout.probes[0] else "misfit"

    def sheet(self) -> Sheet:
        layout = self._layout
        numbers = np.concatenate([np.zeros(0, np.int64), *(lines for _, lines in self._blocks)])
        columns = [
            pa.chunked_array([block[at] for block, _ in self._blocks], pa.string())
            for at in range(self._width)
        ]
        rare = [one for one in self._rare.values() if len(one) < max(2, len(numbers) / 20)]
        dropped = sorted(number for one in rare for number in one)
        self._prose += zip(dropped, self._lines.at(np.array(dropped, np.int64) - 1), strict=True)
        dropped += self._cut(columns, numbers, dropped)
        if dropped:
            kept = ~np.isin(numbers, dropped)
            columns, numbers = [column.filter(kept) for column in columns], numbers[kept]
        failures, reports = failures_in(sorted(self._prose), numbers)
        for number, line in sorted(self._prose):
            cells = split(line, layout.delimiter)
            if number not in reports:
                is_misfit = len(cells) > 1 and is_number(cells[0]) and len(cells) != layout.width
                fields = f"they do not have {layout.width} fields"
                self._skipped.add(fields if is_misfit else NOT_ROWS, [number])
        return Sheet(
            names=layout.names,
            columns=columns,
            lines=numbers,
            header_line=layout.header_line,
            delimiter=layout.delimiter,
            failures=[one for one in failures if not self._has_row(one.line, columns, numbers)],
            skipped=self._skipped,
            notes=self._notes,
        )

    def _has_row(self, line: int, columns: Sequence[pa.ChunkedArray], numbers: Integers) -> bool:
        """Whether a failure's message is followed by a row of its own, such as 0,0,-55."""
        at = int(np.searchsorted(numbers, line))
        if at == len(numbers) or numbers[at] > line + 2:
            return False
        cells = [(columns[probe][at].as_py() or "").strip() for probe in self._layout.probes]
        return all(re.fullmatch(r"(?:0|-1)(?:[.,]0*)?|\D*", cell) for cell in cells)

    def _cut(
        self, columns: Sequence[pa.ChunkedArray], numbers: Integers, dropped: Sequence[int]
    ) -> list[int]:
        """Return the lines of the first and last rows, if they are cut."""
        layout, found = self._layout, []
        if len(numbers) < 2:
            return []
        if layout.names is None and layout.roles[0] in ("measure", "number"):
            first, *rest = _texts(columns[0].slice(0, cuts.NEIGHBOURS))
            if cuts.lost_its_start(first, rest):
                cause = f"it begins with {first}, unlike the rows after it, so its start is lost"
                self._skipped.add(cause, numbers[:1])
                found.append(int(numbers[0]))
        if numbers[-1] == len(self._lines) and not self._lines.ended and numbers[-1] not in dropped:
            *before, cells = (split(x, layout.delimiter) for x in self._lines.at(numbers[-2:] - 1))
            at = len(cells) - 1
            if at < self._width and any(layout.roles[at:]):
                *rest, last = _texts(columns[at].slice(max(len(numbers) - cuts.NEIGHBOURS, 0)))
                is_short = len(cells) < min(len(before[0]), layout.width)
                if is_cut := is_short or cuts.lost_its_end(last, rest):
                    cause = f"the file ends in the middle of it, at {last!r:.40}"
                    self._skipped.add(cause, numbers[-1:])
                    found.append(int(numbers[-1]))
                elif is_cut is None:
                    self._notes.append(
                        f"line {numbers[-1]} has no line end, so its last value, {last}, may be "
                        "cut short; if it is, delete the line"
                    )
        return found


def _texts(column: pa.ChunkedArray) -> list[str]:
    return list(pc.utf8_trim_whitespace(column.fill_null("")).to_pylist())


def without_asides(sheets: list[Sheet]) -> list[Sheet]:
    """Leave out a table of settings or of results, with a row or two, beside the real one."""
    main = max(sheets, key=lambda sheet: len(sheet.lines))
    kept = []
    for sheet in sheets:
        names = set(sheet.names or ()) - {""}
        akin = len(sheet.columns) == len(main.columns) == 1 or 2 * len(
            names & set(main.names or ())
        ) >= len(names)
        if sheet is main or akin or len(sheet.lines) > min(2, len(main.lines) / 3):
            kept.append(sheet)
        else:
            main.skipped.add(
                "they are a small table of another kind", [sheet.header_line, *sheet.lines]
            )
    return kept
