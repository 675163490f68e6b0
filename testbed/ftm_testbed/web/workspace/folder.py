"""The one folder that requests can name files in."""

import os
import re
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from ftm_sim.models.files import published_models
from ftm_testbed.capture.database import snapshot
from ftm_testbed.web import limits
from ftm_testbed.web.limits import Refusal

_PLAIN = re.compile(r"[^./\\:\x00-\x1f\x7f\ud800-\udfff][^/\\:\x00-\x1f\x7f\ud800-\udfff]*")
_WINDOWS_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")

#: The times of change and the sizes of a file, and of its log if it has one.
Stamp = tuple[tuple[int, int], ...]


def is_plain(name: str) -> bool:
    usable = _PLAIN.fullmatch(name) and not _WINDOWS_DEVICE.fullmatch(name)
    return bool(usable) and len(name.encode()) <= 200


def plain_name(name: str, *suffixes: str) -> str:
    if not is_plain(name):
        raise Refusal(
            422, f"{name!r} is not a plain file name; leave out folders, and a leading dot"
        )
    if suffixes and not name.endswith(suffixes):
        raise Refusal(422, f"{name!r}: the name should end in {' or '.join(suffixes)}")
    return name


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()

    def path(self, name: str, *suffixes: str) -> Path:
        """A link is refused, since it may lead anywhere."""
        path = self.folder / plain_name(name, *suffixes)
        if path.is_symlink():
            raise Refusal(422, f"{name} is a link; copy the file into the workspace instead")
        return path

    def existing(self, name: str, *suffixes: str) -> Path:
        if not (path := self.path(name, *suffixes)).is_file():
            raise Refusal(404, f"there is no {name} in the workspace")
        return path

    def free(self, name: str, *suffixes: str) -> Path:
        if (path := self.path(name, *suffixes)).exists():
            raise Refusal(409, f"{name} already exists; choose another name")
        return path

    def check_model(self, name: str | None) -> None:
        if name is not None and (name not in published_models() or (self.folder / name).is_file()):
            self.existing(name, ".json", ".ftm")

    def stamp(self, name: str) -> Stamp:
        """It is empty if there is no such file."""
        return _stamp(self.folder / name, self.folder / f"{name}-wal")

    def files(self, suffix: str) -> dict[str, Stamp]:
        """The plain files whose names end like this, the newest first."""
        with os.scandir(self.folder) as found:
            paths = {one.name: one for one in found if one.is_file(follow_symlinks=False)}
        stamps = {
            name: _stamp(path, paths.get(f"{name}-wal"))
            for name, path in paths.items()
            if name.endswith(suffix) and is_plain(name)
        }
        newest = sorted(filter(stamps.get, stamps), key=stamps.__getitem__, reverse=True)
        return {name: stamps[name] for name in newest[: limits.CAPTURES_LISTED]}


def _stamp(*parts: Path | os.DirEntry[str] | None) -> Stamp:
    found = []
    for part in filter(None, parts):
        with suppress(OSError):
            status = part.stat()
            found.append((status.st_mtime_ns, status.st_size))
    return tuple(found)


def copy_capture(path: Path, target: Path) -> None:
    """Make one whole file, even of a capture that is being written."""
    with snapshot(path) as connection, closing(sqlite3.connect(target)) as copy:
        connection.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")
