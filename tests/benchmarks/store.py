"""What a commit costs in a large capture, alone and beside readers."""

import sqlite3
import time
from contextlib import ExitStack, closing

import numpy as np
import pyarrow as pa

from benchmarks import Figure
from ftm_drivers.session import Frame, SessionResult
from ftm_testbed.capture.writer import appending, new_capture

RESULT = SessionResult(frames=(Frame(1, -50, 2**40, 2**41, 2**41 + 10**8, 2**40 + 10**8),) * 32)
COMMITS = 2000


def make_capture(path, sessions):
    numbers = np.arange(sessions * 32)
    with new_capture(path, {"source": "simulated", "complete": False}) as writer:
        stamps = {f"t{n}_ps": numbers + 2**40 for n in range(1, 5)}
        rows = {"session": numbers // 32, "frame": numbers % 32, **stamps}
        writer.add_rows("frames", pa.table(rows))


def commit_cpu_ms(path, sessions, look_every=None):
    """A reader begins a transaction every so many commits, and holds it for half of them."""
    make_capture(path, sessions)
    with appending(path, durable=True) as writer, ExitStack() as looking:
        start = time.thread_time()
        for number in range(COMMITS):
            if look_every and number % look_every == 0:
                reader = looking.enter_context(closing(sqlite3.connect(path)))
                reader.executescript("BEGIN; SELECT * FROM runs")
            elif look_every and number % look_every == look_every // 2:
                looking.close()
            with writer.transaction():
                writer.add_session(sessions + number, RESULT, point=0)
        return (time.thread_time() - start) / COMMITS * 1000


def measure(folder):
    small = commit_cpu_ms(folder / "small.ftm", 1)
    yield Figure("CPU for a synced commit of 32 frames", f"{small:.2f} ms")
    cases = {"no reader": None, "a slow reader": COMMITS, "a reader every 20 commits": 20}
    for name, look_every in cases.items():
        large = commit_cpu_ms(folder / "large.ftm", 31_250, look_every)
        text = f"{large:.2f} ms, {large / small:.1f} x"
        yield Figure(
            f"the same after a million frames, with {name}", text, "2 x", large <= 2 * small
        )
