"""The one folder that requests can name files in."""

import re
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from ftm_drivers.errors import FtmError
from ftm_sim.models.files import published_models
from ftm_testbed.capture.database import read_provenance, snapshot
from ftm_testbed.capture.opening import is_model
from ftm_testbed.capture.writer import is_being_written
from ftm_testbed.web import limits
from ftm_testbed.web.limits import Refusal
from ftm_testbed.web.schemas import CaptureEntry

_PLAIN = re.compile(r"[^./\\:\x00-\x1f\x7f\ud800-\udfff][^/\\:\x00-\x1f\x7f\ud800-\udfff]*")
_WINDOWS_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")
_LISTED = ("name", "source", "complete", "created_at", "planned_sessions")


def plain_name(name: str, *suffixes: str) -> str:
    if not _PLAIN.fullmatch(name) or _WINDOWS_DEVICE.fullmatch(name) or len(name.encode()) > 200:
        raise Refusal(
            422, f"{name!r} is not a plain file name; leave out folders, and a leading dot"
        )
    if suffixes and not name.endswith(suffixes):
        raise Refusal(422, f"{name!r}: the name should end in {' or '.join(suffixes)}")
    return name


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self._entries: dict[str, tuple[object, CaptureEntry]] = {}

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

    def files(self, suffix: str) -> list[Path]:
        """The newest first."""
        found = []
        for path in self.folder.glob(f"*{suffix}"):
            with suppress(Refusal, OSError):
                found.append((self.existing(path.name).stat().st_mtime, path))
        return [path for _, path in sorted(found, reverse=True)[: limits.CAPTURES_LISTED]]

    def models(self) -> list[str]:
        own = []
        for path in self.files(".json"):
            with suppress(FtmError):
                own += [path.name] * is_model(path)
        return own + published_models()

    def captures(self) -> list[CaptureEntry]:
        entries = map(self.entry, self.files(".ftm"))
        return sorted(entries, key=lambda entry: entry.created_at or "", reverse=True)

    def entry(self, path: Path) -> CaptureEntry:
        """A capture is opened again only if it has changed."""
        running, stamps = is_being_written(path), []
        for part in (path, path.with_name(f"{path.name}-wal")):
            with suppress(OSError):
                stamps.append((part.stat().st_mtime_ns, part.stat().st_size))
        stamp, entry = self._entries.get(path.name, (None, None))
        if entry is None or running or stamp != (running, stamps):
            entry = _read_entry(path, running)
            self._entries[path.name] = (running, stamps), entry
        return entry


def _read_entry(path: Path, running: bool) -> CaptureEntry:
    try:
        with snapshot(path) as connection:
            known = read_provenance(connection, _LISTED)
            [sessions] = connection.execute("SELECT count(*) FROM sessions").fetchone()
        state = "complete" if known.pop("complete") else "running" if running else "incomplete"
        return CaptureEntry.model_validate(
            {"file": path.name, "state": state, "sessions": sessions, **known}
        )
    except (FtmError, KeyError, ValueError) as error:
        problem = str(error) if isinstance(error, FtmError) else "its provenance is damaged"
        return CaptureEntry(file=path.name, state="unreadable", problem=problem)


def copy_capture(path: Path, target: Path) -> None:
    """Make one whole file, even of a capture that is being written."""
    with snapshot(path) as connection, closing(sqlite3.connect(target)) as copy:
        connection.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")
