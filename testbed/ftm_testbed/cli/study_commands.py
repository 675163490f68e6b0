"""`testbed study`."""

from pathlib import Path
from typing import Annotated

import typer

import ftm_testbed
from ftm_testbed.cli.options import Commands, Force, Json, option

commands = Commands()


@commands.command(
    examples=[
        "testbed study ranging --runs 20 --figures figures --out ranging.csv",
        "testbed study broadcast --topology clique --nodes 20",
        "testbed study office.toml --out office.ftm",
    ]
)
def study(
    context: typer.Context,
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="ranging, localization, parameters, adaptive, broadcast, passive, or a file.",
        ),
    ],
    model: Annotated[str | None, option("MODEL", "A model file or name.", "--model")] = None,
    runs: Annotated[int | None, option("N", "Repeats of the study.")] = None,
    seed: Annotated[int | None, option("N", "The seed of all noise.")] = None,
    as_published: Annotated[
        bool, typer.Option("--as-published", help="Draw errors exactly as FTM-ns3 does.")
    ] = False,
    bandwidth_mhz: Annotated[int | None, option("MHZ", "By default 20.", "--bandwidth")] = None,
    map_file: Annotated[Path | None, option("FILE", "An FTM-ns3 bias map.", "--map")] = None,
    drift_ppm: Annotated[
        float | None, option("PPM", "Each clock is off by up to this.", "--drift")
    ] = None,
    topology: Annotated[
        str | None, option("line|clique|random", "For broadcast; by default all.")
    ] = None,
    nodes: Annotated[int | None, option("N", "For broadcast; by default 2 to 200.")] = None,
    degree: Annotated[float | None, option("N", "A random graph's mean degree.")] = None,
    loss: Annotated[float | None, option("SHARE", "For broadcast: packets lost.")] = None,
    responders: Annotated[int | None, option("N", "For passive; by default 8.")] = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")] = None,
    figures: Annotated[Path | None, option("DIR", "Save the charts as SVG, PDF and PNG.")] = None,
    out: Annotated[
        Path | None,
        option("FILE", "The rows, as .csv or .parquet. For a scenario, also a capture or a .pcap."),
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Run a simulation study, or a scenario of your own."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.reports.studies import views

    # The options have the names of the function's arguments.
    result = ftm_testbed.study(**{key: one for key, one in context.params.items() if key != "json"})
    terminal.show(result, views.study, json, wrote=[path for path in (figures, out) if path])
