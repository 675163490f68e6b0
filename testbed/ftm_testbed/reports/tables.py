"""Results as rows of text, for the terminal and the report alike."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ftm_sim.models.error_model import Estimate


@dataclass(frozen=True)
class TextTable:
    """Columns named in `left` hold words. The others hold numbers."""

    headers: list[str]
    rows: list[list[str]]
    left: tuple[str, ...] = ()

    def only(self, *headers: str) -> TextTable:
        kept = [self.headers.index(header) for header in headers if header in self.headers]
        rows = [[row[index] for index in kept] for row in self.rows]
        return TextTable([self.headers[index] for index in kept], rows, self.left)


def table_of(records: list[dict[str, str]], *left: str) -> TextTable:
    return TextTable(list(records[0]), [list(record.values()) for record in records], left)


def plus_minus(estimate: Estimate | None, spec: str) -> str:
    if estimate is None:
        return "-"
    return f"{estimate.value:{spec}} ± {(estimate.high - estimate.low) / 2:{spec.replace('+', '')}}"


View = Iterator[str | TextTable]


def labelled(label: str, lines: Iterable[str]) -> Iterator[str]:
    return (f"{label}: {line}" for line in lines)
