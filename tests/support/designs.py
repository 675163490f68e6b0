"""Pairs of captures from one source in each kind of design, drawn without the simulator.

Each design takes a generator, and returns both sides' columns by session, `bias_m` among them.
"""

import numpy as np
import pyarrow as pa
from scipy.signal import lfilter

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.capture.making import make_capture
from ftm_testbed.capture.schema import TABLES


def multipath(rng, places):
    """Skewed, as over the air: a mean of 1 m and a standard deviation of 0.7 m."""
    return rng.gamma(2, 0.5, places)


def wander(rng, count, length):
    """A series of unit variance that forgets over `length` steps."""
    keep = np.exp(-1 / length)
    series = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=count + 5 * length))
    return series[-count:]


def at_places(numbers, biases_m, sessions=4):
    place = np.repeat(numbers, sessions)
    return {"true_distance_m": 2.0 + place, "rssi_dbm": -45.0 - place, "bias_m": biases_m[place]}


def same_places(rng):
    return [at_places(np.arange(16), multipath(rng, 16))] * 2


def same_places_new_multipath(rng):
    return [at_places(np.arange(16), multipath(rng, 16)) for _ in "AB"]


def other_places(rng):
    biases_m = multipath(rng, 24)
    return [at_places(np.sort(half), biases_m) for half in rng.permutation(24).reshape(2, -1)]


def some_places_shared(rng):
    biases_m, order = multipath(rng, 24), rng.permutation(24)
    return [at_places(np.sort(part), biases_m) for part in (order[:17], order[7:])]


def one_place_with_drift(rng):
    drift_m, time_s = 0.3 * wander(rng, 400, 15), np.arange(400.0)
    return [{"start_s": time_s[half], "bias_m": drift_m[half]} for half in np.s_[:200, 200:]]


def cable_sweep(rng):
    attenuation_db = np.arange(0.0, 50, 10).repeat(15)
    sweep = {"attenuation_db": attenuation_db, "rssi_dbm": -40 - attenuation_db}
    return [{**sweep, "bias_m": (attenuation_db / 30) ** 2}] * 2


def two_walks(rng):
    """Three responders with offsets of their own, and one range in each session."""
    steps, responder = np.arange(1500), np.arange(1500) % 3
    return [
        {
            "responder": np.array(["a", "b", "c"])[responder],
            "true_distance_m": 20 + 5 * wander(rng, 1500, 100) + responder,
            "start_s": 0.1 * steps,
            "bias_m": 2.0 * responder + 0.7 * wander(rng, 1500, 30),
            "frames": 1,
        }
        for _ in "AB"
    ]


DESIGNS = {
    design.__name__.replace("_", " "): design
    for design in (
        same_places,
        same_places_new_multipath,
        other_places,
        some_places_shared,
        one_place_with_drift,
        cable_sweep,
        two_walks,
    )
}


def capture_of(columns, rng, *, shift_m=0.0, name="planted.ftm", source="imported"):
    """Sessions scatter by 0.3 m about `bias_m`, and frames by 0.5 m about their session."""
    columns = dict(columns)
    frames, bias_m = columns.pop("frames", 16), columns.pop("bias_m")
    count, rssi_dbm = len(bias_m), columns.pop("rssi_dbm", None)
    errors_m = (bias_m + shift_m + rng.normal(0, 0.3, count)).repeat(frames)
    errors_m = errors_m + columns.pop("noise_m", 0) + rng.normal(0, 0.5, count * frames)
    true_m = columns.setdefault("true_distance_m", np.full(count, 10.0))
    ranges_m = np.nan_to_num(np.array(true_m, float), nan=10).repeat(frames) + errors_m
    of_points = pa.table({key: columns.pop(key) for key in TABLES["points"] if key in columns})
    names = [str(row) for row in zip(*of_points.to_pydict().values(), strict=True)]
    _, firsts, point = np.unique(names, return_index=True, return_inverse=True)
    of_frames = {
        "session": np.arange(count).repeat(frames),
        "frame": np.tile(np.arange(frames), count),
        "rtt_ps": np.rint(ranges_m / METRES_PER_RTT_PS).astype(int),
        "averaged": np.ones(count * frames, int),
    }
    if rssi_dbm is not None:
        of_frames["rssi_dbm"] = np.repeat(rssi_dbm, len(errors_m) // len(rssi_dbm))
    return make_capture(
        name,
        {"source": source, "complete": True},
        points=of_points.take(firsts).append_column("point", [np.arange(len(firsts))]),
        sessions=pa.table(
            {"session": np.arange(count), "point": point, "status": ["ok"] * count, **columns}
        ),
        frames=pa.table(of_frames),
    )


def pair(design, seed, shift_m=0.0):
    """B's errors are `shift_m` longer than A's, which is so their true Wasserstein distance."""
    rng = np.random.default_rng(seed)
    a, b = design(rng)
    return capture_of(a, rng, name="a.ftm"), capture_of(b, rng, shift_m=shift_m, name="b.ftm")
