"""Commands that read captures."""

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


def _is_model(file: Path) -> bool:
    from ftm_sim.models.files import published_models
    from ftm_testbed.capture.opening import is_model

    return is_model(file) if file.exists() else str(file) in published_models()


@commands.command()
def info(file: CaptureOrModel, json: Json = False) -> None:
    """Summarise a capture, with warnings, or a model."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.reports.captures import views as capture_views
    from ftm_testbed.reports.models import views as model_views

    if _is_model(file):
        terminal.show(ftm_testbed.load_model(file), model_views.model, json)
    else:
        terminal.show(ftm_testbed.info(file), capture_views.summary, json)


@commands.command()
def export(
    file: CaptureOrModel,
    out: Annotated[Path, option("FILE", "A .csv, .parquet or .pcap file; for a model, .cc too.")],
    sessions: Annotated[
        bool, typer.Option("--sessions", help="One row for each session, failed ones too.")
    ] = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Write a capture's frames as a table or as packets, or a model's table of levels."""
    from ftm_testbed.cli import terminal

    if _is_model(file):
        if sessions:
            raise ftm_testbed.InputError(f"{file} is a model, which has no --sessions")
        rows = ftm_testbed.export_levels(file, out, force=force)
    else:
        rows = ftm_testbed.export(file, out, sessions=sessions, force=force)
    unit = "packets" if out.suffix.lower() == ".pcap" else "rows"
    terminal.show({"file": out, "rows": rows}, lambda _: [f"Wrote {out}: {rows:,} {unit}."], json)
