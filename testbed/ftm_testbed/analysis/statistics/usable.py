"""What fitting a model and learning a correction share: the sessions to use, and the file."""

from pathlib import Path

import numpy as np

from ftm_drivers.errors import InputError
from ftm_testbed.analysis.statistics.leakage import find_leaks
from ftm_testbed.analysis.statistics.observations import Observations, observe
from ftm_testbed.capture.database import is_database
from ftm_testbed.capture.importers.doubts import import_doubts
from ftm_testbed.capture.reader import Capture, has_purpose
from ftm_testbed.outputs import check_free


def check_json_free(out: Path, force: bool, inputs: list[object]) -> None:
    check_free(out, force, inputs)
    if out.exists() and is_database(out):
        raise InputError(f"{out} is a capture; choose another name for the output")


def usable_sessions(
    capture: Capture, *, keep_leaky: bool = False
) -> tuple[Observations, list[str]]:
    """Return the sessions of the sweep that no leak affects, and warnings of leaks and doubts."""
    seen = observe(capture)
    if not seen.rtt_ps.size:
        raise InputError(f"{capture.name} holds no frames to fit; `testbed info` says why")
    leaks, spoiled = ([], np.False_) if keep_leaky else find_leaks(capture, seen)
    seen = seen.only(has_purpose(capture, "sweep") & ~spoiled)
    if not seen.rtt_ps.size:
        cause = (
            f"{leaks[0].warning()}, or fit with --keep-leaky"
            if leaks
            else "its sweep has no frames"
        )
        raise InputError(f"{capture.name} cannot be fitted: {cause}")
    return seen, [*import_doubts(capture), *(leak.warning() for leak in leaks)]
