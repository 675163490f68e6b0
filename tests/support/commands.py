"""The commands of `testbed`, as Typer describes them."""

import typer

from ftm_testbed.cli import app


def _leaves(command, words):
    if not hasattr(command, "commands"):
        yield " ".join(words), command
    for name, inner in getattr(command, "commands", {}).items():
        yield from _leaves(inner, [*words, name])


#: By their words after `testbed`, such as "rig check".
COMMANDS = dict(_leaves(typer.main.get_command(app), []))
