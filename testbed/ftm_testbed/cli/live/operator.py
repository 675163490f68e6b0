"""Instructions and warnings for whoever stands at the rig."""

import sys
from collections.abc import Iterable

from ftm_drivers.devices import no_operator
from ftm_testbed.cli.live import status_line
from ftm_testbed.reports.layout import printable


def ask_operator(instruction: str) -> None:
    with status_line.held():
        print(f"\a{instruction}, then press Enter: ", end="", file=sys.stderr, flush=True)
        answer = sys.stdin.readline()
    if not answer:
        print(file=sys.stderr)
        no_operator(instruction)


class Warnings:
    """Prints each warning once, on standard error."""

    def __init__(self) -> None:
        self._said: set[str] = set()

    def say(self, warning: str) -> None:
        if warning not in self._said:
            self._said.add(warning)
            with status_line.held():
                print(f"warning: {printable(warning)}", file=sys.stderr)

    def unsaid(self, warnings: Iterable[str]) -> list[str]:
        return [warning for warning in warnings if warning not in self._said]
