"""Find a table by the look of its rows, where no header names a measurement."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ftm_testbed.capture.importers.rows.by_header import names_in
from ftm_testbed.capture.importers.rows.cells import MOST_COLUMNS, SPACES, is_number, split, trimmed
from ftm_testbed.capture.importers.rows.layouts import ROWS_TRIED, Layout
from ftm_testbed.capture.importers.rows.lines import Lines
from ftm_testbed.capture.importers.rows.prefixes import MAC
from ftm_testbed.capture.importers.sheet import Guide, Role

_NO_NAME = re.compile(r"[:!]|^(?:nan|n/?a|null|none|invalid|fail.*|timeout)$", re.IGNORECASE)


def by_place(head: Lines, guide: Guide, delimiters: Sequence[str]) -> Layout | None:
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
        yield from (
            (number, delimiter, row) for delimiter, row in found if len(row) <= MOST_COLUMNS
        )
        rows += any(2 * sum(map(is_number, row)) > len(row) for _, row in found)
        if rows > 5 * ROWS_TRIED:
            return


def _headless(
    head: Lines,
    delimiter: str,
    rows: Sequence[tuple[int, list[str]]],
    roles: Sequence[Role | None],
    probes: Sequence[int],
) -> Layout:
    """The line above the first row is kept as its header, if it could be one."""
    first, usual = rows[0][0], [row for _, row in rows[:ROWS_TRIED]]
    layout = Layout(delimiter=delimiter, names=None, roles=roles, probes=probes, rows=usual)
    for number, line in list(head.part(0, first - 1).filled(max(first - 4, 0)))[-1:]:
        for _, names in names_in(line, list(dict.fromkeys([delimiter, ","]))):
            names = trimmed(names, len(roles))
            if len(names) == len(roles) and _are_names(names, probes):
                return replace(layout, names=names, header_line=number, start=number)
    return layout


def _are_names(cells: Sequence[str], probes: Sequence[int]) -> bool:
    cells = [re.sub(MAC, "AP", cell) for cell in cells]
    worded = all(re.search(r"[^\W\d]{2}|^[^\W\d]|\d ?m$", cells[at]) for at in probes)
    return worded and not any(_NO_NAME.search(cell) or is_number(cell) for cell in cells)
