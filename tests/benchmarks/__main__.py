import importlib
import os
import pkgutil
import subprocess
import sys
import tempfile
from pathlib import Path


def misses(name):
    print(f"\n{name}", flush=True)
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        for figure in importlib.import_module(f"benchmarks.{name}").measure(Path(folder)):
            verdict = f"  [{figure.target}: {'met' if figure.met else 'MISSED'}]"
            print(f"  {figure.name}: {figure.value}{verdict * bool(figure.target)}", flush=True)
            missed |= not figure.met
    return missed


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    modules = pkgutil.iter_modules([Path(__file__).parent])
    names = sys.argv[1:] or [module.name for module in modules if module.name != "__main__"]
    if len(names) == 1:
        sys.exit(misses(names[0]))
    # Each section has a process of its own: memory left by one would hide a leak in the next.
    statuses = [subprocess.call([sys.executable, "-m", "benchmarks", name]) for name in names]
    sys.exit(any(statuses))
