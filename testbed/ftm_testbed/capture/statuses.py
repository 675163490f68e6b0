"""Sessions that are neither plain successes nor failures: cut short, or unconfirmed."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.session import CUT_SHORT, UNCONFIRMED
from ftm_sim.arrays import Mask
from ftm_testbed.capture.columns import is_constant, taken
from ftm_testbed.capture.reader import Capture, session_of_frames
from ftm_testbed.phrases import count


def has_status(capture: Capture, *statuses: str) -> Mask:
    column = capture.sessions["status"]
    if len(column) and is_constant(column):
        return np.full(len(column), column[0].as_py() in statuses)
    marks: Mask = pc.is_in(column, pa.array(statuses)).to_numpy()
    return marks


def only_sessions(capture: Capture, chosen: Mask) -> Capture:
    chosen = np.asarray(chosen, bool)
    if chosen.all():
        return capture
    return replace(
        capture,
        sessions=taken(capture.sessions, np.flatnonzero(chosen)),
        frames=taken(capture.frames, np.flatnonzero(chosen[session_of_frames(capture)])),
    )


def confirmed(capture: Capture) -> Capture:
    """Leave out the sessions whose settings may not have been in force, and note that."""
    doubtful = has_status(capture, UNCONFIRMED)
    if not doubtful.any():
        return capture
    notes = status_warnings(Counter({UNCONFIRMED: int(doubtful.sum())}))
    provenance = {**capture.provenance, "notes": [*capture.provenance.get("notes", []), *notes]}
    return replace(only_sessions(capture, ~doubtful), provenance=provenance)


def status_warnings(statuses: Counter[str]) -> list[str]:
    cases = {
        UNCONFIRMED: "left out of all figures and fits, because an attenuator, a switch or a radio "
        "did not hold its setting",
        CUT_SHORT: "ended before the last burst; the frames that arrived are used",
    }
    return [
        f"{count(statuses[status], 'session')} {what} (status {status!r})"
        for status, what in cases.items()
        if statuses[status]
    ]
