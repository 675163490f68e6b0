"""What it costs to find a file's rows, and how that grows with the file."""

import json
import os
import time

import numpy as np
import openpyxl
import pyarrow.csv

from benchmarks import Figure
from support.sheets import contents_of

ROWS = 3000


def cpu_s(work, path):
    times = []
    for _ in range(3):
        start = sum(resource_use())
        work(path)
        times.append(sum(resource_use()) - start)
    return min(times)


def resource_use():
    """A workbook is read by a process of its own."""
    return time.process_time(), *os.times()[2:4]


def table(rows, responders=1):
    ranges = np.random.default_rng(0).integers(1000, 30_000, (rows, responders)).tolist()
    header = ",".join(["session", *["range_mm"] * responders, "rssi"])
    return [header, *(f"{n // 30},{','.join(map(str, row))},-50" for n, row in enumerate(ranges))]


def text(lines):
    return lambda path, size: path.write_text("\n".join(lines(size)) + "\n")


def workbook(path, size):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for line in table(size):
        sheet.append([int(x) if x[-1].isdigit() else x for x in line.split(",")])
    book.save(path)


FORMS = {
    "rows of CSV": text(lambda size: table(20 * size)),
    "columns of CSV": text(lambda size: table(1000, size // 60)),
    "rows amid a console's noise": text(
        lambda size: [f"08:09:10.250 -> {line}\nwifi: beacon timeout" for line in table(size)]
    ),
    "JSON lines": text(lambda size: [json.dumps({"range": n, "rssi": -50}) for n in range(size)]),
    "key=value lines": text(lambda size: [f"range={n} rssi=-50" for n in range(size)]),
    "rows of a workbook": workbook,
}


def measure(folder):
    path = folder / "file"
    stamps = 2**47 + 4 * 10**9 * np.arange(10**6)
    columns = {"session": np.arange(10**6) // 30, "rtt_ps": stamps % 99_991, "rssi": stamps % -61}
    pyarrow.csv.write_csv(pyarrow.table(columns | {f"t{n}": stamps + n for n in range(1, 5)}), path)
    ours, bare = cpu_s(contents_of, path), cpu_s(pyarrow.csv.read_csv, path)
    value = f"{ours:.2f} s of CPU, {ours / bare:.1f} x a bare read by pyarrow"
    yield Figure("finding and hashing the rows of a CSV of a million frames", value)
    for name, write in FORMS.items():
        costs = []
        for size in (ROWS, 10 * ROWS):
            write(path, size)
            costs.append(cpu_s(contents_of, path))
        value = f"{costs[1]:.2f} s, {costs[1] / costs[0]:.1f} x"
        yield Figure(f"ten times the {name}", value, "12 x", costs[1] <= 12 * costs[0])
