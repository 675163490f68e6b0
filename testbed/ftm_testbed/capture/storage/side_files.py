"""SQLite's write-ahead log, `NAME-wal`, which a killed run may have left beside a capture.

Format version 1 was written through such a log, as is a capture whose file cannot be swapped.
SQLite applies a log to any file of the right name, so here a log is first shown to belong to it.
"""

import json
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory

from ftm_drivers.errors import FtmError
from ftm_drivers.textfiles import read_bytes
from ftm_testbed.capture.schema import OPTIONAL, TABLES
from ftm_testbed.outputs import unused_name

_MODE_AT, _LOG_MODE, _PLAIN_MODE = 18, b"\2\2", b"\1\1"
_LOG_HEADER_BYTES = 32
_FIRST_RUN_WITHIN_S = 2.0
#: What no later commit changes.
_LASTING = (
    "value FROM {}.provenance WHERE key = 'id'",
    "run, started_at FROM {}.runs",
    f"{', '.join(name for name in TABLES['points'] if name not in OPTIONAL)} FROM {{}}.points",
    "session, point, start_s, duration_s FROM {}.sessions",
    "* FROM {}.frames",
)


def file_uri(path: PurePath, option: str) -> str:
    """SQLite refuses a host in a URI, so a Windows share's server becomes part of the path."""
    rest = path.as_uri().removeprefix("file://")
    return f"file://{rest if rest.startswith('/') else '//' + rest}?{option}"


def side_file(path: Path, suffix: str = "-wal") -> Path:
    return path.with_name(path.name + suffix)


def has_log(path: Path) -> bool:
    with suppress(OSError):
        return side_file(path).stat().st_size > _LOG_HEADER_BYTES
    return False


def log_lock(path: Path) -> Path:
    """A run holds this while it writes through the log, which is then known to belong."""
    return path.with_name(f".{path.name}-wal.lock")


def is_held(lock: Path) -> bool:
    if not os.path.exists(lock):  # noqa: PTH110 (it raises no PermissionError)
        return False
    from filelock import FileLock, Timeout  # Slow to import, and most captures have no lock.

    try:
        with FileLock(lock, blocking=False):
            pass
    except OSError as error:
        return isinstance(error, Timeout)
    return False


def in_log_mode(path: Path) -> bool:
    return read_bytes(path, _MODE_AT + 2)[_MODE_AT:] == _LOG_MODE


def leave_log_mode(path: Path) -> None:
    """For a file that nobody has open, and that has no log."""
    with path.open("r+b") as file:
        file.seek(_MODE_AT)
        file.write(_PLAIN_MODE)


@contextmanager
def with_own_log(path: Path) -> Iterator[Path | None]:
    """Yield a temporary copy of the capture with its log folded in, or None if it has no log."""
    if not (has_log(path) and path.is_file() and in_log_mode(path)):
        yield None
        return
    with TemporaryDirectory(prefix="ftm-testbed-") as folder:
        whole = Path(folder, "whole.ftm")
        try:
            shutil.copyfile(path, whole)
            shutil.copyfile(side_file(path), side_file(whole))
            belongs = _fold_and_check(whole, path.absolute())
        except (OSError, sqlite3.OperationalError) as error:
            raise FtmError(
                f"{path} cannot be read together with {side_file(path).name} ({error}); check "
                f"that both can be read, and that {Path(folder).parent} has room for a copy"
            ) from error
        yield whole if belongs else None


def _fold_and_check(whole: Path, alone: Path) -> bool:
    """A log names no capture. It belongs if the result is sound, and only adds to the file."""
    with closing(sqlite3.connect(file_uri(whole.absolute(), "mode=rw"), uri=True)) as connection:
        try:
            connection.execute("PRAGMA synchronous = OFF")
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            if connection.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
                return False
            return _is_continuous(connection) and _extends(connection, alone)
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                raise
            return False


def _is_continuous(connection: sqlite3.Connection) -> bool:
    query = "SELECT count(*), coalesce(max(session) + 1, 0) FROM sessions"
    count, numbered = connection.execute(query).fetchone()
    return bool(count == numbered)


def _extends(connection: sqlite3.Connection, alone: Path) -> bool:
    try:
        connection.execute("ATTACH ? AS alone", (file_uri(alone, "immutable=1"),))
        for rows in _LASTING:
            lost = f"SELECT {rows.format('alone')} EXCEPT SELECT {rows.format('main')} LIMIT 1"
            if connection.execute(lost).fetchone():
                return False
        if connection.execute("SELECT 1 FROM alone.runs").fetchone():
            return True
    except sqlite3.DatabaseError as error:
        # A kill while the log was being folded in tears the file, and only its own log mends it.
        if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_CORRUPT:
            raise
        return True
    # The file holds no run to compare, but a first run starts as soon as its capture is made.
    times = connection.execute(
        "SELECT value, started_at FROM main.provenance, main.runs WHERE key = 'created_at' "
        "ORDER BY run LIMIT 1"
    ).fetchone()
    if times is None:
        return not connection.execute("SELECT 1 FROM main.sessions").fetchone()
    delay = datetime.fromisoformat(times[1]) - datetime.fromisoformat(json.loads(times[0]))
    return 0 <= delay.total_seconds() <= _FIRST_RUN_WITHIN_S


def clear_side_files(path: Path, *, own_log: bool) -> Path | None:
    """Leave nothing that SQLite would apply to `path`. Return the new name of another's log."""
    kept = None
    if has_log(path) and not own_log:
        kept = side_file(path).rename(unused_name(side_file(path, "-wal.kept")))
    journal = side_file(path, "-journal")
    if journal.exists() and journal.stat().st_size:
        journal.rename(unused_name(side_file(path, "-journal.kept")))
    for suffix in ("-wal", "-shm"):
        side_file(path, suffix).unlink(missing_ok=True)
    return kept
