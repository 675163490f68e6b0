"""Commands that judge a simulation."""

from pathlib import Path
from typing import Annotated

import typer

import ftm_testbed
from ftm_testbed.cli.options import Commands, Force, Json, option

commands = Commands()


@commands.command()
def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="The reference, usually real.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The other, usually simulated.")],
    report: Annotated[
        Path | None, option("FILE", "Write an HTML report that works offline.")
    ] = None,
    figures: Annotated[Path | None, option("DIR", "Save the charts as SVG, PDF and PNG.")] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Put two captures side by side, with a verdict."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.reports.comparisons import views as comparison_views

    result = ftm_testbed.compare(a, b, report=report, figures=figures, force=force)
    terminal.show(
        result, comparison_views.comparison, json, wrote=[p for p in (report, figures) if p]
    )
