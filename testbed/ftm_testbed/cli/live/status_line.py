"""One line on a terminal's standard error that shows the steps under way, and then vanishes."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from ftm_testbed.phrases import duration
from ftm_testbed.reports.layout import printable, width_of
from ftm_testbed.reports.tables import USUAL_COLUMNS
from ftm_testbed.steps import Step, watching

_QUIET_S = 0.5
_REDRAW_S = 0.1
_BAR = 20
_FEWEST_COLUMNS = 40


def columns_of(stream: TextIO) -> int | None:
    """Return the width of the terminal, or None if the stream does not go to one."""
    if not stream.isatty():
        return None
    try:
        columns = os.get_terminal_size(stream.fileno()).columns
    except (OSError, ValueError):
        columns = 0
    return max(columns or USUAL_COLUMNS, _FEWEST_COLUMNS)


def text_of(steps: list[Step], elapsed_s: float, columns: int) -> str:
    """The bar is that of the outermost step that can tell how far it is."""
    share = next((step.share for step in steps if step.share is not None), None)
    tail = f"  {duration(elapsed_s)}"
    if share is not None:
        tail = f"  [{'#' * int(share * _BAR):<{_BAR}}] {share:4.0%}{tail}"
    names = printable(": ".join(step.name for step in steps)).replace("\n", " ")
    while names and width_of(names + tail) >= columns:
        names = names[:-1]
    return (names + tail).lstrip()


class _Line:
    """It is drawn with a carriage return and spaces alone, which every terminal understands."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._width = 0

    def draw(self, text: str) -> None:
        with self.lock:
            if text or self._width:
                blanks = " " * (self._width - width_of(text))
                print(f"\r{text}{blanks}\r", end="", file=sys.stderr, flush=True)
                self._width = width_of(text)


_line = _Line()


@contextmanager
def held() -> Iterator[None]:
    """Keep the line away while something else writes to the terminal."""
    with _line.lock:
        _line.draw("")
        yield


@contextmanager
def showing_steps() -> Iterator[None]:
    """Show the steps of the enclosed work, once it has taken half a second."""
    columns = columns_of(sys.stderr)
    if columns is None:
        yield
        return
    started, finished = time.monotonic(), threading.Event()

    def redraw(steps: list[Step]) -> None:
        finished.wait(_QUIET_S)
        while not finished.is_set():
            with _line.lock:
                now = list(steps)
                _line.draw(text_of(now, time.monotonic() - started, columns) if now else "")
            finished.wait(_REDRAW_S)

    with watching() as steps:
        thread = threading.Thread(target=redraw, args=[steps], daemon=True)
        thread.start()
        try:
            yield
        finally:
            finished.set()
            thread.join()
            _line.draw("")
