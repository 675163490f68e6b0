"""Find drivers by entry point, so that a lab can add its own."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from ftm_drivers.devices import Context, Driver
from ftm_drivers.errors import InputError
from ftm_drivers.settings import dotted, nearest, validate

GROUP = "ftm_testbed.drivers"


@cache
def find_driver(name: str) -> Driver:
    """Import and return the driver that a rig file calls `name`."""
    offered = entry_points(group=GROUP)
    if name not in offered.names:
        raise InputError(f"no driver {name!r} is installed; {nearest(name, offered.names)}")
    entry = offered[name]
    try:
        driver = entry.load()
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"the driver {name!r} ({entry.value}) cannot be loaded: {error}; reinstall its package"
        ) from error
    if not isinstance(driver, Driver):
        raise InputError(f"the entry point {entry.value} should be an ftm_drivers.Driver")
    return driver


@contextmanager
def open_device(driver: str, **settings: Any) -> Iterator[Any]:
    """Open one device outside any rig. `settings` are its keys in a rig file."""
    found = find_driver(driver)
    device = found.create(validate(found.settings, settings, dotted), Context(driver))
    with closing(device):
        device.open()
        yield device
