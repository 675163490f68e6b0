"""A text's lines as one Arrow array, so that a million of them need no loop in Python."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Integers, Mask

MOST_ROWS = 20_000_000
_LONGEST_LINE = 2**20
_STEP = 2**22


@dataclass(frozen=True)
class Lines:
    """Each item of `array` has its line end, except perhaps the last. Line 1 is item 0."""

    name: str
    array: pa.Array

    @classmethod
    def of(cls, name: str, data: bytes) -> Self:
        octets, offsets, lines = np.frombuffer(data, np.uint8), [np.zeros(1, np.int64)], 0
        for start in range(0, len(data), _STEP):
            offsets.append(np.flatnonzero(octets[start : start + _STEP] == 10) + (start + 1))
            check_rows(name, lines := lines + len(offsets[-1]))
        if not data.endswith(b"\n"):
            offsets.append(np.array([len(data)]))
        starts = np.concatenate(offsets)
        if (long := np.diff(starts) > _LONGEST_LINE).any():
            raise InputError(
                f"{name}:{long.argmax() + 1}: this line is longer than the 1 MiB allowed; check "
                "that the file is text, with one row to a line"
            )
        buffers = [None, pa.py_buffer(starts), pa.py_buffer(data)]
        return cls(name, pa.Array.from_buffers(pa.large_string(), len(starts) - 1, buffers))

    def __len__(self) -> int:
        return len(self.array)

    @property
    def ended(self) -> bool:
        """Whether the last line has its line end."""
        return bool(self.array[-1].as_py().endswith("\n"))

    def part(self, start: int, length: int) -> Self:
        return replace(self, array=self.array.slice(start, length))

    def filled(self, start: int = 0) -> Iterator[tuple[int, str]]:
        """Yield the number and text of each line that is not blank, after the first `start`."""
        size = 16
        while start < len(self):
            for number, line in enumerate(self.array.slice(start, size).to_pylist(), start + 1):
                if line.strip():
                    yield number, line.rstrip("\n")
            start, size = start + size, min(2 * size, 2**14)

    def at(self, places: Integers) -> list[str]:
        return [line.rstrip("\n") for line in self.array.take(places).to_pylist()]

    def replaced(self, pattern: str, by: str = "", times: int = 1) -> Self:
        if not matching(self.array, pattern).any():
            return self
        changed = pc.replace_substring_regex(self.array, pattern, by, max_replacements=times)
        return replace(self, array=changed)

    def starting(self, characters: str) -> Mask:
        """Mark the lines that begin with one of these ASCII characters."""
        starts, octets = self._starts(), np.frombuffer(self.array.buffers()[2], np.uint8)
        first = octets[np.minimum(starts[:-1], len(octets) - 1)]
        return np.isin(first, list(characters.encode()))

    def with_odd_quotes(self) -> Integers:
        """Return the places of the lines that leave a quote open, or close one."""
        octets, starts = np.frombuffer(self.array.buffers()[2], np.uint8), self._starts()
        odd = np.zeros(len(self) + 1, np.int64)
        for start in range(starts[0], starts[-1], _STEP):
            quotes = np.flatnonzero(octets[start : min(start + _STEP, starts[-1])] == 34) + start
            np.add.at(odd, np.searchsorted(starts, quotes, "right") - 1, 1)
        return np.flatnonzero(odd % 2)

    def buffer(self) -> pa.Buffer:
        starts = self._starts()
        return self.array.buffers()[2].slice(starts[0], starts[-1] - starts[0])

    def _starts(self) -> Integers:
        offsets = np.frombuffer(self.array.buffers()[1], np.int64)
        return offsets[self.array.offset : self.array.offset + len(self) + 1]


def matching(cells: pa.Array, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(cells, pattern).fill_null(False), bool)


def check_rows(name: str, rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"{name} has more than the {MOST_ROWS:,} rows allowed; split it")


def check_cells(name: str, cells: int, size: int) -> None:
    """Refuse a small file that stands for a huge table, as a long header above short rows does."""
    if cells > max(5_000_000, 2 * size):
        raise InputError(
            f"{name} would make a table of more than {cells:,} cells, nearly all of them empty or "
            "repeated; if it is the right file, remove the columns that are not needed"
        )
