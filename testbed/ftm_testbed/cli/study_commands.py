"""`testbed study`."""

from pathlib import Path
from typing import Annotated

import typer

import ftm_testbed
from ftm_testbed.cli.options import Force, Json, explained

commands = typer.Typer()


@commands.command()
@explained
def study(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="ranging, localization, parameters, adaptive, broadcast, passive, or a file.",
        ),
    ],
    model: Annotated[
        str | None, typer.Option("--model", metavar="MODEL", help="A model file or name.")
    ] = None,
    runs: Annotated[int | None, typer.Option(metavar="N", help="Repeats of the study.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The seed of all noise.")] = None,
    as_published: Annotated[
        bool, typer.Option("--as-published", help="Draw errors exactly as FTM-ns3 does.")
    ] = False,
    bandwidth: Annotated[int | None, typer.Option(metavar="MHZ", help="By default 20.")] = None,
    map_file: Annotated[
        Path | None, typer.Option("--map", metavar="FILE", help="An FTM-ns3 bias map.")
    ] = None,
    drift: Annotated[
        float | None, typer.Option(metavar="PPM", help="Each clock is off by up to this.")
    ] = None,
    topology: Annotated[
        str | None,
        typer.Option(metavar="line|clique|random", help="For broadcast; by default all."),
    ] = None,
    nodes: Annotated[
        int | None, typer.Option(metavar="N", help="For broadcast; by default 2 to 200.")
    ] = None,
    degree: Annotated[
        float | None, typer.Option(metavar="N", help="A random graph's mean degree.")
    ] = None,
    loss: Annotated[
        float | None, typer.Option(metavar="SHARE", help="For broadcast: packets lost.")
    ] = None,
    responders: Annotated[
        int | None, typer.Option(metavar="N", help="For passive; by default 8.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the charts as SVG, PDF and PNG.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For a scenario: a capture, or a .pcap.")
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Run a simulation study, or a scenario of your own."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.report import views

    result = ftm_testbed.study(
        name,
        model=model,
        runs=runs,
        seed=seed,
        as_published=as_published,
        bandwidth_mhz=bandwidth,
        map_file=map_file,
        drift_ppm=drift,
        topology=topology,
        nodes=nodes,
        degree=degree,
        loss=loss,
        responders=responders,
        scheduler=scheduler,
        figures=figures,
        out=out,
        force=force,
    )
    terminal.show(result, views.study, json, wrote=[path for path in (figures, out) if path])
