"""Keep count of the lines that an import passes over."""

from collections.abc import Sequence

from ftm_sim.arrays import Integers
from ftm_testbed.phrases import count

NOT_ROWS = "they are not rows"
CUT = "they are cut or garbled"


class Skipped:
    """`unit` is what the file is made of: lines, or rows."""

    def __init__(self, unit: str = "line") -> None:
        self.unit = unit
        self._causes: dict[str, tuple[int, int]] = {}

    def add(self, cause: str, lines: Sequence[int] | Integers) -> None:
        if len(lines):
            number, first = self._causes.get(cause, (0, int(lines[0])))
            self._causes[cause] = number + len(lines), min(first, int(lines[0]))

    def notes(self) -> list[str]:
        return [
            f"skipped {count(number, self.unit)} (first: {self.unit} {first}): {cause}"
            for cause, (number, first) in self._causes.items()
        ]
