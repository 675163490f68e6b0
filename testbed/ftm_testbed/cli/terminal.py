"""Print results: text and tables for people, or one JSON object for programs."""

import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from ftm_testbed.cli.live import status_line
from ftm_testbed.outputs import as_json_text
from ftm_testbed.reports.layout import lines_of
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
