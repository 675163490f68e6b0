"""What an import doubted, for the results that are made from its capture."""

import re
from collections.abc import Iterable

from ftm_testbed.capture.origins import origins
from ftm_testbed.capture.reader import Capture

_ADVICE = re.compile(r"; (?=if|fill|add|check|give|say)|\. (?=If|Give)")


def without_advice(notes: Iterable[str]) -> list[str]:
    return [_ADVICE.split(note)[0] for note in notes]


def import_doubts(capture: Capture) -> list[str]:
    """Return notes that name no option, so that a model or a correction can keep them."""
    said = [capture.provenance, *(one["provenance"] for one in origins(capture))]
    doubts = dict.fromkeys(doubt for one in said for doubt in one.get("doubts", []))
    return [f"Doubted on import: {one}." for one in doubts]
