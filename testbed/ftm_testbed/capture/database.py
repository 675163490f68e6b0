"""Open a capture's SQLite file, and refuse what is not one that this release can read."""

import json
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from ftm_drivers.errors import InputError
from ftm_drivers.textfiles import legible, read_bytes
from ftm_testbed.capture.schema import APPLICATION_ID, FORMAT_VERSION
from ftm_testbed.capture.storage.side_files import (
    file_uri,
    has_log,
    in_log_mode,
    is_held,
    log_lock,
    side_file,
    with_own_log,
)

_MAGIC = b"SQLite format 3\0"


def is_database(path: Path) -> bool:
    return read_bytes(path, len(_MAGIC)) == _MAGIC


class _View(sqlite3.Connection):
    #: What its reader should know of the files beside the capture.
    remark: str | None = None
    #: The bytes that the view shows, if they are those of one plain file.
    file: BinaryIO | None = None


@contextmanager
def snapshot(path: Path) -> Iterator[sqlite3.Connection]:
    """Yield a read-only view that does not change while a campaign goes on writing."""
    real = Path(os.path.realpath(path))
    # Closing the file here would drop the locks of a run in this process that writes its log.
    live_log = bool(real.name) and is_held(log_lock(real))
    if not live_log and not is_database(path):
        raise InputError(f"{path} is not a capture; check the name")
    try:
        with _connect(real, "mode=ro") if live_log else _view(real) as connection:
            _check_format(connection, path)
            yield connection
    except (sqlite3.Error, json.JSONDecodeError) as error:
        log = f", together with {path.name}-wal if there is one" * in_log_mode(path)
        raise InputError(
            f"{path} is damaged or was copied in part ({error}); copy it again{log}"
        ) from error


@contextmanager
def _view(path: Path) -> Iterator[_View]:
    """Neither the capture nor a file beside it is changed."""
    logged = in_log_mode(path)
    if not logged and not side_file(path).exists():
        # Closing the file drops the connection's lock, so it is closed last.
        with path.open("rb") as file, _connect(path, "mode=ro") as connection:
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                connection.file = file
            yield connection
        return
    # SQLite ignores the log of an immutable file, and makes no side files for it.
    with with_own_log(path) as whole, _connect(whole or path, "immutable=1") as connection:
        log = side_file(path).name
        if whole is None and has_log(path):
            connection.remark = (
                f"{log} was left by another capture, so it is not read; to get its sessions, put "
                "it beside the capture that it came with, under that name plus -wal"
            )
        elif whole is None and logged and _has_no_end(connection):
            connection.remark = (
                "sessions may be missing: the run kept its latest ones in a file whose name ends "
                f"in -wal, which is not here; if you have it, put it beside the capture as {log}"
            )
        yield connection


def _has_no_end(connection: sqlite3.Connection) -> bool:
    """Whether this is a capture whose last run has no recorded end."""
    with suppress(sqlite3.OperationalError):
        last = connection.execute("SELECT ended_at FROM runs ORDER BY run DESC").fetchone()
        return not (last and last[0]) and not read_provenance(connection).get("complete")
    return False


@contextmanager
def _connect(path: Path, option: str) -> Iterator[_View]:
    uri = file_uri(path, option)
    with closing(sqlite3.connect(uri, uri=True, timeout=30, factory=_View)) as connection:
        connection.execute("BEGIN")
        connection.execute("PRAGMA schema_version")
        yield connection


def _check_format(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(f"{path} is an SQLite database, but not a capture; check the name")
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has capture format version {version}, and this ftm-testbed reads up to "
            f"{FORMAT_VERSION}; upgrade ftm-testbed"
        )


def read_provenance(connection: sqlite3.Connection, keys: Sequence[str] = ()) -> dict[str, Any]:
    """Return these keys as far as they are there, or by default all.

    What is amiss with the capture's side files comes first among the `notes`.
    """
    some = f" WHERE key IN ({', '.join('?' * len(keys))})" * bool(keys)
    rows = connection.execute(f"SELECT key, value FROM provenance{some}", keys)
    found = {key: json.loads(value) for key, value in rows}
    if (remark := getattr(connection, "remark", None)) and (not keys or "notes" in keys):
        found["notes"] = [legible(remark), *found.get("notes", [])]
    return found
