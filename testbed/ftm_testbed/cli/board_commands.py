"""Commands for boards, and the one that serves the page."""

from pathlib import Path
from typing import Annotated

import typer

import ftm_testbed
from ftm_testbed.cli.options import Commands, Json, option

commands = Commands()


@commands.command(examples=["testbed devices", "testbed devices /dev/ttyUSB0"])
def devices(
    ports: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PORT]...", help="Ports or URLs to ask; by default, USB ports."),
    ] = None,
    json: Json = False,
) -> None:
    """List serial ports and what answers on them.

    No board is reset.
    """
    from ftm_testbed.cli import terminal
    from ftm_testbed.reports import rig_views

    terminal.show({"ports": ftm_testbed.devices(ports or ())}, rig_views.ports, json)


@commands.command(
    examples=[
        "testbed flash --port /dev/ttyACM0 --port /dev/ttyACM1",
        "testbed flash --build-only --chip esp32c6",
    ]
)
def flash(
    port: Annotated[
        list[str] | None, option("PORT", "A board's port; repeat it for several.", "--port")
    ] = None,
    rig: Annotated[Path | None, option("RIG", "Flash a rig's esp32 devices.", "--rig")] = None,
    build_dir: Annotated[Path | None, option("DIR", "Write this ESP-IDF build folder.")] = None,
    image: Annotated[Path | None, option("FILE", "Write this merged image.")] = None,
    console: Annotated[
        str, option("auto|usb|uart", "The console to build for; auto goes by port.")
    ] = "auto",
    wait: Annotated[float, option("SECONDS", "Time for the firmware to answer; 0 skips it.")] = 15,
    chip: Annotated[
        list[str] | None,
        option(
            "CHIP",
            "Such as esp32c6: the chip to build for, or to expect; repeat it for several.",
            "--chip",
        ),
    ] = None,
    build_only: Annotated[
        bool, typer.Option("--build-only", help="Build, with no board; by default for an esp32s2.")
    ] = False,
    json: Json = False,
) -> None:
    """Give ESP32 boards the firmware.

    It is built if need be, written, verified, and then asked to answer.
    """
    from ftm_testbed.cli import terminal
    from ftm_testbed.cli.live import progress
    from ftm_testbed.reports import rig_views

    if build_only:
        if port or build_dir or image:
            raise ftm_testbed.InputError(
                "--build-only writes to no board, so leave out --port, --build-dir and --image; "
                "name the chip with --chip"
            )
        with progress.steps_bar() as advance:
            builds = ftm_testbed.build_firmware(
                chip or (), rig=rig, console=console, progress=advance
            )
        terminal.show({"builds": builds}, rig_views.built, json)
        return
    with progress.steps_bar() as advance:
        boards = ftm_testbed.flash(
            port or (),
            rig=rig,
            build_dir=build_dir,
            image=image,
            console=console,
            wait_s=wait,
            progress=advance,
            chip=chip or (),
        )
    terminal.show({"boards": boards}, rig_views.flashed, json)


@commands.command(examples=["testbed serve captures --rig lab/rig.toml"])
def serve(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Where captures and models are kept.")
    ] = Path(),
    rig: Annotated[Path | None, option("RIG", "By default, the emulated example.", "--rig")] = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 takes a free one.")
    ] = 8000,
    host: Annotated[str, option("ADDRESS", "Any but loopback needs the token.")] = "127.0.0.1",
    token: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT",
            envvar="FTM_TOKEN",
            help="16 or more letters and digits; else FTM_TOKEN.",
        ),
    ] = None,
) -> None:
    """Serve the bench as a web page, with an API."""
    ftm_testbed.serve(folder, rig=rig, host=host, port=port, token=token)
