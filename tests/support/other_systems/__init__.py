"""Run the product in a child process as if on Windows or macOS, as far as Linux can."""

import os
from pathlib import Path

#: A program that imports every module and prints its name. Only Linux has pyroute2, and only
#: pytest loads its plugin.
IMPORT_ALL = """
import importlib, pkgutil
for package in map(importlib.import_module, ("ftm_drivers", "ftm_sim", "ftm_testbed")):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        try:
            if not module.name.endswith("__main__"):
                print(importlib.import_module(module.name).__name__)
        except ImportError as error:
            if error.name not in ("pyroute2", "pytest"):
                raise
"""


def environment(system):
    """The variables under which each Python that starts runs the `sitecustomize` beside this."""
    paths = [str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    return {
        "PYTHONPATH": os.pathsep.join(paths),
        "PRETEND_PLATFORM": system,
        "PYTHONWARNDEFAULTENCODING": "1",
        # What Windows gives to output that goes to a pipe or a file.
        "PYTHONIOENCODING": "cp1252" if system == "win32" else "utf-8",
    }
