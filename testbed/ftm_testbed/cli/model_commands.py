"""Commands that fit a model and replay with one."""

from pathlib import Path
from typing import Annotated

import typer

import ftm_testbed
from ftm_testbed.cli.options import CaptureIn, CaptureOut, Commands, Force, Json, option

commands = Commands()


@commands.command(
    examples=[
        "testbed fit lab.ftm --out model.json",
        "testbed fit monday.ftm friday.ftm --out model.json",
    ]
)
def fit(
    capture: Annotated[
        list[Path],
        typer.Argument(
            metavar="CAPTURE...",
            help="A capture, or any file that `import` reads. Several count as several runs.",
        ),
    ],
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
    """Fit an error model to one capture or several."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.reports.models import views as model_views

    terminal.show(
        ftm_testbed.fit(capture, out, kind=kind, keep_leaky=keep_leaky, force=force),
        model_views.model,
        json,
        wrote=[out],
    )


@commands.command(
    examples=[
        "testbed replay lab.ftm --out again.ftm",
        "testbed replay friday.ftm --model monday.json --out predicted.ftm",
    ]
)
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
    from ftm_testbed.reports.captures import views as capture_views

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
    terminal.show(ftm_testbed.info(result), capture_views.brief_summary, json, wrote=[out])
