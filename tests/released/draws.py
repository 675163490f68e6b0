"""Statistics of what the models draw, by every route that gave a right answer in 0.1.0.

A case takes a seed, and gives figures by name. Between releases the draws may differ, but not
their distribution, so a figure's mean over a few seeds is held to its recorded mean.
"""

from functools import partial

import numpy as np

import ftm_sim
import ftm_testbed

METRES_PER_PS = 299_792_458e-12 / 2
CABLED = [
    "esp32",
    "esp32-wired",
    "esp32-wireless",
    "intel-8260",
    "intel-8260-wired",
    "intel-8260-wireless",
]
WITH_ROOM = ["esp32-hall", "intel-8260-hallway"]
FITTED = [
    f"{path}-{kind}" for path in ("cable", "air") for kind in ("structured", "levels", "recorded")
]
_POWERS_DBM = (-45, -63, -79)


def _figures(name, sessions):
    """Sum up errors in metres: an array for each session that did not fail."""
    errors, means = np.concatenate(sessions), [one.mean() for one in sessions]
    within = np.concatenate([one - one.mean() for one in sessions])
    figures = {
        "mean_m": errors.mean(),
        "spread_m": np.abs(errors - errors.mean()).mean(),
        "between_sessions_m": np.abs(means - np.mean(means)).mean(),
        "within_sessions_m": np.abs(within).mean(),
        "low_tail_m": np.sort(within)[: len(within) // 10].mean(),
        "high_tail_m": np.sort(within)[-(len(within) // 10) :].mean(),
        "frame_to_frame_m": np.abs(np.diff(within)).mean(),
    }
    return {f"{name} {key}": float(value) for key, value in figures.items()}


def _of_capture(capture, group_of):
    session = capture.frames["session"].to_numpy()
    rtt_ps = capture.frames["rtt_ps"].to_numpy()
    groups, rows = {}, capture.sessions.to_pylist()
    for row in rows:
        errors = rtt_ps[session == row["session"]] * METRES_PER_PS - row["true_distance_m"]
        if row["status"] == "ok" and (group := group_of(row)):
            groups.setdefault(group, []).append(errors[np.isfinite(errors)])
    figures = {"failed": np.mean([row["status"] != "ok" for row in rows])}
    for name, sessions in groups.items():
        figures |= _figures(name, sessions)
    return figures


def _by_distance(row):
    return "near" if row["true_distance_m"] < 11 else "far"


def _by_attenuation(row):
    return "strong" if row["attenuation_db"] < 20 else "weak"


def replayed(capture, model, group_of, seed):
    mirror = ftm_testbed.replay(capture, "drawn.ftm", model=model, seed=seed, force=True)
    return _of_capture(mirror, group_of)


def simulated_rig(campaign, model, group_of, seed):
    done = ftm_testbed.run(campaign, "drawn.ftm", simulate=model, seed=seed, force=True)
    capture = ftm_testbed.open_capture(done)
    figures = _of_capture(capture, group_of)
    figures["rssi_dbm"] = float(np.nanmean(capture.frames["rssi_dbm"].to_numpy()))
    figures["frames"] = capture.frames.num_rows
    return figures


def _scenario(places, count, **keys):
    nodes = {f"n{number}": {"position_m": list(xy)} for number, xy in enumerate(places)}
    sessions = [
        {"initiator": name, "responder": "ap", "start_s": number, "count": count}
        for number, name in enumerate(nodes)
    ]
    scenario = ftm_sim.Scenario(
        nodes={"ap": {"position_m": [0, 0]}, **nodes},
        sessions=sessions,
        ftm={"bursts": 1, "frames_per_burst": 31},
        **keys,
    )
    return [
        np.array([row.rtt_ps for row in one.result.frames]) * METRES_PER_PS - one.true_distance_m
        for one in ftm_sim.simulate(scenario).sessions
        if one.result.frames
    ]


def at_one_place(model, as_published, seed):
    figures = {}
    for number, dbm in enumerate(_POWERS_DBM):
        keys = {"channel": {"loss": "fixed", "rssi_dbm": dbm}, "as_published": as_published}
        errors = _scenario([(10, 0)], 12, model=model, seed=3 * seed + number, **keys)
        figures |= _figures(f"{dbm} dBm", errors)
    return figures


def in_a_room(model, as_published, seed):
    places = [(3.1 + 2.37 * x, 2.2 + 3.19 * y) for x in range(8) for y in range(5)]
    return _figures("room", _scenario(places, 1, model=model, as_published=as_published, seed=seed))


def ranging(model, seed):
    rows = ftm_testbed.study("ranging", model=model, seed=seed).rows
    return {
        f"{row['scenario']} at {row['radius_m']} m {key}": row[key]
        for row in rows
        for key in ("mean_m", "q25_m", "q75_m", "mean_rssi_dbm")
    }


def _cases():
    for name in FITTED:
        path = name.partition("-")[0]
        group_of = _by_attenuation if path == "cable" else _by_distance
        yield f"replay {name}", partial(replayed, f"{path}.ftm", f"{name}.json", group_of)
        yield f"rig {name}", partial(simulated_rig, f"{path}.toml", f"{name}.json", group_of)
    yield (
        "replay rooms",
        partial(replayed, "rooms.ftm", "rooms-structured.json", lambda row: row["responder"]),
    )
    yield "replay esp32", partial(replayed, "cable.ftm", "esp32", _by_attenuation)
    yield "replay esp32-hall", partial(replayed, "air.ftm", "esp32-hall", _by_distance)
    yield "rig esp32", partial(simulated_rig, "cable.toml", "esp32", _by_attenuation)
    for as_published, label in ((False, "scenario"), (True, "scenario as published")):
        for name in CABLED:
            yield f"{label} {name}", partial(at_one_place, name, as_published)
        for name in WITH_ROOM:
            yield f"{label} {name}", partial(in_a_room, name, as_published)
    for name in WITH_ROOM:
        yield f"ranging {name}", partial(ranging, name)


CASES = dict(_cases())


def as_published():
    """The very numbers that `--as-published` gives with one seed."""
    found = {}
    for model in WITH_ROOM:
        keys = {"model": model, "as_published": True, "seed": 7}
        found[f"ranging {model}"] = ftm_testbed.study("ranging", runs=2, **keys).rows
        rows = ftm_testbed.study("localization", runs=3, **keys).rows
        found[f"localization {model}"] = [
            row for row in rows if row["positions"] == 5 and row["rangings"] in (1, 39)
        ]
        errors = _scenario([(12, 5), (30, 41)], 1, **keys)
        found[f"scenario {model}"] = [{"errors_m": one.tolist()} for one in errors]
    return found
