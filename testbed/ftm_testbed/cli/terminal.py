"""Print results: text and tables for people, or one JSON object for programs. Ask the operator."""

import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from ftm_testbed.cli import status_line
from ftm_testbed.outputs import as_json_text
from ftm_testbed.reports.layout import lines_of, printable
from ftm_testbed.reports.tables import TextTable

T = TypeVar("T")


def show(
    result: T,
    view: Callable[[T], Iterable[str | TextTable]],
    as_json: bool,
    wrote: Iterable[Path] = (),
) -> None:
    """The work is done by now, so it is no failure if the reader of a pipe has had enough."""
    if as_json:
        text = as_json_text(result, indent=2)
    else:
        parts = (*view(result), *(f"Wrote {path}" for path in wrote))
        text = "\n".join(lines_of(parts, status_line.columns_of(sys.stdout)))
    with suppress(BrokenPipeError), status_line.held():
        print(text, flush=True)


def ask_operator(instruction: str) -> None:
    from ftm_drivers.devices import no_operator

    with status_line.held():
        print(f"\a{instruction}, then press Enter: ", end="", file=sys.stderr, flush=True)
        answer = sys.stdin.readline()
    if not answer:
        print(file=sys.stderr)
        no_operator(instruction)


class Warnings:
    """Prints each warning once, on standard error."""

    def __init__(self) -> None:
        self._said: set[str] = set()

    def say(self, warning: str) -> None:
        if warning not in self._said:
            self._said.add(warning)
            with status_line.held():
                print(f"warning: {printable(warning)}", file=sys.stderr)

    def unsaid(self, warnings: Iterable[str]) -> list[str]:
        return [warning for warning in warnings if warning not in self._said]
