"""Commands that look after the bench."""

from pathlib import Path
from typing import Annotated

import typer

import ftm_testbed
from ftm_testbed.cli.options import Json, explained

commands = typer.Typer()


@commands.command()
@explained
def devices(
    ports: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PORT]...", help="Ports or URLs to ask; by default, USB ports."),
    ] = None,
    json: Json = False,
) -> None:
    """List serial ports and what answers on them, without resetting a board."""
    from ftm_testbed.cli import bench_views, terminal

    terminal.show({"ports": ftm_testbed.devices(ports or ())}, bench_views.ports, json)


@commands.command()
@explained
def flash(
    port: Annotated[
        list[str] | None,
        typer.Option("--port", metavar="PORT", help="A board's port; repeat it for several."),
    ] = None,
    rig: Annotated[
        Path | None, typer.Option("--rig", metavar="RIG", help="Flash a rig's esp32 devices.")
    ] = None,
    build_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write this ESP-IDF build folder.")
    ] = None,
    image: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write this merged image.")
    ] = None,
    console: Annotated[
        str,
        typer.Option(metavar="auto|usb|uart", help="The console to build for; auto goes by port."),
    ] = "auto",
    wait: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0, help="Time for the firmware to answer; 0 skips it."),
    ] = 15,
    json: Json = False,
) -> None:
    """Build the ESP32 firmware if need be, write it, verify it, and hear from it."""
    from ftm_testbed.cli import bench_views, progress, terminal

    with progress.steps_bar() as advance:
        boards = ftm_testbed.flash(
            port or (),
            rig=rig,
            build_dir=build_dir,
            image=image,
            console=console,
            wait_s=wait,
            progress=advance,
        )
    terminal.show({"boards": boards}, bench_views.flashed, json)
