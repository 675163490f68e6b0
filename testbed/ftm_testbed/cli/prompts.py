"""Ask the operator, in a terminal."""

import sys

from ftm_drivers.devices import no_operator


def ask_operator(instruction: str) -> None:
    print(f"\a{instruction}, then press Enter: ", end="", file=sys.stderr, flush=True)
    if not sys.stdin.readline():
        print(file=sys.stderr)
        no_operator(instruction)
