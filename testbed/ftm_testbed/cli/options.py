"""What the commands share: options, and the way that expected failures end."""

import functools
import sys
from collections.abc import Callable, Sequence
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


def epilog(examples: Sequence[str]) -> str:
    title = "Example:" if len(examples) == 1 else "Examples:"
    return "\n  ".join([f"\b\n{title}", *examples])  # What follows \b is printed as it stands.


class Commands(typer.Typer):
    """A group in which every command explains its expected failures, and shows its progress."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._examples: list[str] = []

    def command(
        self, *names: Any, examples: Sequence[str] = (), **options: Any
    ) -> Callable[[Any], Any]:
        """`examples` are whole command lines, with which the command's help ends.

        The group's own help ends with the first example of each of its commands.
        """
        if examples:
            self._examples.append(examples[0])
            options["epilog"], self.info.epilog = epilog(examples), epilog(self._examples)
        register = super().command(*names, **options)
        return lambda function: register(_explained(function))


def _explained(command: Callable[P, None]) -> Callable[P, None]:
    """End an expected failure with its message and exit status, and no traceback."""

    @functools.wraps(command)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> None:
        from ftm_drivers.errors import FtmError, InputError
        from ftm_testbed.cli.live import status_line
        from ftm_testbed.wording.python import flags_kept

        try:
            with flags_kept(), status_line.showing_steps():
                command(*args, **kwargs)
        except BrokenPipeError:
            raise
        except (FtmError, OSError, KeyboardInterrupt) as error:
            notes = getattr(error, "__notes__", [])
            print(f"testbed: {str(error) or 'stopped'}", *notes, sep="\n", file=sys.stderr)
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None

    return guarded
