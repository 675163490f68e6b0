"""Small captures, made from a few columns."""

import numpy as np
import pyarrow as pa

from ftm_testbed.capture.making import make_capture
from ftm_testbed.capture.schema import TABLES


def made(
    sessions, frames=2, *, name="made.ftm", source="imported", over=None, of_frames=(), **columns
):
    """Each session is a point of its own, at 9 m. `columns` are those of either, or labels."""
    numbers, rows = np.arange(sessions), np.arange(sessions * frames)
    columns = {"true_distance_m": [9.0] * sessions, "status": ["ok"] * sessions, **columns}
    of_points = {key: columns.pop(key) for key in TABLES["points"] if key in columns}
    own = {"session": rows // frames, "frame": rows, "rtt_ps": 60_000 + 100 * rows}
    return make_capture(
        name,
        {"source": source, "complete": True, "over": over},
        points=pa.table({"point": numbers, **of_points}),
        sessions=pa.table({"session": numbers, "point": numbers, **columns}),
        frames=pa.table(own | dict(of_frames)),
    )
