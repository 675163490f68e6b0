"""The packages that only some addresses need."""

import importlib
from types import ModuleType

from ftm_drivers.errors import InputError


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{extra}: addresses need an extra; run `pip install '.[{extra}]'` in the clone"
        ) from None
