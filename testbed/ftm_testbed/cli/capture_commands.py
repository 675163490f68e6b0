"""Commands that read captures."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import ftm_testbed
from ftm_testbed.cli.options import Commands, Force, Json, option

commands = Commands()
CaptureOrModel = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="A capture, any file that `import` reads, or a model."),
]
By = Annotated[
    list[str] | None,
    option("KEY[,KEY]", "Group by these settings or labels.  [default: whatever varies]"),
]


@commands.command(
    examples=[
        "testbed info lab.ftm",
        "testbed info lab.ftm --by channel,attenuation",
        "testbed info esp32",
    ]
)
def info(file: CaptureOrModel, by: By = None, json: Json = False) -> None:
    """Summarise a capture, with warnings, or a model."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.reports.subjects import names_a_model

    if names_a_model(file):
        from ftm_testbed.reports.models.views import model

        if by:
            raise ftm_testbed.InputError(f"{file} is a model, and --by groups a capture")
        terminal.show(ftm_testbed.load_model(file), model, json)
    else:
        from ftm_testbed.reports.captures.views import summary

        terminal.show(ftm_testbed.info(file, by=by), partial(summary, levels=not by), json)


@commands.command(
    examples=[
        "testbed report lab.ftm --out lab.html",
        "testbed report old.ftm new.ftm --by channel --out both.html --figures figs",
        "testbed report model.json --out model.html",
    ]
)
def report(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Captures, files that `import` reads, or a model."),
    ],
    out: Annotated[Path | None, option("FILE.html", "The report to write.")] = None,
    by: By = None,
    figures: Annotated[Path | None, option("DIR", "Save the charts as SVG, PDF and PNG.")] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Chart how good a radio is, and what its error depends on."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.reports.captures import views
    from ftm_testbed.reports.captures.reporting import report

    found = report(files, out, by=by, figures=figures, force=force)
    wrote = [path for path in (out, figures) if path is not None]
    advice = [] if wrote else ["For the charts, give --out FILE.html or --figures DIR."]
    terminal.show(found, lambda _: [*views.report(found), *advice], json, wrote)


@commands.command(
    examples=[
        "testbed export lab.ftm --out frames.csv",
        "testbed export lab.ftm --sessions --out sessions.parquet",
    ]
)
def export(
    file: CaptureOrModel,
    out: Annotated[Path, option("FILE", "A .csv, .parquet or .pcap file; for a model, .cc too.")],
    sessions: Annotated[
        bool, typer.Option("--sessions", help="One row for each session, failed ones too.")
    ] = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Write a capture as a table or as packets, or a model's levels."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.reports.subjects import names_a_model

    if names_a_model(file):
        if sessions:
            raise ftm_testbed.InputError(f"{file} is a model, which has no --sessions")
        rows = ftm_testbed.export_levels(file, out, force=force)
    else:
        rows = ftm_testbed.export(file, out, sessions=sessions, force=force)
    unit = "packets" if out.suffix.lower() == ".pcap" else "rows"
    terminal.show({"file": out, "rows": rows}, lambda _: [f"Wrote {out}: {rows:,} {unit}."], json)
