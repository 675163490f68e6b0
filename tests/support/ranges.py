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


def at_places(seed, places=16, per_m=0.0, per_db=0.0, shadow_db=3.0, sessions=12):
    """Each place has a bias of its own, which all its sessions share."""
    rng = np.random.default_rng(seed)
    distance_m = np.linspace(2, 32, places)
    rssi_dbm = -40 - distance_m + rng.normal(0, shadow_db, places)
    bias_m = rng.normal(0, 1, places) + per_m * distance_m + per_db * (rssi_dbm + 40)
    return ranged(
        rng.normal(bias_m.repeat(sessions)[:, None], 0.3, (places * sessions, 8)),
        rssi_dbm=rssi_dbm.repeat(sessions),
        true_distance_m=distance_m.repeat(sessions),
        **{"label.wall": rng.choice(["yes", "no"], places).repeat(sessions)},
    )


def in_visits(seed, effect_m=0.0, drift_m=0.0, shuffled=True):
    """Each visit to a point has a bias of its own."""
    rng = np.random.default_rng(seed)
    visits = np.tile([1, 6, 11], 8)
    channel = (rng.permutation(visits) if shuffled else np.sort(visits)).repeat(8)
    bias_m = rng.normal(0, 0.3, 24).repeat(8) + effect_m * (channel == 6)
    bias_m += np.linspace(0, drift_m, len(channel))
    errors_m = rng.normal(bias_m[:, None], 0.3, (len(channel), 8))
    return ranged(errors_m, channel=channel, start_s=np.arange(len(channel)) * 2.0, over="cable")


def on_a_walk(seed, alike_m=1.5):
    """A walk of 50 m, along which the bias takes a new value every `alike_m`."""
    rng = np.random.default_rng(seed)
    x_m, knots_m = np.linspace(1, 50, 1000), np.arange(0, 50 + alike_m, alike_m)
    bias_m = np.interp(x_m, knots_m, rng.normal(0, 1, len(knots_m)))
    spots = [f"[{x:.2f}, 0]" for x in x_m]
    return ranged(rng.normal(bias_m, 0.1)[:, None], true_distance_m=x_m, position_m=spots)
