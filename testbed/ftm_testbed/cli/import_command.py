"""The command that reads other tools' files."""

from pathlib import Path
from typing import Annotated

import typer

import ftm_testbed
from ftm_testbed.cli.options import CaptureOut, Commands, Force, Json, option

commands = Commands()


@commands.command("import")
def import_(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Tables, ESP-IDF logs, iw output, pcaps."),
    ],
    out: CaptureOut,
    distance: Annotated[
        str | None,
        option(
            "METRES|from-name",
            "The true distance; from-name reads 07m or 364cm in each file's name.",
        ),
    ] = None,
    columns: Annotated[
        str | None,
        option("SPEC", "A name for each column (session,-,rtt_ps), or pairs (RTT=distance_m)."),
    ] = None,
    missing: Annotated[
        list[float] | None, option("VALUE", "A number that stands for no value; may be repeated.")
    ] = None,
    decimal: Annotated[
        str | None, option("point|comma", "For a table that leaves it open.")
    ] = None,
    rows_per_session: Annotated[
        int | None, option("N", "For a table with no session column.")
    ] = None,
    over: Annotated[
        str | None, option("cable|air", "The kind of path; by default the air.")
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Read other tools' files into a capture."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.reports.captures import views as capture_views

    capture = ftm_testbed.import_files(
        files,
        out,
        distance=distance,
        columns=columns,
        missing=missing or (),
        decimal=decimal,
        rows_per_session=rows_per_session,
        over=over,
        force=force,
    )
    terminal.show(ftm_testbed.info(capture), capture_views.brief_summary, json, wrote=[out])
