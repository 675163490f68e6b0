"""`testbed rig check` and `testbed rig calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

import ftm_testbed
from ftm_testbed.cli.options import Bandwidth, Commands, Force, Json, RigFile, TxPower, option

commands = Commands(help="Check or calibrate a rig.", no_args_is_help=True)

Distance = Annotated[float | None, option("METRES", "Where the node stands, if over the air.")]


@commands.command(examples=["testbed rig check lab/rig.toml --channel 6 --report check.json"])
def check(
    context: typer.Context,
    rig: RigFile,
    channel: Annotated[
        int,
        typer.Option(
            metavar="N", help="By default an access point's own, or 1.", show_default=False
        ),
    ] = 1,
    bandwidth: Bandwidth = 20,
    tx_power: TxPower = 20,
    distance: Distance = None,
    report: Annotated[
        Path | None, option("FILE", "Save findings, versions and raw traffic as JSON.")
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """See whether a rig is fit to use.

    Every device must answer, the link budget must be safe, and the rig must do what is assumed.
    """
    from ftm_testbed.cli import terminal
    from ftm_testbed.cli.live import progress
    from ftm_testbed.reports import rig_views
    from ftm_testbed.surveys.survey import USUAL_CHANNEL

    source = context.get_parameter_source("channel")
    is_chosen = source is not None and source.name != "DEFAULT"
    with progress.sessions_bar("checking") as display:
        result = ftm_testbed.check_rig(
            rig,
            channel=channel if is_chosen else USUAL_CHANNEL,
            bandwidth_mhz=bandwidth,
            tx_power_dbm=tx_power,
            distance_m=distance,
            report=report,
            force=force,
            progress=display.advance,
            prompt=display.prompt,
        )
    terminal.show(result, rig_views.rig_check, json, wrote=[report] if report else [])
    raise typer.Exit(0 if result.ok else 1)


@commands.command(examples=["testbed rig calibrate lab/rig.toml --channel 1 --channel 6"])
def calibrate(
    rig: RigFile,
    out: Annotated[Path | None, option("FILE", "By default, calibration.json by the rig.")] = None,
    channel: Annotated[
        list[int] | None,
        option("N", "Repeat it for several. By default an access point's own, or 1."),
    ] = None,
    bandwidth: Annotated[
        list[int] | None, option("MHZ", "Repeat it for several.  [default: 20]")
    ] = None,
    sessions: Annotated[int, option("N", "For each path.")] = 30,
    tx_power: TxPower = 20,
    distance: Distance = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Measure each path's loss and the radios' zero offset."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.cli.live import progress
    from ftm_testbed.reports import rig_views
    from ftm_testbed.surveys.calibrating import calibration_path
    from ftm_testbed.surveys.survey import USUAL_CHANNEL

    with progress.sessions_bar("calibrating") as display:
        result = ftm_testbed.calibrate_rig(
            rig,
            out,
            channels=channel or [USUAL_CHANNEL],
            bandwidths_mhz=bandwidth or [20],
            tx_power_dbm=tx_power,
            sessions=sessions,
            distance_m=distance,
            force=force,
            progress=display.advance,
            prompt=display.prompt,
        )
    terminal.show(result, rig_views.calibration, json, wrote=[calibration_path(rig, out)])
