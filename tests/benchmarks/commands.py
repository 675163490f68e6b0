"""Whole commands on a million frames, beside a new process that only reads their CSV."""

import compileall
import os
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

import ftm_testbed
from benchmarks import RELEASE, ROOT, Figure, search_path, unpacked_release
from support import planted

FRAMES, TURNS, SHORT_TURNS = 1_000_000, 3, 9
BARE = "import pyarrow.csv; pyarrow.csv.read_csv(sys.argv[1])"
TESTBED = "from ftm_testbed.cli import main; main()"
# VmHWM starts afresh at exec; ru_maxrss would inherit this process's.
PEAK = """
import atexit, sys
atexit.register(lambda: print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
"""
LOOP = {
    "import": "import frames.csv --out frames.ftm --force",
    "fit": "fit frames.ftm --out model.json --force",
    "compare": "compare frames.ftm mirror.ftm",
}
PARTS = {"trend": planted.knee, "position_ps": 2000, "session_ps": 1500, "widths": 0.4}


class Cost(NamedTuple):
    seconds: float
    cpu_s: float
    megabytes: float


def cost(code, line, folder, **environment):
    command = [sys.executable, "-c", PEAK + code, *line.split()]
    before, start = os.times(), time.perf_counter()
    output = subprocess.check_output(command, cwd=folder, env=os.environ | environment, text=True)
    seconds, after = time.perf_counter() - start, os.times()
    cpu_s = sum(after[2:4]) - sum(before[2:4])
    return Cost(seconds, cpu_s, int(output.split()[-1]) / 1024)


def compile_as_installed(tree):
    for floor in ("testbed", "sim", "drivers"):
        compileall.compile_dir(tree / floor, quiet=1)


def stamped_sessions(frames):
    """Sessions of 30 to 60 frames with timestamps, at 50 places."""
    rows = planted.table(places=50, sessions=frames // 50 // 44 + 1, frames=60, share=0.6, **PARTS)
    rng, sessions = np.random.default_rng(0), len(rows) // 60
    rows = rows.filter((np.arange(60) < rng.integers(30, 61, (sessions, 1))).ravel())[:frames]
    t1 = (10**14 + rng.integers(19 * 10**8, 21 * 10**8, len(rows)).cumsum()) % 2**48
    t2 = (t1 + 7 * 10**13) % 2**48
    turnaround = rng.integers(10**8, 11 * 10**7, len(rows))
    stamps = [t1, t2, t2 + turnaround, t1 + turnaround + rows["rtt_ps"].to_numpy()]
    for number, column in enumerate(stamps, start=1):
        rows = rows.append_column(f"t{number}_ps", pa.array(column % 2**48))
    return rows


def one_row_sessions(frames):
    """As a phone logs them: a time, and one range in each session."""
    rows = planted.table(places=50, sessions=frames // 50, frames=1, **PARTS)
    return rows.append_column("time_s", pa.array((np.arange(frames) * 0.21).round(2)))


def prepared(folder, rows):
    folder.mkdir(exist_ok=True)
    pyarrow.csv.write_csv(rows, folder / "frames.csv")
    capture = ftm_testbed.import_files(folder / "frames.csv", folder / "frames.ftm", force=True)
    ftm_testbed.replay(capture, folder / "mirror.ftm", model="esp32", force=True)
    return folder


def in_turns(folder):
    """Return the median costs. Taking turns keeps a busy moment from flattering any of them."""
    lines = {**LOOP, "info": "info frames.ftm"}
    costs = {name: [] for name in ("bare", *lines)}
    for _ in range(TURNS):
        for name, line in lines.items():
            costs["bare"].append(cost(BARE, "frames.csv", folder))
            costs[name].append(cost(TESTBED, line, folder))
    return {name: Cost(*np.median(each, axis=0)) for name, each in costs.items()}


def against(bare, costs):
    seconds, cpu_s, _ = np.sum(costs, axis=0)
    ratio = seconds / bare.seconds
    return (
        ratio,
        f"{seconds:.2f} s, {ratio:.1f} x the bare read ({cpu_s / bare.cpu_s:.1f} x in CPU)",
    )


def million(folder, shape, make):
    found = in_turns(prepared(folder, make(FRAMES)))
    bare, loop = found["bare"], [found[name] for name in LOOP]
    yield Figure(f"{shape}: the bare read", f"{bare.seconds:.2f} s, {bare.megabytes:.0f} MB")
    for name in LOOP:
        yield Figure(f"  {name}", f"{found[name].seconds:.2f} s, {found[name].megabytes:.0f} MB")
    ratio, text = against(bare, loop)
    yield Figure("  the three together", text, "20 x", ratio <= 20)
    peak_mb = max(one.megabytes for one in loop)
    yield Figure("  their peak memory", f"{peak_mb:.0f} MB", "700 MB", peak_mb < 700)
    ratio, text = against(bare, [found["info"]])
    yield Figure("  info", text, "3 x", ratio <= 3)
    prepared(folder, make(FRAMES // 10))
    tenth_s = sum(cost(TESTBED, line, folder).seconds for line in LOOP.values())
    growth = sum(one.seconds for one in loop) / tenth_s
    yield Figure("  the three, against a tenth", f"{growth:.1f} x", "12 x", growth <= 12)


def short_log(folder):
    title = "info on a table of 1,000 frames"
    if (release := unpacked_release(folder)) is None:
        return Figure(title, f"skipped: {RELEASE} can only be had from a git checkout")
    pyarrow.csv.write_csv(stamped_sessions(FRAMES // 100)[:1000], folder / "short.csv")
    compile_as_installed(release)
    trees = [{}, {"PYTHONPATH": search_path(release)}]
    turns = [
        [cost(TESTBED, "info short.csv", folder, **tree).seconds for tree in trees]
        for _ in range(SHORT_TURNS)
    ]
    ours, theirs = np.median(turns, axis=0)
    text = f"{ours:.2f} s, {ours / theirs:.2f} x the {theirs:.2f} s of {RELEASE}"
    return Figure(title, text, "0.5 x", ours <= theirs / 2)


def measure(folder):
    compile_as_installed(ROOT)
    yield from million(folder / "stamped", "sessions of 30 to 60 frames", stamped_sessions)
    yield from million(folder / "single", "sessions of one row", one_row_sessions)
    yield short_log(folder)
