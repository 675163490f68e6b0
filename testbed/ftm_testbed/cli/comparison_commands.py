"""Commands that judge a simulation."""

from pathlib import Path
from typing import Annotated

import typer

import ftm_testbed
from ftm_testbed.cli.options import Commands, Force, Json, option

commands = Commands()


Report = Annotated[Path | None, option("FILE", "Write an HTML report that works offline.")]
Tolerance = Annotated[
    float, option("METRES", "How far apart the errors may lie and still count as agreeing.")
]


@commands.command(
    examples=[
        "testbed compare lab.ftm mirror.ftm --report report.html",
        "testbed compare lab.ftm mirror.ftm --tolerance 0.2 --by channel",
    ]
)
def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="The reference, usually real.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The other, usually simulated.")],
    tolerance: Tolerance = 0.5,
    by: Annotated[
        list[str] | None, option("KEY[,KEY]", "Break it down by these; by default, what varies.")
    ] = None,
    report: Report = None,
    figures: Annotated[Path | None, option("DIR", "Save the charts as SVG, PDF and PNG.")] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Say how far apart two captures are, and whether that matters."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.reports.comparisons import views

    result = ftm_testbed.compare(
        a, b, tolerance_m=tolerance, by=by or None, report=report, figures=figures, force=force
    )
    terminal.show(result, views.comparison, json, wrote=[p for p in (report, figures) if p])


@commands.command(
    examples=[
        "testbed validate lab.ftm --hold-out places --report validation.html",
        "testbed validate monday.ftm tuesday.ftm --model model.json",
    ]
)
def validate(
    captures: Annotated[
        list[Path], typer.Argument(metavar="CAPTURE...", help="One capture, or several runs.")
    ],
    hold_out: Annotated[
        str | None,
        option("sessions|places|files", "By default sessions of one capture, or files of several."),
    ] = None,
    model: Annotated[
        list[str] | None, option("MODEL", "Also rank this model: a file or a published name.")
    ] = None,
    tolerance: Tolerance = 0.5,
    seed: Annotated[int, option("N", "Fixes what is held out, and the draws.")] = 0,
    report: Report = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Rank models by how well they predict data that was held out."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.reports.comparisons import validation_views

    result = ftm_testbed.validate(
        captures,
        hold_out=hold_out,
        models=model or (),
        tolerance_m=tolerance,
        seed=seed,
        report=report,
        force=force,
    )
    terminal.show(result, validation_views.validation, json, wrote=[report] if report else [])
