"""Tell a header from a title, from prose and from a row, and find the rows that it heads."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from ftm_testbed.capture.importers.rows.cells import (
    LIKE_A_NUMBER,
    MOST_COLUMNS,
    SPACES,
    is_number,
    split,
    trimmed,
    with_unit,
)
from ftm_testbed.capture.importers.rows.layouts import ROWS_TRIED, Layout
from ftm_testbed.capture.importers.rows.lines import Lines
from ftm_testbed.capture.importers.rows.prefixes import MAC, STAMP
from ftm_testbed.capture.importers.sheet import Guide

_LINES_BELOW = 2000
_UNIT = re.compile(r"[(\[]?([pnuµμm]?s(?:ec)?|[cm]?m|ft|dBm?|[MG]Hz|-|#|)[)\]]?", re.IGNORECASE)
_WITH_UNIT = re.compile(r"[^\W\d]\w*(?:_| ?[(\[])(?:[pnu]s|[cm]?m)[)\]]?")
_STAMP = re.compile(STAMP)
_LIKE_A_NUMBER = re.compile(LIKE_A_NUMBER)
_LIKE_A_ROW = re.compile(r"(?:^\W{0,9}|[,;|\t]\W{0,9}| -?)\d")


def by_header(head: Lines, guide: Guide, delimiters: Sequence[str]) -> Layout | None:
    """Find the first table whose header names a measurement, and whose rows have numbers."""
    without_numbers = []
    for number, line in head.filled():
        if layout := under_header(head, number, line, guide, delimiters):
            if layout.score[2]:
                return layout
            without_numbers.append(layout)
    return max(without_numbers, key=lambda layout: len(layout.rows), default=None)


def names_in(line: str, delimiters: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    """Yield each way to read a line as names, with its delimiter."""
    line = re.sub(r"^ *(?:#+|%|//) *(?=[^,;\t|])", "", line)
    for delimiter in delimiters:
        if delimiter in line or delimiter == delimiters[0]:
            cells = split(line, delimiter)
            numbers = sum(map(is_number, cells))
            if 3 * numbers <= len(cells) - cells.count("") and len(cells) <= MOST_COLUMNS:
                yield delimiter, cells
    if SPACES in delimiters and SPACES in line and '"' not in line:
        # Names with spaces in them: "RTT (ps) RSSI (dBm)", or "True distance   Range".
        for pattern in (r"(?<!\s)\s+(?![(\[\s])", r"\s{2,}"):
            if 1 < len(cells := re.split(pattern, line.strip())) <= MOST_COLUMNS:
                yield SPACES, cells


def as_header(
    line: str, guide: Guide, delimiters: Sequence[str], earlier: Sequence[str] | None = None
) -> list[tuple[str, list[str]]]:
    """Return the ways in which a line reads as a header.

    The first header must name a measurement. One that interrupts the table under the names
    `earlier` need not, but it must be told from prose, so half of its names must be familiar,
    or one must have a unit.
    """
    found, familiar = [], set(earlier or ())
    for delimiter, names in names_in(line, delimiters):
        roles = [guide.role_of(name) if name else None for name in names]
        if any(_is_key(names, at) for at, role in enumerate(roles) if role == "measure"):
            continue
        known = sum(bool(r or (x and x in familiar)) for r, x in zip(roles, names, strict=True))
        filled = len(names) - names.count("")
        if "measure" in roles:
            is_header = earlier is None or delimiter != SPACES or 2 * known > filled
        else:
            has_unit = len(names) == len(earlier or ()) and any(map(_WITH_UNIT.fullmatch, names))
            is_familiar = 2 * known >= filled > 1 and any(roles) and delimiter != SPACES
            is_header = earlier is not None and (has_unit or is_familiar)
            is_header &= not any(map(is_number, names)) and not _has_gaps(names, earlier or ())
        if is_header:
            found.append((delimiter, names))
    return found


def _has_gaps(cells: Sequence[str], names: Sequence[str]) -> bool:
    """Whether cells are empty under some names, as those of a request with no answer are."""
    return len(cells) == len(names) and any(n and not c for c, n in zip(cells, names, strict=True))


def _is_key(names: Sequence[str], at: int) -> bool:
    """Whether a name has its value beside it, as in "Distance,5" or "rtt: 100ps"."""
    after = "".join(names[at + 1 : at + 2])
    is_marked = names[at].endswith(":") and _LIKE_A_NUMBER.match(after)
    holds_value = re.search(r"[:=] ?-?[\d.]+\W*[a-z]*$", re.sub(MAC, "", names[at]))
    return bool(is_number(after) or is_marked or holds_value)


def under_header(
    lines: Lines,
    number: int,
    line: str,
    guide: Guide,
    delimiters: Sequence[str],
    earlier: Sequence[str] | None = None,
) -> Layout | None:
    """Return the table of which this line is the header, if it is one and has rows below it."""
    if not (readings := as_header(line, guide, delimiters, earlier)):
        return None
    below = list(islice(_below(lines, number, line, guide, delimiters), ROWS_TRIED))
    # Where tabs part the rows as they do the header, a space in a row is within a cell.
    tabbed = sum(text.count("\t") == line.count("\t") > 0 for _, text in below)
    if 2 * tabbed > len(below) and any(own == "\t" for own, _ in readings):
        delimiters = ["\t"]
    layouts = []
    for delimiter in delimiters:
        rows = [split(text, delimiter) for _, text in below]
        has_units = bool(rows) and _is_units(rows[0])
        for own, names in readings:
            names = _with_units(names, rows[0]) if has_units else names
            if layout := _fitted(names, own, rows, delimiter, guide):
                start = below[0][0] if has_units else number
                layouts.append(replace(layout, header_line=number, start=start))
    best = max(layouts, key=lambda layout: layout.score, default=None)
    if best is None or (earlier and best.width == 1 and not is_number(best.rows[0][0])):
        return None
    return _with_groups(best, lines, guide)


def _below(
    lines: Lines, number: int, header: str, guide: Guide, delimiters: Sequence[str]
) -> Iterator[tuple[int, str]]:
    """Yield the line after a header, and then those that may be rows, up to the next header."""
    wording, alike = re.sub(r"\d+", "", header), 0
    for at, line in islice(lines.filled(number), _LINES_BELOW):
        others = () if line[0].isdigit() else as_header(line, guide, delimiters, ())
        alike += bool(others)
        if alike > 2 or any(not any(map(is_number, names)) for _, names in others):
            return
        if re.sub(r"\d+", "", line) == wording:
            return
        if at == number + 1 or _LIKE_A_ROW.search(line):
            yield at, line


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
    first = next((row for row in rows if not _is_units(row)), None)
    rows = [row for row in rows if any(_LIKE_A_NUMBER.match(cell) for cell in row)]
    rows = [row for row in rows if len(row) > probes[0] and row[probes[0]] != names[probes[0]]]

    def is_measured(row: list[str]) -> bool:
        return any(is_number(row[at]) for at in probes if at < len(row))

    # A table may begin with failures, which leave its measurement empty.
    measured = list(filter(is_measured, rows))
    exact = [row for row in rows if len(names) <= len(trimmed(row, len(names))) <= width]
    if own == delimiter == SPACES or (own != delimiter and exact) or width == 1:
        # Spaces leave no trace of an empty cell, so only a column of row names may be unnamed.
        longer = [row for row in rows if len(row) == width + 1 and delimiter == SPACES == own]
        rows = longer if len(longer) > len(exact) and (width > 1 or measured) else exact
        rows = list(filter(is_measured, rows)) or rows
    elif own == delimiter:
        if len(tags := {row[0] for row in exact}) == 1 and min(tags).isalpha():
            measured = [row for row in measured if row[0] in tags]
        rows = measured or exact or [row for row in rows if len(row) == width + 1]
    else:
        return None
    if not rows:
        return None
    # Prose such as "set range" heads a table only if a row follows at once.
    if own == SPACES and 2 * known <= len(names) and first not in exact + rows:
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
    return list(map(with_unit, names, bare))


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
