"""Commands that read captures."""

from pathlib import Path
from typing import Annotated

import typer

import ftm_testbed
from ftm_testbed.cli.options import CaptureIn, CaptureOut, Commands, Force, Json, option

commands = Commands()
CaptureOrModel = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="A capture, any file that `import` reads, or a model."),
]


def _is_model(file: Path) -> bool:
    from ftm_sim.models.files import published_models
    from ftm_testbed.capture.opening import is_model

    return is_model(file) if file.exists() else str(file) in published_models()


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
    from ftm_testbed.report import views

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
    terminal.show(ftm_testbed.info(capture), views.brief_summary, json, wrote=[out])


@commands.command()
def info(file: CaptureOrModel, json: Json = False) -> None:
    """Summarise a capture, with warnings, or a model."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.report import views

    if _is_model(file):
        terminal.show(ftm_testbed.load_model(file), views.model, json)
    else:
        terminal.show(ftm_testbed.info(file), views.summary, json)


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


@commands.command()
def fit(
    capture: CaptureIn,
    out: Annotated[Path, option("MODEL", "The JSON file to write.")],
    kind: Annotated[
        str,
        option(
            "KIND",
            "structured; levels, the paper's independent frames; or recorded, to play back.",
            "--kind",
        ),
    ] = "structured",
    keep_leaky: Annotated[
        bool, typer.Option("--keep-leaky", help="Also fit the points that leakage affects.")
    ] = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Fit an error model to a capture."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.report import views

    terminal.show(
        ftm_testbed.fit(capture, out, kind=kind, keep_leaky=keep_leaky, force=force),
        views.model,
        json,
        wrote=[out],
    )


@commands.command()
def replay(
    capture: CaptureIn,
    out: CaptureOut,
    model: Annotated[
        str | None,
        option("MODEL", "A model, or a capture to play; by default, fit CAPTURE.", "--model"),
    ] = None,
    recorded: Annotated[
        bool, typer.Option("--recorded", help="Play CAPTURE's own sessions instead of a model.")
    ] = False,
    seed: Annotated[int, option("N", "The seed of the noise.")] = 0,
    frames_per_burst: Annotated[
        int | None, option("N", "What if a burst had only N frames?")
    ] = None,
    distance: Annotated[float | None, option("METRES", "What if the distance were this?")] = None,
    rssi_shift: Annotated[float, option("DB", "What if the power were this much higher?")] = 0.0,
    force: Force = False,
    json: Json = False,
) -> None:
    """Run a capture's sessions again in the simulator."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.report import views

    result = ftm_testbed.replay(
        capture,
        out,
        model=model,
        recorded=recorded,
        seed=seed,
        frames_per_burst=frames_per_burst,
        distance_m=distance,
        rssi_shift_db=rssi_shift,
        force=force,
    )
    terminal.show(ftm_testbed.info(result), views.brief_summary, json, wrote=[out])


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
    from ftm_testbed.report import views

    result = ftm_testbed.compare(a, b, report=report, figures=figures, force=force)
    terminal.show(result, views.comparison, json, wrote=[p for p in (report, figures) if p])
