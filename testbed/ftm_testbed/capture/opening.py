"""Open a capture, or any file that can be imported as one."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ftm_drivers.errors import InputError
from ftm_drivers.textfiles import read_bytes
from ftm_testbed.capture.database import is_database, snapshot
from ftm_testbed.capture.reader import Capture, read_capture
from ftm_testbed.capture.schema import SELDOM_READ
from ftm_testbed.capture.statuses import confirmed
from ftm_testbed.outputs import StrPath
from ftm_testbed.steps import step

CaptureLike = Capture | StrPath
_JSON_KINDS = {
    "model": "an error model",
    "calibration": "a calibration",
    "correction": "a correction",
}


def _json_kind(path: Path) -> str | None:
    start = b"" if path.is_dir() else read_bytes(path, 1024).replace(b"\0", b"")
    return next((kind for kind in _JSON_KINDS if f"ftm-testbed-{kind}".encode() in start), None)


def is_model(path: Path) -> bool:
    return _json_kind(path) == "model"


def open_capture(capture: CaptureLike) -> Capture:
    """Read a capture file, even while it is being written, or a file that `import` understands."""
    return open_without(capture, ())


def open_for_analysis(capture: CaptureLike) -> Capture:
    """Leave out unconfirmed sessions, and the columns that no fit or comparison looks at."""
    return confirmed(open_without(capture, SELDOM_READ))


def open_without(capture: CaptureLike, unread: Sequence[str]) -> Capture:
    """The frames' `unread` columns may be left null."""
    if isinstance(capture, Capture):
        return capture
    path = Path(capture)
    if path.is_dir() or not is_database(path):
        from ftm_testbed.capture.importers.importing import import_to_memory

        if kind := _json_kind(path):
            raise InputError(f"{path} is {_JSON_KINDS[kind]}, and a capture is needed here")
        return replace(import_to_memory(path), _path=path.resolve())
    with step(f"reading {path.name}"), snapshot(path) as connection:
        return replace(read_capture(connection, path.name, unread), _path=path.resolve())
