import importlib
import os
import pkgutil
import sys
import tempfile
from pathlib import Path

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    modules = pkgutil.iter_modules([Path(__file__).parent])
    missed = 0
    for name in sys.argv[1:] or [module.name for module in modules if module.name != "__main__"]:
        print(f"\n{name}")
        with tempfile.TemporaryDirectory() as folder:
            for figure in importlib.import_module(f"benchmarks.{name}").measure(Path(folder)):
                verdict = f"  [{figure.target}: {'met' if figure.met else 'MISSED'}]"
                print(f"  {figure.name}: {figure.value}{verdict * bool(figure.target)}", flush=True)
                missed += not figure.met
    sys.exit(missed > 0)
