"""Progress on standard error: a bar in a terminal, and a line for each tenth in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from ftm_drivers.session import ANSWERED, UNCONFIRMED
from ftm_testbed.campaign.sweep import Progress
from ftm_testbed.cli.live import status_line
from ftm_testbed.cli.live.operator import ask_operator
from ftm_testbed.phrases import duration
from ftm_testbed.steps import step


class Display:
    def __init__(self, bar: bars.Progress, stages: Iterator[str]) -> None:
        self._bar = bar
        self._stages = stages
        self._task: bars.TaskID | None = None
        self._stage = ""
        self._first = self._failed = self._tenths = 0
        self._started = 0.0

    def prompt(self, instruction: str) -> None:
        self._stop()
        ask_operator(instruction)

    def _stop(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def advance(self, now: Progress) -> None:
        if self._task is None:
            self._stage, self._first, self._failed = next(self._stages), now.done, 0
            self._started, self._tenths = time.monotonic(), (now.done - 1) * 10 // now.total
            self._task = self._bar.add_task(self._stage, total=now.total, completed=now.done, at="")
        if not self._bar.live.is_started:
            with status_line.held():
                self._bar.start()
        self._failed += now.status not in (*ANSWERED, UNCONFIRMED)
        attenuation = "" if now.attenuation_db is None else f"{now.attenuation_db:g} dB, "
        at = f"{attenuation}channel {now.channel}, {self._failed} failed"
        self._bar.update(self._task, completed=now.done, total=now.total, at=at)
        if self._bar.disable and now.done * 10 // now.total > self._tenths:
            self._tenths = now.done * 10 // now.total
            each_s = (time.monotonic() - self._started) / max(now.done - self._first, 1)
            left = duration(each_s * (now.total - now.done))
            self._bar.console.out(f"{self._stage}: {now.done}/{now.total} sessions, {left} left")
        if now.done == now.total:
            self.finish()

    def finish(self) -> None:
        """Leave the bar as it stands, and the terminal free for the steps that follow."""
        self._stop()
        if self._task is not None:
            self._bar.remove_task(self._task)
        self._task = None


@contextmanager
def steps_bar() -> Iterator[Callable[[str, float | None], None]]:
    """Yield a callback for a step's name and the share of it that is done, if that is known."""
    said: set[str] = set()
    with step("") as current:

        def advance(name: str, share: float | None) -> None:
            current.total, current.done = (None, 0) if share is None else (1, share)
            if name not in said:
                said.add(name)
                with status_line.held():
                    print(name, file=sys.stderr)

        yield advance


@contextmanager
def sessions_bar(*stages: str) -> Iterator[Display]:
    """Yield a display for one campaign after another, named by `stages`."""
    console = Console(stderr=True, highlight=False)
    bar = bars.Progress(
        bars.TextColumn("{task.description}"),
        bars.BarColumn(bar_width=20),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(),
        bars.TextColumn("left  {task.fields[at]}"),
        console=console,
        disable=not console.is_terminal,
        refresh_per_second=4,
        speed_estimate_period=600,
    )
    display = Display(bar, iter(stages))
    try:
        yield display
    finally:
        display.finish()
