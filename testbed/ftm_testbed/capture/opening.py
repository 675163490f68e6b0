"""Open a capture, or any file that can be imported as one."""

from pathlib import Path

from ftm_testbed.capture.database import is_database, snapshot
from ftm_testbed.capture.importers.importing import import_to_memory
from ftm_testbed.capture.reader import Capture, read_capture
from ftm_testbed.outputs import StrPath

CaptureLike = Capture | StrPath


def open_capture(capture: CaptureLike) -> Capture:
    """Read a capture file, even while it is being written, or a file that `import` understands."""
    if isinstance(capture, Capture):
        return capture
    path = Path(capture)
    if not is_database(path):
        return import_to_memory(path)
    with snapshot(path) as connection:
        return read_capture(connection, path.name)
