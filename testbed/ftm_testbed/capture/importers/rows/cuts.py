"""Find a first or last row that has lost characters, as when a recording starts or stops in it."""

import re
from collections.abc import Sequence
from statistics import median

from ftm_testbed.capture.importers.rows.cells import is_number

#: How many of the rows next to it a row is compared with.
NEIGHBOURS = 30


def _value(cell: str) -> float | None:
    plain = re.fullmatch(r"[-+]?(\d{1,20}[.,]?\d*|[.,]\d+)", cell)
    return float(cell.replace(",", ".")) if plain else None


def _values(cells: Sequence[str]) -> list[tuple[str, float]]:
    """Leave out 0 and -1, which usually mark a failure."""
    return [(cell, value) for cell in cells if (value := _value(cell)) and value != -1]


def lost_its_start(cell: str, following: Sequence[str]) -> bool:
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
    if cell in preceding or not preceding:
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
