"""Open a capture's SQLite file, and refuse what is not one that this release can read."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ftm_drivers.errors import InputError
from ftm_drivers.textfiles import read_bytes
from ftm_testbed.capture.schema import APPLICATION_ID, FORMAT_VERSION

_MAGIC = b"SQLite format 3\0"


def is_database(path: Path) -> bool:
    return read_bytes(path, len(_MAGIC)) == _MAGIC


@contextmanager
def snapshot(path: Path) -> Iterator[sqlite3.Connection]:
    """Yield a read-only view that does not change while a campaign goes on writing."""
    if not is_database(path):
        raise InputError(f"{path} is not a capture; check the name")
    try:
        with closing(_connect(path)) as connection:
            _check_format(connection, path)
            yield connection
    except (sqlite3.Error, json.JSONDecodeError) as error:
        raise InputError(
            f"{path} is damaged or was copied in part ({error}); copy it again, together with "
            f"{path.name}-wal if there is one"
        ) from error


def _connect(path: Path) -> sqlite3.Connection:
    uri = path.resolve().as_uri()
    connection = sqlite3.connect(f"{uri}?mode=ro", uri=True, timeout=30)
    try:
        connection.execute("BEGIN")
        connection.execute("PRAGMA schema_version")
    except sqlite3.OperationalError:
        connection.close()
        if path.with_name(f"{path.name}-wal").exists():
            raise
        # A file left in WAL mode, in a folder where SQLite cannot make its side files.
        return sqlite3.connect(f"{uri}?immutable=1", uri=True)
    except sqlite3.Error:
        connection.close()
        raise
    return connection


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
    """Return these keys as far as they are there, or by default all."""
    some = f" WHERE key IN ({', '.join('?' * len(keys))})" * bool(keys)
    rows = connection.execute(f"SELECT key, value FROM provenance{some}", keys)
    return {key: json.loads(value) for key, value in rows}
