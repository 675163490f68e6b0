"""Let a package import each of its public names on first use, which keeps start-up short."""

from collections.abc import Mapping
from importlib import import_module


def public_name(package: str, name: str, homes: Mapping[str, str]) -> object:
    """Return what `name` stands for. `homes` gives the module of each public name."""
    if name not in homes:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return getattr(import_module(homes[name]), name)
