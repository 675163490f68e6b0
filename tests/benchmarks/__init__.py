"""Benchmarks. `make bench` runs them all, and `make bench ONLY=controller` one.

Each module has `measure(folder)`, which yields Figures.
"""

import io
import os
import subprocess
import sys
import tarfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT, RELEASE = Path(__file__).parents[2], "a42643a"


@dataclass(frozen=True)
class Figure:
    name: str
    value: str
    target: str = ""
    met: bool = True


def timed(function, *arguments, **options):
    """Return the seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def unpacked_release(folder):
    """Return the tree of release 0.1.0, or None outside a checkout that has it."""
    try:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    except OSError:
        return None
    if archive.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "release", filter="data")
    return folder / "release"


def search_path(tree):
    return os.pathsep.join(str(tree / name) for name in ("testbed", "sim", "drivers", "tests"))


def peak_memory_mb(code):
    """Run Python code in a new process, and return its peak resident memory."""
    # VmHWM starts afresh at exec; ru_maxrss would inherit this process's.
    report = "print([l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l][0])"
    output = subprocess.check_output([sys.executable, "-c", f"{code}\n{report}"], text=True)
    return int(output.split()[-1]) / 1024
