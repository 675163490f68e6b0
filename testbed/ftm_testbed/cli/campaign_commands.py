"""Commands that run campaigns, or range without one."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import ftm_testbed
from ftm_testbed.cli.options import (
    Bandwidth,
    Commands,
    Emulate,
    Force,
    Json,
    RigFile,
    TxPower,
    option,
)

commands = Commands()


@commands.command(examples=["testbed demo --out demo"])
def demo(
    out: Annotated[Path, option("DIR", "The folder to write.")] = Path("demo"),
    force: Force = False,
    json: Json = False,
) -> None:
    """Run the whole loop on an emulated rig; needs no hardware."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.cli.live import progress
    from ftm_testbed.reports import views

    with progress.sessions_bar("emulated rig", "mirror") as display:
        result = ftm_testbed.demo(out, force=force, progress=display.advance)
    terminal.show(result, views.demo, json)


@commands.command(examples=["testbed init lab --example esp32-cable"])
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write.")],
    example: Annotated[
        str,
        option(
            "EXAMPLE",
            "emulated, esp32-cable, intel-8260, two-tap, leaky or over-the-air.",
            "--example",
        ),
    ] = "emulated",
    force: Force = False,
    json: Json = False,
) -> None:
    """Write a commented rig.toml and campaign.toml to start from."""
    from ftm_testbed.cli import terminal

    rig, campaign = ftm_testbed.init(folder, example=example, force=force)
    advice = f"Wrote {rig} and {campaign}.\nNext: testbed run {campaign} --dry-run"
    terminal.show({"files": [rig, campaign]}, lambda _: [advice], json)


@commands.command(
    examples=[
        "testbed run lab/campaign.toml --dry-run",
        "testbed run lab/campaign.toml --out lab.ftm",
        "testbed run lab/campaign.toml --out mirror.ftm --simulate model.json",
    ]
)
def run(
    campaign: Annotated[Path, typer.Argument(metavar="CAMPAIGN", help="The campaign file.")],
    out: Annotated[Path | None, option("CAPTURE", "The capture to write.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Finish an incomplete capture.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the plan, and touch no device.")
    ] = False,
    simulate: Annotated[
        str | None, option("MODEL", "Simulate the rig, with a model file or name.")
    ] = None,
    emulate: Emulate = False,
    seed: Annotated[int | None, option("N", "Override the file's seed.")] = None,
    transcripts: Annotated[
        Path | None, option("DIR", "Keep each device's raw traffic here.")
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Run a campaign into a capture."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.cli.live import operator, progress
    from ftm_testbed.reports import views

    if out is None and not dry_run:
        raise ftm_testbed.InputError("give --out CAPTURE, or see the plan with --dry-run")
    preview = ftm_testbed.dry_run(campaign, simulate=simulate, emulate=emulate, seed=seed)
    if dry_run or out is None:
        terminal.show(preview, views.preview, json)
        return
    warnings = operator.Warnings()
    for warning in preview.warnings:
        warnings.say(warning)
    with progress.sessions_bar(f"{preview.source} rig") as display:
        result = ftm_testbed.run(
            campaign,
            out,
            resume=resume,
            force=force,
            simulate=simulate,
            emulate=emulate,
            seed=seed,
            transcripts=transcripts,
            progress=display.advance,
            prompt=display.prompt,
            warn=warnings.say,
        )
    said = result if json else replace(result, warnings=warnings.unsaid(result.warnings))
    terminal.show(said, views.run_result, json)


@commands.command("range", examples=["testbed range lab/rig.toml --sessions 50 --out desk.ftm"])
def range_rig(
    rig: RigFile,
    out: Annotated[Path | None, option("CAPTURE", "Keep the sessions in a capture.")] = None,
    sessions: Annotated[
        int | None, option("N", "Stop after so many, instead of at Ctrl-C.")
    ] = None,
    channel: Annotated[int | None, option("N", "By default an access point's own, or 1.")] = None,
    bandwidth: Bandwidth = 20,
    tx_power: TxPower = 20,
    frames: Annotated[int | None, option("N", "FTM frames in a session.  [default: 16]")] = None,
    attenuation: Annotated[
        float | None, option("DB", "By default, what gives about -45 dBm.")
    ] = None,
    distance: Annotated[
        float | None, option("METRES", "The true distance, if over the air.")
    ] = None,
    path: Annotated[str | None, option("NAME", "One of the rig's paths; else the first.")] = None,
    emulate: Emulate = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Show the distance and RSSI live until Ctrl-C; needs no campaign."""
    from ftm_testbed.cli import terminal
    from ftm_testbed.cli.live import operator, read_out
    from ftm_testbed.reports import rig_views

    lines, warnings = read_out.ReadOut(sys.stderr if json else sys.stdout), operator.Warnings()
    result = ftm_testbed.range_rig(
        rig,
        out,
        sessions=sessions,
        channel=channel,
        bandwidth_mhz=bandwidth,
        tx_power_dbm=tx_power,
        frames=frames,
        attenuation_db=attenuation,
        distance_m=distance,
        path=path,
        emulate=emulate,
        force=force,
        progress=lines.show,
        prompt=operator.ask_operator,
        warn=warnings.say,
    )
    said = result if json else replace(result, warnings=warnings.unsaid(result.warnings))
    terminal.show(said, rig_views.ranged, json, [out] if out else [])
    raise typer.Exit(1 if result.sessions and result.range_m is None else 0)
