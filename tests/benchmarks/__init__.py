"""Benchmarks. `make bench` runs them all, and `make bench ONLY=controller` one.

Each module has `measure(folder)`, which yields Figures.
"""

import subprocess
import sys
import time
from dataclasses import dataclass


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


def peak_memory_mb(code):
    """Run Python code in a new process, and return its peak resident memory."""
    # VmHWM starts afresh at exec; ru_maxrss would inherit this process's.
    report = "print([l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l][0])"
    output = subprocess.check_output([sys.executable, "-c", f"{code}\n{report}"], text=True)
    return int(output.split()[-1]) / 1024
