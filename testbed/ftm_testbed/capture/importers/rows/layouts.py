"""How a table lies in its lines, and which name belongs to which column if their counts differ."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from ftm_drivers.errors import InputError
from ftm_testbed.capture.importers.rows.cells import SPACES, is_number, trimmed
from ftm_testbed.capture.importers.rows.lines import Lines
from ftm_testbed.capture.importers.rows.prefixes import MAC, STAMP
from ftm_testbed.capture.importers.sheet import Role
from ftm_testbed.phrases import count

#: How many rows are looked at to find a layout.
ROWS_TRIED = 200
_COUNTS_UP = re.compile(
    r"\W*(n|no|nr|i|t|ts|id|idx|index|)\W*|.*(time|date|milli|num|count|seq|sample|scan|row).*"
)
#: Names whose values can be told by their look.
_LANDMARKS = {"(?i)rss": r"-[2-9]\d(\.\d+)?", "(?i)mac|bssid": MAC}
_WHOLE_UNIT = re.compile(r"(?i)(mm|cm|ps|ns|nsec|psec)\W*$")


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A table whose rows follow line `start`, and of which `rows` are the first usual ones.

    `roles` has an entry for each column that is read. A line is taken for a row if it has a number
    at one of the places in `probes`.
    """

    delimiter: str
    names: Sequence[str] | None
    roles: Sequence[Role | None]
    probes: Sequence[int]
    rows: Sequence[Sequence[str]]
    header_line: int = 0
    start: int = 0
    #: The number of cells in the header line, empty ones included.
    header_width: int = 0

    @property
    def width(self) -> int:
        return len(self.rows[0])

    @property
    def shape(self) -> tuple[str, Sequence[str] | None, int]:
        return self.delimiter, self.names, self.width

    @cached_property
    def score(self) -> tuple[int, bool, int]:
        """The better of two readings knows more names, fits exactly, and finds more numbers."""
        known = [at for at, role in enumerate(self.roles[: self.width]) if role][:20]
        numbers = sum(is_number(row[at]) for row in self.rows for at in known)
        fits = len(self.roles) <= self.width <= max(self.header_width, len(self.roles))
        return sum(role is not None for role in self.roles), fits, numbers


def aligned(layout: Layout, lines: Lines) -> tuple[Layout, list[str]]:
    """Return the layout with each name over its column, and a warning if that is assumed."""
    names = layout.names or ()
    cells = max(len(trimmed(row, len(names))) for row in layout.rows)
    if not layout.header_width or len(names) <= cells <= layout.header_width:
        return layout, []
    said = f"its header has {count(len(names), 'name')} and its rows have {count(cells, 'field')}"
    where = f"{lines.name}:{layout.header_line}: {said}"
    by_place = "name each field in order, as in --columns -,session,rtt_ps, where - skips one"
    if cells < len(names):
        if moved := _moved_name(layout, len(names) - cells):
            raise InputError(
                f"{where}, and what looks like {moved!r} stands under another name. Correct the "
                f"header, or {by_place}"
            )
        missing = ", ".join(filter(None, names[cells:]))
        return layout, [f"{said}, so the last columns are taken to be missing: {missing:.200}"]
    first_row = next(lines.filled(layout.start))[1]
    if cells == len(names) + 1:
        first = [row[0] for row in layout.rows]
        numbers = [float(cell) for cell in first if re.fullmatch(r"\d{1,19}(\.\d+)?", cell)]
        rises = len(numbers) == len(first) and all(a < b for a, b in pairwise(numbers))
        counts = rises and len(first) > 1 and (numbers[-1] - numbers[0] == len(first) - 1)
        counts |= rises and (len(first) > 9 or numbers[0] > 1e9)
        stamped = all(re.fullmatch(STAMP, cell) for cell in first)
        is_named = _COUNTS_UP.fullmatch(names[0][:100].lower())
        # R writes each row's name first, in quotes, and gives that column no name.
        by_r = re.match(r'"\d+"[ \t,;](?!"\d)', first_row) and len(set(first)) == len(first)
        # R and pandas print a table with its header set in over the rows' numbers.
        is_set_in = next(lines.filled(layout.header_line - 1))[1].startswith("  ")
        is_index = counts and (is_set_in or layout.roles[0] == "measure")
        if by_r or is_index or (stamped and not is_named):
            return _shifted(layout), []
        if counts and not is_named:
            raise InputError(f"{where}, and the first field may be a row number; {by_place}")
    if layout.delimiter == SPACES:
        raise InputError(f"{where}, so it is not clear which is which; {by_place}")
    if layout.delimiter == "," and _may_hold_commas(layout, first_row):
        raise InputError(
            f"{where}, so a number or a text may have a comma in it. If so, write the file again "
            f"with semicolons between the fields. If not, {by_place}"
        )
    return layout, [f"{said}, so the last fields of each row are taken to have no name"]


def _moved_name(layout: Layout, lacking: int) -> str | None:
    """Return a name whose kind of value stands up to `lacking` fields before its place."""

    def holds(at: int, value: str) -> bool:
        cells = [row[at] for row in layout.rows if 0 <= at < len(row)]
        return 2 * sum(bool(re.fullmatch(value, cell)) for cell in cells) > len(layout.rows)

    for at, name in enumerate((layout.names or ())[:100]):
        for word, value in _LANDMARKS.items():
            before = (holds(at - n, value) for n in range(1, min(lacking, 10) + 1))
            is_first = not any(re.search(word, one) for one in (layout.names or ())[:at])
            if re.search(word, name) and is_first and not holds(at, value) and any(before):
                return name
    return None


def _shifted(layout: Layout) -> Layout:
    return replace(
        layout,
        names=["", *(layout.names or ())],
        roles=[None, *layout.roles],
        probes=[at + 1 for at in layout.probes],
        header_width=layout.header_width + 1,
    )


def _may_hold_commas(layout: Layout, first_row: str) -> bool:
    """Whether 5,25 may be one number, or "Jan 2, 2024" one text, at or before a measurement."""
    before = first_row.split(",")[1 : layout.probes[-1] + 2]
    if any(cell.startswith(" ") for cell in before) and re.search(r",\S", first_row):
        return True
    if any("." in cell and is_number(cell) for row in layout.rows for cell in row):
        return False
    names = layout.names or ()
    return any(
        all(re.fullmatch(r"-?\d{1,3},\d+", f"{row[at]},{row[at + 1]}") for row in layout.rows)
        for at in range(layout.probes[-1] + 1)
        if layout.roles[at] in ("measure", "number") and not _WHOLE_UNIT.search(names[at])
    )
