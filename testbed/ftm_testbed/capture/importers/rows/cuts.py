"""Find a first or last row that has lost characters, as when a recording starts or stops in it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from ftm_testbed.capture.importers.rows.cells import is_number, split
from ftm_testbed.capture.importers.rows.layouts import Layout
from ftm_testbed.capture.importers.rows.lines import Lines
from ftm_testbed.capture.importers.sheet import Sheet

#: How many of the rows next to it a row is compared with.
NEIGHBOURS = 30


def without_cut_rows(sheet: Sheet, layout: Layout, lines: Lines) -> Sheet:
    if len(sheet.lines) < 2:
        return sheet
    if layout.names is None and layout.roles[0] in ("measure", "number"):
        first, *rest = _cells(sheet, 0, 0)
        if _lost_its_start(first, rest):
            cause = f"it begins with {first}, unlike the rows after it, so its start is lost"
            sheet.skipped.add(cause, sheet.lines[:1])
            sheet = sheet.without([sheet.lines[0]])
    if lines.ended or sheet.lines[-1] != len(lines):
        return sheet
    before, width = (len(split(line, layout.delimiter)) for line in lines.at(sheet.lines[-2:] - 1))
    if not any(layout.roles[width - 1 :]):
        return sheet
    *rest, last = _cells(sheet, width - 1, max(len(sheet.lines) - NEIGHBOURS, 0))
    if is_cut := width < min(before, layout.width) or lost_its_end(last, rest):
        sheet.skipped.add(f"the file ends in the middle of it, at {last!r:.40}", [len(lines)])
        return sheet.without([len(lines)])
    doubt = (
        f"line {len(lines)} has no line end, so its last value, {last}, may be cut short; if it "
        "is, delete the line"
    )
    return replace(sheet, notes=[*sheet.notes, doubt]) if is_cut is None else sheet


def _cells(sheet: Sheet, at: int, start: int) -> list[str]:
    return [(cell or "").strip() for cell in sheet.columns[at].slice(start, NEIGHBOURS).to_pylist()]


def _value(cell: str) -> float | None:
    plain = re.fullmatch(r"[-+]?(\d{1,20}[.,]?\d*|[.,]\d+)", cell)
    return float(cell.replace(",", ".")) if plain else None


def _values(cells: Sequence[str]) -> list[tuple[str, float]]:
    """Leave out 0 and -1, which usually mark a failure."""
    return [(cell, value) for cell in cells if (value := _value(cell)) and value != -1]


def _lost_its_start(cell: str, following: Sequence[str]) -> bool:
    """Whether a number is shorter than those after it, and far from them."""
    value, others = _value(cell), _values(following)
    if value is None or len(others) < 2 or cell in following:
        return False
    middle = median(other for _, other in others)
    spread = median(abs(other - middle) for _, other in others)
    shorter = len(cell) < median(len(other) for other, _ in others)
    return shorter and abs(value - middle) > max(6 * spread, abs(middle) / 3)


def lost_its_end(cell: str, preceding: Sequence[str]) -> bool | None:
    """Whether the last cell of a file without a final line end is cut. None: it cannot be told."""
    is_mark = cell in ("0", "-1") and not any(other[:1] == cell[0] for other in preceding)
    if cell in preceding or is_mark or not preceding:
        return False
    if any(other.startswith(cell) for other in preceding[-1:] if len(set(preceding[-2:])) == 1):
        return True
    value, others = _value(cell), _values(preceding)
    if value is None or not others:
        return not is_number(cell) and any(other.startswith(cell) for other in preceding)
    decimals = {len(re.sub(r"^[^.,]*", "", other)) for other, _ in others}
    own = len(re.sub(r"^[^.,]*", "", cell))
    # A trailing zero shows that the writer always gives the same number of decimals.
    padded = any(re.search(r"[.,]\d*0$", other) for other, _ in others) or len(others) > 20
    if own == 1 or (len(decimals) == 1 and padded and own < min(decimals)):
        return True
    if own or len(cell) >= max(len(other) for other, _ in others):
        return False
    sizes = sorted(abs(other) for _, other in others)
    if len(set(sizes)) > 1 and 4 * abs(value) < sizes[len(sizes) // 10]:
        return True
    return None if 3 * abs(value) < sizes[-1] else False
