"""Commands that read captures."""

from pathlib import Path
from typing import Annotated

import typer

import ftm_testbed
from ftm_testbed.cli.options import CaptureIn, CaptureOut, Force, Json, explained

commands = typer.Typer()


@commands.command("import")
@explained
def import_(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="ESP-IDF logs, iw output, pcaps.")
    ],
    out: CaptureOut,
    distance: Annotated[
        str | None,
        typer.Option(
            metavar="METRES|from-name",
            help="The true distance; from-name reads 07m or 364cm in each file's name.",
        ),
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Read other tools' files into a capture."""
    from ftm_testbed.cli import terminal, views

    capture = ftm_testbed.import_files(files, out, distance=distance, force=force)
    terminal.show(ftm_testbed.info(capture), views.brief_summary, json, wrote=[out])


@commands.command()
@explained
def info(capture: CaptureIn, json: Json = False) -> None:
    """Summarise a capture, with warnings."""
    from ftm_testbed.cli import terminal, views

    terminal.show(ftm_testbed.info(capture), views.summary, json)


@commands.command()
@explained
def export(
    capture: CaptureIn,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv, .parquet or .pcap file.")],
    sessions: Annotated[
        bool, typer.Option("--sessions", help="One row for each session, failed ones too.")
    ] = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Write a capture's frames as a table, or as packets."""
    from ftm_testbed.cli import terminal

    rows = ftm_testbed.export(capture, out, sessions=sessions, force=force)
    unit = "packets" if out.suffix.lower() == ".pcap" else "rows"
    terminal.show({"file": out, "rows": rows}, lambda _: [f"Wrote {out}: {rows:,} {unit}."], json)


@commands.command()
@explained
def fit(
    capture: CaptureIn,
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The JSON file to write.")],
    keep_leaky: Annotated[
        bool, typer.Option("--keep-leaky", help="Also fit the points that leakage affects.")
    ] = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Fit an error model to a capture."""
    from ftm_testbed.cli import terminal, views

    terminal.show(
        ftm_testbed.fit(capture, out, keep_leaky=keep_leaky, force=force),
        views.model,
        json,
        wrote=[out],
    )


@commands.command()
@explained
def replay(
    capture: CaptureIn,
    out: CaptureOut,
    model: Annotated[
        str | None,
        typer.Option(
            "--model", metavar="MODEL", help="A model file or `esp32`; by default, fit CAPTURE."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the noise.")] = 0,
    force: Force = False,
    json: Json = False,
) -> None:
    """Run a capture's sessions again in the simulator."""
    from ftm_testbed.cli import terminal, views

    result = ftm_testbed.replay(capture, out, model=model, seed=seed, force=force)
    terminal.show(ftm_testbed.info(result), views.brief_summary, json, wrote=[out])


@commands.command()
@explained
def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="The reference, usually real.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The other, usually simulated.")],
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an HTML report that works offline.")
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the charts as SVG, PDF and PNG.")
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Put two captures side by side, with a verdict."""
    from ftm_testbed.cli import terminal, views

    result = ftm_testbed.compare(a, b, report=report, figures=figures, force=force)
    terminal.show(result, views.comparison, json, wrote=[p for p in (report, figures) if p])
