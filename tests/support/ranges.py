"""Captures whose frames a test gives as plain columns, and keeps to check results against."""

import numpy as np
import pyarrow as pa

from ftm_testbed.capture.making import make_capture
from ftm_testbed.capture.schema import TABLES

METRES_PER_PS = 299_792_458e-12 / 2


def ranged(errors_m, *, rssi_dbm=None, failed=(), name="made.ftm", over=None, of_frames=(), **own):
    """`errors_m` has a row for each session, and `own` a value or a column for the sessions.

    The radios are 10 m apart unless `true_distance_m` says otherwise; None is unknown.
    """
    errors_m = np.asarray(errors_m, float)
    sessions, frames = errors_m.shape
    own = {
        key: list(values) if isinstance(values, list | range | np.ndarray) else [values] * sessions
        for key, values in {"true_distance_m": 10.0, **own}.items()
    }
    of_points = [key for key in own if key in TABLES["points"]]
    settings = list(zip(*(own[key] for key in of_points), strict=True))
    points = {one: number for number, one in enumerate(dict.fromkeys(settings))}
    ok = ~np.isin(np.arange(sessions), failed)
    truth_m = np.array([10.0 if one is None else one for one in own["true_distance_m"]])
    columns = {
        "session": np.arange(sessions).repeat(frames),
        "frame": np.tile(np.arange(frames), sessions),
        "rtt_ps": np.rint((errors_m + truth_m[:, None]) / METRES_PER_PS).astype(int).ravel(),
        **dict(of_frames),
    }
    if rssi_dbm is not None:
        columns["rssi_dbm"] = np.broadcast_to(rssi_dbm, sessions).astype(float).repeat(frames)
    return make_capture(
        name,
        {"source": "imported", "complete": True, "over": over},
        points=pa.table(
            {"point": list(points.values())}
            | {key: [one[place] for one in points] for place, key in enumerate(of_points)}
        ),
        sessions=pa.table(
            {
                "session": np.arange(sessions),
                "point": [points[one] for one in settings],
                "status": np.where(ok, "ok", "no_response"),
            }
            | {key: values for key, values in own.items() if key not in of_points}
        ),
        frames=pa.table(columns).filter(pa.array(ok.repeat(frames))),
    )
