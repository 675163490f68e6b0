"""Let long work say how far it has come. This costs nothing unless somebody watches."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(eq=False)
class Step:
    """`total` is in any unit, such as bytes or folds, and is None if it is not known."""

    name: str
    total: float | None = None
    done: float = 0

    def advance(self, amount: float = 1) -> None:
        self.done += amount

    @property
    def share(self) -> float | None:
        return min(self.done / self.total, 1) if self.total else None


_under_way: ContextVar[list[Step] | None] = ContextVar("steps", default=None)


@contextmanager
def watching() -> Iterator[list[Step]]:
    """Yield the list of the steps under way, outermost first, for another thread to look at."""
    steps: list[Step] = []
    token = _under_way.set(steps)
    try:
        yield steps
    finally:
        _under_way.reset(token)


@contextmanager
def step(name: str, total: float | None = None) -> Iterator[Step]:
    """Mark a piece of work. Its name is a few words in lower case, such as "reading a.csv"."""
    steps, this = _under_way.get(), Step(name, total)
    if steps is not None:
        steps.append(this)
    try:
        yield this
    finally:
        if steps is not None:
            steps.remove(this)


def counted(name: str, items: Collection[T]) -> Iterator[T]:
    """Go through `items` as one step."""
    with step(name, len(items)) as this:
        for item in items:
            yield item
            this.advance()
