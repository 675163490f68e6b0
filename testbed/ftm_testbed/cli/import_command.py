"""The command that reads other tools' files."""

import json as json_text
from pathlib import Path
from typing import Annotated

import typer

import ftm_testbed
from ftm_drivers.errors import InputError
from ftm_testbed.cli.options import Commands, Force, Json, option

commands = Commands()


@commands.command(
    "import",
    examples=[
        "testbed import phone.csv --dry-run",
        "testbed import logs/ --distance from-name --out field.ftm",
        "testbed import scans.csv --anchors aps.csv --out office.ftm",
    ],
)
def import_(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Tables, logs, pcaps, or folders or zips of them."),
    ],
    out: Annotated[Path | None, option("CAPTURE", "The capture to write.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how the input is read, and write nothing.")
    ] = False,
    distance: Annotated[
        str | None,
        option(
            "METRES|from-name",
            "The true distance; from-name reads 07m or 364cm in each file's name.",
        ),
    ] = None,
    distances: Annotated[
        Path | None, option("FILE", "A table of file names and their true distances.")
    ] = None,
    anchors: Annotated[
        Path | None, option("FILE", "A table of responders and their positions.")
    ] = None,
    columns: Annotated[
        str | None,
        option(
            "SPEC",
            "A name for each column (session,-,rtt_ps), or pairs (RTT=distance_m,X=x_m*0.6).",
        ),
    ] = None,
    missing: Annotated[
        list[float] | None, option("VALUE", "A number that stands for no answer; may be repeated.")
    ] = None,
    decimal: Annotated[
        str | None, option("point|comma", "The decimal mark, if a table leaves it open.")
    ] = None,
    encoding: Annotated[
        str | None, option("NAME", "The text's code page, such as cp1251, if it is misread.")
    ] = None,
    rows_per_session: Annotated[
        int | None, option("N", "Make a session of each N rows of one responder at one place.")
    ] = None,
    over: Annotated[
        str | None, option("cable|air", "The kind of path; by default the air.")
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Read other tools' files into a capture, and show how they were read."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.outputs import as_json_text
    from ftm_testbed.reports import import_views
    from ftm_testbed.reports.captures import views as capture_views

    if out is None and not dry_run:
        raise InputError("name the capture to write with --out, or only look with --dry-run")
    capture = ftm_testbed.import_files(
        files,
        out,
        distance=distance,
        distances=distances,
        anchors=anchors,
        columns=columns,
        missing=missing or (),
        decimal=decimal,
        encoding=encoding,
        rows_per_session=rows_per_session,
        over=over,
        dry_run=dry_run,
        force=force,
    )
    summary, reading = ftm_testbed.info(capture), capture.provenance["reading"]
    parts = [*import_views.reading(reading), *capture_views.brief_summary(summary)]
    parts += ["Nothing was written, as this is a dry run."] * dry_run
    result = {**json_text.loads(as_json_text(summary)), "reading": reading}
    terminal.show(result, lambda _: parts, json, wrote=[out] if out and not dry_run else [])
