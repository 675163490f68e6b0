"""What the commands share: options, and the way that expected failures end."""

import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, ParamSpec

import typer

P = ParamSpec("P")


def option(metavar: str, meaning: str, *flag: str) -> Any:
    """An option that takes a value. Without a `flag` it is named after its parameter."""
    return typer.Option(*flag, metavar=metavar, help=meaning)


Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]
Force = Annotated[bool, typer.Option("--force", help="Replace output that already exists.")]
Emulate = Annotated[
    bool, typer.Option("--emulate", help="Rehearse: run the real drivers on stand-ins.")
]
RigFile = Annotated[Path, typer.Argument(metavar="RIG", help="The rig file.")]
Bandwidth = Annotated[int, option("MHZ", "The bandwidth.")]
TxPower = Annotated[float, option("DBM", "The radios' TX power.")]
CaptureIn = Annotated[
    Path, typer.Argument(metavar="CAPTURE", help="A capture, or any file that `import` reads.")
]
CaptureOut = Annotated[Path, option("CAPTURE", "The capture to write.", "--out")]


class Commands(typer.Typer):
    """A group in which every command explains its expected failures."""

    def command(self, *names: Any, **options: Any) -> Callable[[Any], Any]:
        register = super().command(*names, **options)
        return lambda function: register(_explained(function))


def _explained(command: Callable[P, None]) -> Callable[P, None]:
    """End an expected failure with its message and exit status, and no traceback."""

    @functools.wraps(command)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> None:
        from ftm_drivers.errors import FtmError, InputError

        try:
            command(*args, **kwargs)
        except BrokenPipeError:
            raise
        except (FtmError, OSError, KeyboardInterrupt) as error:
            notes = getattr(error, "__notes__", [])
            print(f"testbed: {str(error) or 'stopped'}", *notes, sep="\n", file=sys.stderr)
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None

    return guarded
