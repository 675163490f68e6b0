"""The command that filters and merges captures."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import ftm_testbed
from ftm_testbed.cli.options import CaptureOut, Commands, Force, Json, option
from ftm_testbed.phrases import count, source_label, tally

commands = Commands()
_EXAMPLES = [
    "testbed select hall.ftm --where channel=1,6 --out two.ftm",
    "testbed select hall.ftm --where 'distance<10' --where los=yes --out a.ftm",
    "testbed select monday.ftm tuesday.ftm --out both.ftm",
]


@commands.command(examples=_EXAMPLES)
def select(
    captures: Annotated[
        list[Path],
        typer.Argument(metavar="CAPTURE...", help="Captures, or any files that `import` reads."),
    ],
    out: CaptureOut,
    where: Annotated[
        list[str] | None,
        option(
            "KEY=VALUE",
            "Keep the sessions that have this value, or one of a list such as 1,6. The sign may "
            "also be !=, <, <=, > or >=. If it is repeated, every condition must hold.",
        ),
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Filter and merge captures into a new one."""
    from ftm_testbed.capture.origins import sessions_by_origin
    from ftm_testbed.cli import terminal

    new = ftm_testbed.select(captures, out, where=where or (), force=force)
    result = {
        "capture": new.name,
        "source": new.source,
        "over": new.over,
        "sessions": len(new.sessions),
        "of_sessions": new.provenance["selection"]["of_sessions"],
        "frames": len(new.frames),
        "captures": sessions_by_origin(new),
        "where": where or [],
        "warnings": new.provenance["notes"],
    }
    terminal.show(result, _view, json, wrote=[out])


def _view(result: Mapping[str, Any]) -> Iterator[str]:
    kept = f"{result['sessions']:,} of {count(result['of_sessions'], 'session')}"
    yield f"Selected {kept}, with {count(result['frames'], 'frame')}."
    yield f"Source: {source_label(result['source'])}."
    if len(result["captures"]) > 1:
        yield f"Sessions: {tally({f'from {name}': n for name, n in result['captures'].items()})}."
    yield from (f"warning: {warning}" for warning in result["warnings"])
