"""Print results: text and tables for people, or one JSON object for programs. Ask the operator."""

import re
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from rich import box
from rich.console import Console
from rich.table import Table

from ftm_drivers.devices import no_operator
from ftm_testbed.outputs import as_json_text

if TYPE_CHECKING:
    from ftm_testbed.reports.tables import TextTable

T = TypeVar("T")
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def show(
    result: T,
    view: "Callable[[T], Iterable[str | TextTable]]",
    as_json: bool,
    wrote: Iterable[Path] = (),
) -> None:
    """The work is done by now, so it is no failure if the reader of a pipe has had enough."""
    with suppress(BrokenPipeError):
        if as_json:
            print(as_json_text(result, indent=2), flush=True)
        else:
            _print_parts((*view(result), *(f"Wrote {path}" for path in wrote)))


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # Rich would end the process, with exit status 1.


def _print_parts(parts: "Iterable[str | TextTable]") -> None:
    # Names and notes come from files: they are never markup, and never terminal codes.
    console = _Console(markup=False, emoji=False, highlight=False)
    for part in parts:
        if isinstance(part, str):
            console.print(_CONTROL.sub("?", part), soft_wrap=not console.is_terminal)
        else:
            _print_table(console, part)


def ask_operator(instruction: str) -> None:
    print(f"\a{instruction}, then press Enter: ", end="", file=sys.stderr, flush=True)
    if not sys.stdin.readline():
        print(file=sys.stderr)
        no_operator(instruction)


class Warnings:
    """Prints each warning once, on standard error."""

    def __init__(self) -> None:
        self._said: set[str] = set()

    def say(self, warning: str) -> None:
        if warning not in self._said:
            self._said.add(warning)
            print(f"warning: {_CONTROL.sub('?', warning)}", file=sys.stderr)

    def unsaid(self, warnings: Iterable[str]) -> list[str]:
        return [warning for warning in warnings if warning not in self._said]


def _print_table(console: Console, text: "TextTable") -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
    for header in text.headers:
        table.add_column(header, justify="left" if header in text.left else "right", no_wrap=True)
    for row in text.rows:
        table.add_row(*(_CONTROL.sub("?", cell) for cell in row))
    # In a narrow terminal, let lines wrap rather than cut numbers short.
    usual_width, console.width = console.width, 10_000
    console.print("", table, "")
    console.width = usual_width
