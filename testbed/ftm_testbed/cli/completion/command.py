"""`testbed completion`."""

from typing import Annotated

import typer

from ftm_drivers.errors import InputError
from ftm_testbed.cli.options import Commands

commands = Commands()


@commands.command(
    examples=[
        'eval "$(testbed completion bash)"   # in ~/.bashrc',
        'eval "$(testbed completion zsh)"    # in ~/.zshrc, after compinit',
        "testbed completion fish | source    # in ~/.config/fish/config.fish",
    ]
)
def completion(
    context: typer.Context,
    shell: Annotated[str, typer.Argument(metavar="bash|zsh|fish", help="Your shell.")],
) -> None:
    """Print a script that lets Tab complete commands and names."""
    from ftm_testbed.cli.completion.offers import describe
    from ftm_testbed.cli.completion.scripts import SCRIPTS

    if shell not in SCRIPTS:
        raise InputError(f"there is no completion for {shell!r}; choose from {', '.join(SCRIPTS)}")
    print(SCRIPTS[shell](describe(context.find_root().command)), end="")
