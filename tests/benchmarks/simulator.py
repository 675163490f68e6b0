"""The simulator's speed beside release 0.1.0, by CPU time on one core, and its memory."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack

import numpy as np

import ftm_testbed
from benchmarks import RELEASE, ROOT, Figure, peak_memory_mb, search_path, unpacked_release
from ftm_testbed.studies.running import STUDIES
from support import planted

TURNS = 15
#: It runs in either tree. For each case named on its input, it prints that case's units a second.
WORKER = """
import sys, time
from ftm_drivers import RadioSettings, Schedule
from ftm_sim import Scenario, load_model, simulate
from ftm_sim.studies.ranging import ranging_row
from ftm_sim.studies.setting import DEFAULT_MODEL, Setting
from support.rigs import make_bench

def ranging(model=DEFAULT_MODEL, **keys):
    setting = Setting(model=load_model(model), **keys)
    return lambda: ranging_row(setting, "S4", 50, 50)["runs"] * 180 * 79

def engine():
    nodes = {"ap": {"position_m": [0, 0]}, "sta": {"position_m": [50, 0]}}
    sessions = [{"initiator": "sta", "responder": "ap", "count": 100}]
    done = simulate(Scenario(nodes=nodes, sessions=sessions, channel={"fading": True}))
    return sum(len(session.result.frames) for session in done.sessions)

def rig(model):
    bench, radio = make_bench(model=model), RadioSettings()
    bench.responders["ap"], schedule = radio, Schedule(bursts=8, frames_per_burst=4, period_s=0.2)
    return lambda: len([bench.range(radio, "ap", schedule) for _ in range(500)])

cases = {
    "published": ranging(),
    "as published": ranging(as_published=True),
    "structured": ranging(sys.argv[1]),
    "engine": engine,
    "rig": rig("esp32"),
    "structured rig": rig(sys.argv[1]),
}
for line in sys.stdin:
    start = time.process_time()
    print(cases[line.strip()]() / (time.process_time() - start), flush=True)
"""
#: Each case's title, its unit, and how many times as fast as the release it must be.
CASES = {
    "published": ("S4, the published model", "RTTs", 1),
    "as published": ("S4, as published", "RTTs", None),
    "structured": ("S4, a structured model", "RTTs", None),
    "engine": ("the event engine in S4", "RTTs", 1.5),
    "rig": ("a virtual rig", "sessions", 1),
    "structured rig": ("a virtual rig, with a structured model", "sessions", 1),
}
HUNDRED_MILLION = """
from ftm_sim import load_model
from ftm_sim.studies.ranging import ranging_row
from ftm_sim.studies.setting import DEFAULT_MODEL, Setting
assert ranging_row(Setting(model=load_model(DEFAULT_MODEL)), "S4", 50, 7033)["count"] >= 10**8
"""


def structured_model(folder):
    """A model with every part, in a file that the release can read too."""
    parts = {"position_ps": 4000, "session_ps": 2000, "widths": 0.3, "share": 0.5}
    capture = planted.capture(
        folder, trend=planted.knee, noise_ps=lambda dbm: planted.knee(dbm) / 2, **parts
    )
    later = {"places": {"__all__": {"rssi_dbm"}}, "session_scale": True, "floor_ps": True}
    of_version_2 = {"structure": {"__all__": later}, "fitted_on": {"responders"}}
    of_version_2 |= {"over": True, "held_out": True}
    model = ftm_testbed.fit(capture).model_dump(exclude=of_version_2, exclude_defaults=True)
    model["format"], path = "ftm-testbed-model", folder / "model.json"
    # Real noise is not normal: a fit of a recording has several bands, often of two normals each.
    mixed = {"weight": 0.8, "loc1_ps": -200, "scale1_ps": 700, "loc2_ps": 800}
    model["structure"][0]["noise"]["shapes"] = [
        {
            "rssi_dbm": -dbm,
            "error": {"family": "mixture", "parameters": mixed | {"scale2_ps": 25 * dbm}},
        }
        for dbm in range(40, 80, 5)
    ]
    path.write_text(json.dumps(model | {"version": 1}))
    return path


def speeds(folder, release):
    """Return each case's units a second, by turn and tree: this one, and the release."""
    command = [sys.executable, "-c", WORKER, structured_model(folder)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        workers = []
        for tree in (ROOT, release):
            environment = {**os.environ, "PYTHONPATH": search_path(tree)}
            workers.append(stack.enter_context(subprocess.Popen(command, env=environment, **pipes)))

        def speed(worker, case):
            print(case, file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        # In turns, so that a busy moment of the machine flatters neither. The first warms up.
        turns = [[[speed(w, case) for w in workers] for case in CASES] for _ in range(1 + TURNS)]
    return dict(zip(CASES, np.swapaxes(turns[1:], 0, 1), strict=True))


def speed_figures(folder):
    if (release := unpacked_release(folder)) is None:
        yield Figure("speed", f"skipped: {RELEASE} can only be had from a git checkout")
        return
    found = speeds(folder, release)
    for case, (title, unit, least) in CASES.items():
        ours, theirs = found[case].T
        low, ratio, high = np.quantile(ours / theirs, [0.25, 0.5, 0.75])
        text = f"{np.median(ours):,.0f} {unit} a second, {ratio:.2f} x as fast as {RELEASE}"
        text += f" (quartiles {low:.2f} and {high:.2f})"
        yield Figure(title, text, f"{least} x" if least else "", ratio >= (least or 0))
    ours, theirs = np.median(found["published"] / found["structured"], axis=0)
    text = f"{ours:.2f} x as long as the published one; in {RELEASE}, {theirs:.2f} x"
    yield Figure("a structured model takes", text, "2.5 x", ours <= 2.5)


def measure(folder):
    yield from speed_figures(folder)
    studies = {f"study {name}": f"import ftm_testbed as t; t.study({name!r})" for name in STUDIES}
    for title, code in {"100 million RTTs summarised": HUNDRED_MILLION, **studies}.items():
        memory_mb = peak_memory_mb(code)
        yield Figure(title, f"{memory_mb:.0f} MB", "500 MB", memory_mb < 500)
