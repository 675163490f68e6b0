"""Savings for a process that runs one command. A program that imports the library gets none."""

import gc
import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader

_is_command = False


def start_as_command() -> None:
    global _is_command
    if _is_command:
        return
    _is_command = True
    # The matrices here are small: a pool of BLAS threads only slows them down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Typer uses pydantic, which would search every installed package for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Imports make many lasting objects, which the collector would go through again and again.
    gc.set_threshold(50_000)
    sys.meta_path.insert(0, _Deferring())


class _Deferring:
    """SciPy imports all of NumPy. These parts take a third of that time, so they wait for a use."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in ("numpy.f2py", "numpy.testing") else None
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
        return spec


def spare_pandas() -> None:
    """Keep pyarrow from importing pandas, which takes longer than most commands do.

    It does so once, only to learn whether an argument is a Series. If that fails, it tries again
    when it is asked for a DataFrame, so a lab's own code can still use pandas.
    """
    if _is_command and "pandas" not in sys.modules:
        import pyarrow as pa

        sys.meta_path.insert(0, refusal := _NoPandas())
        try:
            pa.array([0])
        finally:
            sys.meta_path.remove(refusal)


class _NoPandas:
    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)
