"""Find where a table begins, what parts its cells, and which name belongs to which column."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from ftm_testbed.capture.importers.rows.cells import (
    LIKE_A_NUMBER,
    SPACES,
    is_number,
    split,
    trimmed,
)
from ftm_testbed.capture.importers.rows.lines import Lines
from ftm_testbed.capture.importers.rows.prefixes import STAMP
from ftm_testbed.capture.importers.sheet import Guide, Role

_ROWS_TRIED = 200
_UNIT = re.compile(r"[(\[]?([pnuµμm]?s(?:ec)?|[cm]?m|ft|dBm?|[MG]Hz|-|#|)[)\]]?", re.IGNORECASE)
_NO_NAME = re.compile(r"[:!]|^(?:nan|n/?a|null|none|invalid|fail.*|timeout)$", re.IGNORECASE)
_STAMP = re.compile(STAMP)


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

    @property
    def score(self) -> tuple[int, bool, int]:
        """The better of two readings knows more names, fits exactly, and finds more numbers."""
        numeric = [at for at, role in enumerate(self.roles[: self.width]) if role != "word"]
        numbers = sum(is_number(row[at]) for row in self.rows for at in numeric if self.roles[at])
        fits = len(self.roles) <= self.width <= max(self.header_width, len(self.roles))
        return sum(role is not None for role in self.roles), fits, numbers


def first_layout(head: Lines, guide: Guide, delimiters: Sequence[str]) -> Layout | None:
    """Find the first table that has what the guide asks for."""
    if guide.places:
        return _by_place(head, guide, delimiters)
    found: list[Layout] = []
    for number, line in head.filled():
        if layout := under_header(head, number, line, guide, delimiters):
            if layout.score[2]:
                return layout
            found.append(layout)
    return max(found, key=lambda layout: len(layout.rows), default=None)


def _names(line: str, delimiters: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    """Yield each way to read a line as names, with its delimiter."""
    line = re.sub(r"^ *(?:#+|%|//) *(?=[^,;\t|])", "", line)
    for delimiter in delimiters:
        if delimiter in line or delimiter == delimiters[0]:
            cells = split(line, delimiter)
            numbers = sum(map(is_number, cells))
            if 3 * numbers <= len(cells) - cells.count(""):
                yield delimiter, cells
    if SPACES in delimiters and SPACES in line and '"' not in line:
        # Names with spaces in them: "RTT (ps) RSSI (dBm)", or "True distance   Range".
        for pattern in (r"(?<!\s)\s+(?![(\[\s])", r"\s{2,}"):
            if len(cells := re.split(pattern, line.strip())) > 1:
                yield SPACES, cells


def _headers(
    line: str, guide: Guide, delimiters: Sequence[str], earlier: Sequence[str] | None = None
) -> list[tuple[str, list[str]]]:
    """Return the ways in which a line reads as a header.

    The first header must name a measurement. One that interrupts the table under the names
    `earlier` need not, but it must be told from prose, so half of its names must be familiar.
    """
    found, familiar = [], set(earlier or ())
    for delimiter, names in _names(line, delimiters):
        roles = [guide.role_of(name) if name else None for name in names]
        # A number after the name makes it a value, as in "rtt: 100".
        if any(r == "measure" and is_number(x) for r, x in zip(roles, names[1:], strict=False)):
            continue
        known = sum(bool(r or (x and x in familiar)) for r, x in zip(roles, names, strict=True))
        filled = len(names) - names.count("")
        if "measure" in roles:
            is_header = earlier is None or delimiter != SPACES or 2 * known > filled
        else:
            is_header = earlier is not None and 2 * known >= filled > 1 and delimiter != SPACES
            is_header &= not any(map(is_number, names)) and any(roles)
        if is_header:
            found.append((delimiter, names))
    return found


def under_header(
    lines: Lines,
    number: int,
    line: str,
    guide: Guide,
    delimiters: Sequence[str],
    earlier: Sequence[str] | None = None,
) -> Layout | None:
    """Return the table of which this line is the header, if it is one and has rows below it."""
    if not (readings := _headers(line, guide, delimiters, earlier)):
        return None
    below = []
    for at, text in islice(lines.filled(number), _ROWS_TRIED):
        others = () if text[0].isdigit() else _headers(text, guide, delimiters, ())
        if text == line or any(not any(map(is_number, names)) for _, names in others):
            break
        below.append((at, text))
    layouts = []
    for delimiter in delimiters:
        rows = [(at, split(text, delimiter)) for at, text in below]
        for own, names in readings:
            start = number
            if rows and _is_units(rows[0][1]):
                names, start = _with_units(names, rows[0][1]), rows[0][0]
            if layout := _fitted(names, own, [row for _, row in rows], delimiter, guide):
                layouts.append(replace(layout, header_line=number, start=start))
    best = max(layouts, key=lambda layout: layout.score, default=None)
    return best and _with_groups(best, lines, guide)


def _fitted(
    names: list[str], own: str, rows: list[list[str]], delimiter: str, guide: Guide
) -> Layout | None:
    """Fit rows that `delimiter` parts to a header that `own` parts."""
    width, names = len(names), trimmed(names)
    names = ["" if is_number(name) or _STAMP.fullmatch(name) else name for name in names]
    roles = [guide.role_of(name) if name else None for name in names]
    probes = [at for at, role in enumerate(roles) if role == "measure"] or range(len(names))
    known = sum(role is not None for role in roles)
    if own == SPACES != delimiter and 2 * known <= len(names):
        return None
    rows = [row for row in rows if any(re.match(LIKE_A_NUMBER, cell) for cell in row)]
    rows = [row for row in rows if len(row) > probes[0] and row[probes[0]] != names[probes[0]]]
    # A table may begin with failures, which leave its measurement empty.
    measured = [row for row in rows if any(is_number(row[at]) for at in probes if at < len(row))]
    exact = [row for row in rows if len(names) <= len(trimmed(row, len(names))) <= width]
    if own == delimiter == SPACES or (own != delimiter and exact) or width == 1:
        # Spaces leave no trace of an empty cell, so only a column of row names may be unnamed.
        longer = [row for row in rows if len(row) == width + 1 and delimiter == SPACES == own]
        rows = longer if len(longer) > len(exact) and (width > 1 or measured) else exact
        rows = [row for row in rows if row in measured] or rows
    elif own == delimiter:
        rows = measured or exact or [row for row in rows if len(row) == width + 1]
    else:
        return None
    if not rows:
        return None
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    rows = [row for row in rows if len(row) == usual]
    return Layout(
        delimiter=delimiter, names=names, roles=roles, probes=probes, rows=rows, header_width=width
    )


def _is_units(cells: Sequence[str]) -> bool:
    return all(map(_UNIT.fullmatch, cells)) and any(re.search("[a-z]", cell) for cell in cells)


def _with_units(names: Sequence[str], units: Sequence[str]) -> list[str]:
    bare = [unit.strip("()[]-#") for unit in units] + [""] * len(names)
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, bare, strict=False)]


def _with_groups(layout: Layout, lines: Lines, guide: Guide) -> Layout:
    """Tell repeated names apart by the line above them, which may say AP1, AP2 and so on."""
    names = list(layout.names or ())
    counts = Counter(names)
    if layout.header_line < 2 or all(counts[names[at]] == 1 for at in layout.probes):
        return layout
    above = "".join(line for _, line in lines.part(layout.header_line - 2, 1).filled())
    group = ""
    for at, cell in enumerate([*split(above, layout.delimiter), *[""] * len(names)][: len(names)]):
        group = cell or group
        if names[at] and counts[names[at]] > 1:
            names[at] = f"{group} {names[at]}"
    unique = len({names[at] for at in layout.probes}) == len(layout.probes)
    if unique and all(guide.role_of(names[at]) == "measure" for at in layout.probes):
        return replace(layout, names=names)
    return layout


def _by_place(head: Lines, guide: Guide, delimiters: Sequence[str]) -> Layout | None:
    """Take the commonest kind of row that has numbers where the user's names expect them."""
    roles = guide.places
    probes = [at for at, role in enumerate(roles) if role == "measure"]
    numeric = [at for at, role in enumerate(roles) if role in ("measure", "number")]
    kinds: dict[tuple[str, int], list[tuple[int, list[str]]]] = {}
    for number, delimiter, row in _every_reading(head, delimiters):
        if (
            len(row) >= len(roles)
            and any(is_number(row[at]) for at in probes)
            and all(_is_one_cell(row[at]) for at in numeric)
        ):
            row = trimmed(row, len(roles))
            kinds.setdefault((delimiter, len(row)), []).append((number, row))
    if not kinds:
        return None
    # An exact fit goes first: "1,5" is then one number, and not the first of two.
    most = max(map(len, kinds.values()))
    likely = [kind for kind, rows in kinds.items() if 2 * len(rows) > most]
    delimiter, width = min(likely, key=lambda kind: (kind[1] > len(roles), -len(kinds[kind])))
    padded = [*roles, *[None] * (width - len(roles))]
    return _headless(head, delimiter, kinds[delimiter, width], padded, probes)


def _is_one_cell(cell: str) -> bool:
    """Whether this is not several cells that another delimiter parts."""
    return not cell.endswith(",") and (is_number(cell) or not re.search(r"[,;|\t]", cell))


def any_layout(head: Lines, delimiters: Sequence[str]) -> Layout | None:
    """Find the largest table of numbers, whatever its names, so that the user can be asked."""
    kinds: dict[tuple[str, int], list[tuple[int, list[str]]]] = {}
    for number, delimiter, row in _every_reading(head, delimiters):
        numbers = sum(is_number(cell) and not cell.endswith(",") for cell in row)
        if numbers and numbers * (1.5 if delimiter == SPACES else 4) >= len(row) - row.count(""):
            kinds.setdefault((delimiter, len(row)), []).append((number, row))
    if not kinds:
        return None
    delimiter, width = max(kinds, key=lambda kind: (len(kinds[kind]), kind[1]))
    rows = kinds[delimiter, width]
    probes = [at for at, cell in enumerate(rows[0][1]) if is_number(cell)]
    layout = _headless(head, delimiter, rows, [None] * width, probes)
    return layout if len(rows) > 1 or layout.names or len(probes) == width > 1 else None


def _every_reading(head: Lines, delimiters: Sequence[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Yield each line as each delimiter would part it, until enough lines have been rows."""
    rows = 0
    for number, line in head.filled():
        found = [(d, split(line, d)) for d in delimiters if d in line or d == delimiters[0]]
        yield from ((number, delimiter, row) for delimiter, row in found)
        rows += any(2 * sum(map(is_number, row)) > len(row) for _, row in found)
        if rows > 5 * _ROWS_TRIED:
            return


def _headless(
    head: Lines,
    delimiter: str,
    rows: Sequence[tuple[int, list[str]]],
    roles: Sequence[Role | None],
    probes: Sequence[int],
) -> Layout:
    """The line above the first row is kept as its header, if it could be one."""
    first, usual = rows[0][0], [row for _, row in rows[:_ROWS_TRIED]]
    layout = Layout(delimiter=delimiter, names=None, roles=roles, probes=probes, rows=usual)
    for number, line in list(head.part(0, first - 1).filled(max(first - 4, 0)))[-1:]:
        for _, names in _names(line, list(dict.fromkeys([delimiter, ","]))):
            names = trimmed(names, len(roles))
            if len(names) == len(roles) and _are_names(names, probes):
                return replace(layout, names=names, header_line=number, start=number)
    return layout


def _are_names(cells: Sequence[str], probes: Sequence[int]) -> bool:
    worded = all(re.search(r"[^\W\d]{2}|^[^\W\d]", cells[at]) for at in probes)
    return worded and not any(_NO_NAME.search(cell) or is_number(cell) for cell in cells)
