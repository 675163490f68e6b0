"""Results as rows of text, for the terminal and the report alike."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ftm_sim.models.error_model import Estimate

USUAL_COLUMNS = 80
_UNKNOWN = ("-", "")
_UNITS = frozenset(["m", "ps", "ns", "us", "ms", "s", "dB", "dBm", "MHz", "Hz", "ppm", "%", "m·s"])


@dataclass(frozen=True)
class TextTable:
    """Columns named in `left` hold words. The others hold numbers.

    The columns named in `keys` tell the rows apart; by default, as few of the first as do. A
    table that has to be split repeats them. Those named in `kept` stay columns even if constant.
    """

    headers: list[str]
    rows: list[list[str]]
    left: tuple[str, ...] = ()
    keys: tuple[str, ...] = ()
    kept: tuple[str, ...] = ()

    def only(self, *headers: str) -> TextTable:
        return self.columns([self.headers.index(name) for name in headers if name in self.headers])

    def columns(self, indices: list[int]) -> TextTable:
        rows = [[row[index] for index in indices] for row in self.rows]
        return replace(self, headers=[self.headers[index] for index in indices], rows=rows)

    def without_constants(self) -> tuple[str, TextTable]:
        """Return a sentence that gives the constant columns, and a table of the others.

        A column in which nothing is known is left out of both.
        """
        values = [set(column) for column in zip(*self.rows, strict=True)]
        if all(len(distinct) == 1 for distinct in values):
            known = [index for index, cells in enumerate(values) if cells.isdisjoint(_UNKNOWN)]
            return "", self.columns(known) if known else self
        varying = [
            index
            for index, header in enumerate(self.headers)
            if len(values[index]) > 1 or header in self.kept
        ]
        first = enumerate(zip(self.headers, self.rows[0], strict=True))
        constants = [pair for index, pair in first if index not in varying]
        return constants_line("In every row", constants), self.columns(varying)


def constants_line(start: str, constants: Iterable[tuple[str, str]]) -> str:
    """Word pairs of a header and a cell as a sentence, broken into lines that fit a terminal."""
    phrases = [_phrase(header, cell) for header, cell in constants if cell not in _UNKNOWN]
    lines = [f"{start}:"]
    for phrase in phrases:
        if len(f"{lines[-1]} {phrase},") > USUAL_COLUMNS:
            lines.append(" ")
        lines[-1] += f" {phrase},"
    return "\n".join(lines)[:-1] + "." if phrases else ""


def _phrase(header: str, cell: str) -> str:
    """Put the value before the header's unit, as in "loss 60 dB"."""
    name, _, unit = header.rpartition(" ")
    words = (name, cell, unit) if unit in _UNITS else (header, cell)
    return " ".join(filter(None, words))


def table_of(records: list[dict[str, str]], *left: str) -> TextTable:
    return TextTable(list(records[0]), [list(record.values()) for record in records], left)


def plus_minus(estimate: Estimate | None, spec: str) -> str:
    if estimate is None:
        return "-"
    return f"{estimate.value:{spec}} ± {(estimate.high - estimate.low) / 2:{spec.replace('+', '')}}"


View = Iterator[str | TextTable]


def labelled(label: str, lines: Iterable[str]) -> Iterator[str]:
    return (f"{label}: {line}" for line in lines)
