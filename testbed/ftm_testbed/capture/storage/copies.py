"""Add to a capture without ever changing the file that bears its name.

A commit goes into a hidden copy, which then takes the capture's name in one rename. The file that
had the name becomes the hidden copy, and catches up in the next commit. So whoever opens the name
gets a whole database that stays as it is, and neither a kill nor a reader can leave it behind.
"""

import errno
import glob
import itertools
import os
import shutil
import signal
import sqlite3
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ftm_drivers.errors import FtmError
from ftm_testbed.capture.storage.migration import migrate
from ftm_testbed.capture.storage.side_files import leave_log_mode
from ftm_testbed.outputs import unused_name

if sys.platform != "win32":
    import fcntl

Statement = tuple[str, Sequence[Any]]
# A copy that a reader holds is passed over, and kept for the next time that this happens, so a
# reader that polls costs one more copy and not one for each look.
_MOST_COPIES, _MOST_COMMITS_BEHIND = 8, 500
_HEADER_BYTES, _RESERVED_BYTE = 100, 0x40000001  # From SQLite's file format.
_MOST_DESCRIPTORS = 2**16


class CannotSwap(Exception):
    """This folder allows no hard link, or no rename over the capture."""


class CaptureReplaced(FtmError):
    """Another program put something else under the capture's name."""


class _Copy:
    """One whole database under a hidden name. `commits` counts those of this run that it holds."""

    def __init__(self, source: Path, path: Path, commits: int) -> None:
        self.path, self.commits = path, commits
        path.touch(0o600, exist_ok=False)
        shutil.copyfile(source, path)
        leave_log_mode(path)
        self.connection = sqlite3.connect(path, timeout=0, isolation_level=None)
        # A copy whose commit has failed is never used again, so it needs no journal.
        self.connection.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        self.descriptor = _descriptor_of(path)
        self._watched = _is_open_only_here(self.descriptor)
        if self._watched:
            claim_file(self.descriptor)
        copy_permissions(source, path)

    def begin(self) -> bool:
        """Start a transaction, unless somebody reads this file or has given it another name."""
        if os.fstat(self.descriptor).st_nlink != 1:
            return False
        if self._watched and not _is_open_only_here(self.descriptor):
            return False
        try:
            self.connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            return False
        return True

    def header(self) -> bytes:
        """It holds the database's size, and a count that goes up with each change."""
        if sys.platform == "win32":
            raise CannotSwap
        return os.pread(self.descriptor, _HEADER_BYTES, 0)


class Copies:
    """Collects statements, and commits them to the capture at the end of a `with` block."""

    def __init__(self, path: Path, *, durable: bool) -> None:
        self._path = self._first_path = path
        self._durable = durable
        self._intact = True  # Whether the shown copy is as it was written here.
        self._names = (path.with_name(f".{path.name}.copy-{n}") for n in itertools.count())
        self._link = os.fspath(next(self._names))
        self._pending: list[Statement] = []
        self._recent: dict[int, list[Statement]] = {}
        self._spares: list[_Copy] = []
        self._given_away: list[_Copy] = []
        self._folder = os.open(path.parent, os.O_RDONLY)
        try:
            self._shown = _Copy(path, next(self._names), 0)
            migrate(self._shown.connection)
            # Sessions of earlier runs must survive a power cut, whatever kind of run this is.
            os.fsync(self._shown.descriptor)
            try:
                self._show(self._shown)
                self._commit([])  # Some file systems refuse only to rename over an open file.
            except OSError as error:
                self._shown.connection.close()
                if error.errno in (errno.ENOSPC, errno.EDQUOT):
                    raise
                raise CannotSwap from error
        except BaseException:
            remove_copies(path)
            os.close(self._folder)
            raise

    def execute(self, sql: str, values: Sequence[Any] = (), /) -> None:
        """The statement waits for the commit, so it gives no result."""
        self._pending.append((sql, values))

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        statements, self._pending = self._pending, []
        if kind is None and statements:
            try:
                self._commit(statements)
            except OSError as error:
                # Callers expect a failed commit to fail as it does on a plain connection.
                raise sqlite3.OperationalError(error.strerror) from error

    def close(self) -> None:
        with suppress(OSError):
            os.fsync(self._shown.descriptor)
        for copy in (self._shown, *self._spares, *self._given_away):
            copy.connection.close()
        remove_copies(self._first_path)
        with suppress(OSError):
            os.fsync(self._folder)
        os.close(self._folder)

    def _commit(self, statements: list[Statement]) -> None:
        path, commits = self._path, self._shown.commits + 1
        self._recent[commits] = statements
        replaced = self._is_replaced()
        copy = None
        try:
            copy = self._free_copy()
            for number in range(copy.commits + 1, commits + 1):
                for sql, values in self._recent[number]:
                    copy.connection.execute(sql, values)
            copy.connection.commit()
            copy.commits = commits
            if self._durable:
                _sync(copy.descriptor)
            if replaced:
                self._path = unused_name(path.with_stem(f"{path.stem}-rescued"))
            self._show(copy)
        except BaseException:
            self._recover(copy)
            raise
        self._forget_the_oldest()
        if replaced:
            raise CaptureReplaced(
                f"{path} was replaced or changed by another program during the run; this run's "
                f"sessions are in {self._path}, so resume that file instead"
            )

    def _is_replaced(self) -> bool:
        """A capture that was moved away is not: it is written under its own name again."""
        if self._shown.header() != self._header:
            self._intact = False
            return True
        try:
            now = self._path.stat()
        except FileNotFoundError:
            return False
        if not os.path.samestat(now, self._status):
            return True
        if _permissions(now) != _permissions(self._status):
            for copy in self._spares:
                copy_permissions(self._path, copy.path)
        return False

    def _free_copy(self) -> _Copy:
        """Return a copy in a transaction: the most recent one that is free, or else a new one."""
        for copy in reversed(self._spares):
            if copy.begin():
                return copy
        if not self._intact and not self._spares:
            raise CaptureReplaced(f"{self._path} was overwritten by another program during the run")
        source = self._shown if self._intact else self._spares[-1]
        self._spares.append(copy := _Copy(source.path, next(self._names), source.commits))
        copy.connection.execute("BEGIN EXCLUSIVE")
        return copy

    def _show(self, copy: _Copy) -> None:
        os.link(copy.path, self._link)
        os.replace(self._link, self._path)  # noqa: PTH105
        self._note_shown(copy)

    def _note_shown(self, copy: _Copy) -> None:
        before, self._shown = self._shown, copy
        self._spares = [one for one in self._spares if one is not copy]
        if before is not copy:
            if self._intact:
                self._spares.append(before)
            else:
                self._drop(before)
        self._header, self._status, self._intact = copy.header(), os.fstat(copy.descriptor), True
        _keep_writers_out(copy.descriptor)
        if self._durable:
            # The name must have left the old file for good before that file is changed.
            _sync(self._folder)

    def _recover(self, copy: _Copy | None) -> None:
        """After an error or a signal, go by what the capture's name shows."""
        with suppress(OSError):
            Path(self._link).unlink()
        with suppress(OSError):
            if copy is not None and self._path.samefile(copy.path):
                self._note_shown(copy)
        while self._spares:
            self._drop(self._spares.pop())

    def _forget_the_oldest(self) -> None:
        spares, commits = self._spares, self._shown.commits
        while len(spares) >= _MOST_COPIES or (
            spares and commits - spares[0].commits > _MOST_COMMITS_BEHIND
        ):
            self._drop(spares.pop(0))
        needed = spares[0].commits if spares else commits
        while self._recent and (number := next(iter(self._recent))) <= needed:
            del self._recent[number]

    def _drop(self, copy: _Copy) -> None:
        copy.path.unlink(missing_ok=True)
        if os.fstat(copy.descriptor).st_nlink:
            self._given_away.append(copy)  # Its claim keeps a second run off the other name.
        else:
            copy.connection.close()


def remove_copies(path: Path) -> None:
    """Remove the hidden copies of a capture. They hold no commit that the capture lacks."""
    for copy in path.parent.glob(f".{glob.escape(path.name)}.copy-[0-9]*"):
        if copy.name.rpartition(".copy-")[2].isdigit():
            with suppress(OSError):
                copy.unlink()


def claim_file(descriptor: int) -> bool:
    """Take a lock that belongs to the file and not to its name. Say whether it was free."""
    if sys.platform == "linux":  # Elsewhere this kind of lock would keep SQLite's readers out.
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True


def _is_open_only_here(descriptor: int) -> bool:
    """Linux grants a write lease only if the file is open nowhere else, not even for copying."""
    if sys.platform == "linux":
        with suppress(OSError):
            # Whoever opens the file during the lease signals us, and the usual SIGIO is fatal.
            fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
            try:
                fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_WRLCK)
            finally:
                fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
            return True
    return False


def _keep_writers_out(descriptor: int) -> None:
    """Take SQLite's RESERVED lock, under which other programs can read but not write."""
    if sys.platform != "win32":
        with suppress(OSError):
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, _RESERVED_BYTE)


def _descriptor_of(path: Path) -> int:
    """Find SQLite's own descriptor. A second one would count as a reader, and drop its locks."""
    wanted = path.stat()
    for descriptor in range(_MOST_DESCRIPTORS):
        with suppress(OSError):
            if os.path.samestat(os.fstat(descriptor), wanted):
                return descriptor
    raise CannotSwap


def _sync(descriptor: int) -> None:
    getattr(os, "fdatasync", os.fsync)(descriptor)


def _permissions(status: os.stat_result) -> tuple[int, int, int]:
    return status.st_mode, status.st_uid, status.st_gid


def copy_permissions(source: Path, target: Path) -> None:
    """As far as this user and this file system allow."""
    status = source.stat()
    if sys.platform != "win32":
        for owner in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(target, *owner)
    with suppress(OSError):
        shutil.copystat(source, target)
