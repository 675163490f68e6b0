"""The `testbed` command. It only translates, and imports the library when a command needs it."""

import sys
from typing import Annotated, NoReturn

import typer

from ftm_testbed.cli import (
    board_commands,
    campaign_commands,
    capture_commands,
    comparison_commands,
    correction_commands,
    import_command,
    model_commands,
    rig_commands,
    select_command,
    study_commands,
)
from ftm_testbed.cli.completion import command as completion_command
from ftm_testbed.cli.options import epilog
from ftm_testbed.cli.streams import guarded_streams
from ftm_testbed.start_up import start_as_command

app = typer.Typer(
    name="testbed",
    add_completion=False,
    epilog=epilog(["testbed demo", "testbed info demo/capture.ftm", "testbed info --help"]),
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 80},
)
app.add_typer(campaign_commands.commands)
app.add_typer(import_command.commands)
app.add_typer(capture_commands.commands)
app.add_typer(select_command.commands)
app.add_typer(model_commands.commands)
app.add_typer(comparison_commands.commands)
app.add_typer(correction_commands.commands, name="correction")
app.add_typer(study_commands.commands)
app.add_typer(board_commands.commands)
app.add_typer(rig_commands.commands, name="rig")
app.add_typer(completion_command.commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"ftm-testbed {version('ftm-testbed')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Measure Wi-Fi FTM ranging, fit its errors, mirror it in simulation, and compare.

    Start with `testbed demo`. Exit status: 0 done, 1 failed, 2 bad input.
    """


def main() -> NoReturn:
    start_as_command()
    with guarded_streams():
        app(prog_name="testbed")
    sys.exit(0)
