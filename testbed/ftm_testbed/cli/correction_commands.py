"""`testbed correction`."""

from pathlib import Path
from typing import Annotated

import typer

import ftm_testbed
from ftm_testbed.cli.options import CaptureIn, Commands, Force, Json, option

commands = Commands(no_args_is_help=True, help="Turn sessions into better distances.")


@commands.command(
    examples=[
        "testbed correction learn surveyed.ftm --out correction.json",
        "testbed correction learn monday.ftm friday.ftm --out correction.json",
    ]
)
def learn(
    captures: Annotated[
        list[Path],
        typer.Argument(metavar="CAPTURE...", help="One capture for each run of the survey."),
    ],
    out: Annotated[Path | None, option("FILE", "The JSON file to write.")] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Learn a correction from captures with true distances, and say how far it holds."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.reports import correction_views

    learnt = ftm_testbed.learn_correction(captures, out, force=force)
    terminal.show(learnt, correction_views.correction, json, wrote=filter(None, [out]))


@commands.command(examples=["testbed correction apply correction.json new.ftm --out better.csv"])
def apply(
    correction: Annotated[Path, typer.Argument(metavar="CORRECTION", help="What `learn` wrote.")],
    capture: CaptureIn,
    out: Annotated[Path | None, option("FILE", "A .csv or .parquet file.")] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Give each session of a capture its corrected distance."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.reports import correction_views

    result = ftm_testbed.apply_correction(correction, capture, out, force=force)
    terminal.show(result, correction_views.corrected, json, wrote=filter(None, [out]))
