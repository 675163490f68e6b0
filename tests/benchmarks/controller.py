"""What the controller itself costs: CPU for each session, memory, and starting up."""

import sqlite3
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from unittest import mock

import ftm_testbed
from benchmarks import Figure, peak_memory_mb, timed
from ftm_testbed.campaign import runner
from ftm_testbed.capture.writer import appending

TESTBED = Path(sys.executable).with_name("testbed")


def session_cpu_ms(folder):
    """The stand-ins run on other threads, so this thread's CPU time is the controller's own."""
    _, campaign = ftm_testbed.init(folder / "cpu")
    strong = "attenuation_db = [0, 3, 6, 9, 12, 15, 18, 21, 24, 27, 30, 33] #"
    campaign.write_text(campaign.read_text().replace("attenuation_db =", strong))
    times = []
    with mock.patch.object(runner, "appending", lambda out, durable: appending(out, durable=True)):
        ftm_testbed.run(
            campaign, folder / "cpu.ftm", progress=lambda _: times.append(time.thread_time())
        )
    return (times[-1] - times[0]) / (len(times) - 1) * 1000


def bare_commit_cpu_ms(folder):
    database = sqlite3.connect(folder / "bare.db")
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE t (a, b, c, d, e, f)"
    )
    start = time.thread_time()
    for _ in range(900):
        with database:
            database.executemany("INSERT INTO t VALUES (?, ?, ?, ?, ?, ?)", [(2**40,) * 6] * 30)
    return (time.thread_time() - start) / 900 * 1000


def run_memory_mb(folder, repeats):
    _, campaign = ftm_testbed.init(folder / str(repeats))
    campaign.write_text(campaign.read_text().replace("repeats = 5", f"repeats = {repeats}"))
    out = campaign.with_name("capture.ftm")
    return peak_memory_mb(f"import ftm_testbed; ftm_testbed.run({str(campaign)!r}, {str(out)!r})")


def seconds(*command, rounds=11):
    call = partial(subprocess.run, command, check=True, capture_output=True)
    return statistics.median(timed(call)[0] for _ in range(rounds))


def measure(folder):
    ours, bare = session_cpu_ms(folder), bare_commit_cpu_ms(folder)
    text = f"{ours:.2f} ms, {ours / bare:.1f} x a bare SQLite commit of 30 rows"
    yield Figure("CPU for a 32-frame session, synced commit included", text, "2 ms", ours <= 2)
    once, tenfold = run_memory_mb(folder, 5), run_memory_mb(folder, 50)
    text = f"{tenfold:.0f} MB, {tenfold / once:.2f} x that of the demo's 900"
    yield Figure("peak memory over 9,000 sessions", text, "1.05 x", tenfold <= 1.05 * once)
    help_s, python_s = seconds(TESTBED, "--help"), seconds(sys.executable, "-c", "pass")
    text = f"{help_s:.2f} s, {help_s / python_s:.1f} x starting Python"
    yield Figure("testbed --help", text, "0.3 s", help_s <= 0.3)
    demo_s = seconds(TESTBED, "demo", "--out", folder / "demo", rounds=1)
    yield Figure("testbed demo", f"{demo_s:.1f} s", "30 s", demo_s < 30)
