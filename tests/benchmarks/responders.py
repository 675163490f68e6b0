"""How a whole import grows with the rows of a table, and with its responders."""

import time

import numpy as np
import pyarrow as pa
import pyarrow.csv

import ftm_testbed
from benchmarks import Figure


def survey(folder, scans, responders):
    """Write a table with two columns for each responder, and their positions."""
    rng = np.random.default_rng(0)
    here = rng.integers(0, 40, (scans // 50, 2)).repeat(50, axis=0)
    there = rng.uniform(0, 24, (responders, 2))
    metres = np.linalg.norm(0.6 * here[:, None] - there, axis=2)
    heard = rng.random(metres.shape) > 0.05
    mm = np.where(heard, 1000 * rng.normal(metres, 0.5), 100_000).astype(int)
    dbm = np.where(heard, -40 - metres, -200).astype(int)
    names = [f"AP{n + 1}" for n in range(responders)]
    columns = {"X": here[:, 0], "Y": here[:, 1]}
    columns |= {f"{name} RTT(mm)": mm[:, n] for n, name in enumerate(names)}
    columns |= {f"{name} RSS(dBm)": dbm[:, n] for n, name in enumerate(names)}
    pyarrow.csv.write_csv(pa.table(columns), folder / "scans.csv")
    anchors = {"responder": names, "x_m": there[:, 0], "y_m": there[:, 1]}
    pyarrow.csv.write_csv(pa.table(anchors), folder / "aps.csv")


def import_cpu_s(folder, scans, responders):
    survey(folder, scans, responders)
    options = {"anchors": folder / "aps.csv", "columns": "X=x_m*0.6,Y=y_m*0.6", "force": True}
    times = []
    for _ in range(3):
        start = time.process_time()
        ftm_testbed.import_files(folder / "scans.csv", folder / "scans.ftm", **options)
        times.append(time.process_time() - start)
    return min(times)


def measure(folder):
    small = import_cpu_s(folder, 5000, 10)
    yield Figure("importing 5,000 scans of 10 responders", f"{small:.2f} s of CPU")
    for name, size in {"scans": (50_000, 10), "responders": (5000, 100)}.items():
        large = import_cpu_s(folder, *size)
        value = f"{large:.2f} s, {large / small:.1f} x"
        yield Figure(f"ten times the {name}", value, "12 x", large <= 12 * small)
