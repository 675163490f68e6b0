"""Write captures: all at once, or session by session while others read."""

import json
import platform
import sqlite3
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from filelock import FileLock, Timeout

from ftm_drivers.errors import FtmError
from ftm_drivers.session import SessionResult
from ftm_testbed.capture import schema
from ftm_testbed.capture.migration import migrate
from ftm_testbed.outputs import make_folder, replacing

_ROWS_AT_ONCE = 50_000
_VALUES_AT_ONCE = 999  # The limit of SQLite before 3.32.


def _insert(table: str, columns: Collection[str], rows: int = 1) -> str:
    row = f"({', '.join('?' * len(columns))})"
    return f"INSERT INTO {table} ({', '.join(columns)}) VALUES {', '.join([row] * rows)}"


_INSERT_FRAME = _insert("frames", schema.TABLES["frames"])


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("ftm-testbed", "numpy", "scipy", "pyserial")}
    return {**packages, "python": platform.python_version(), "system": platform.system()}


class Writer:
    """Adds rows. Nothing is kept until the connection commits."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Keep all that the block adds, or after an error none of it."""
        with self.connection:
            yield

    def add(self, table: str, **columns: Any) -> None:
        self.connection.execute(_insert(table, columns), tuple(columns.values()))

    def add_rows(self, table: str, rows: pa.Table) -> None:
        rows = rows.select(
            [name for name in rows.column_names if rows[name].null_count < len(rows)]
        )
        for batch in rows.to_batches(_ROWS_AT_ONCE):
            # By way of numpy is several times faster, but it has no null.
            columns = [
                column.to_pylist() if column.null_count else np.asarray(column).tolist()
                for column in batch.columns
            ]
            # Many rows in one statement take half the time.
            values = list(chain.from_iterable(zip(*columns, strict=True)))
            most = _VALUES_AT_ONCE - _VALUES_AT_ONCE % len(columns)
            for part in (values[at : at + most] for at in range(0, len(values), most)):
                statement = _insert(table, rows.column_names, len(part) // len(columns))
                self.connection.execute(statement, part)

    def add_session(self, number: int, result: SessionResult, **columns: Any) -> None:
        self.add(
            "sessions",
            session=number,
            status=result.status,
            detail=result.detail,
            device_rtt_ps=result.device_rtt_ps,
            device_distance_m=result.device_distance_m,
            device_rssi_dbm=result.device_rssi_dbm,
            **columns,
        )
        rows = [(number, index, frame.rtt_ps, *frame) for index, frame in enumerate(result.frames)]
        self.connection.executemany(_INSERT_FRAME, rows)

    def end_run(self, *, ended_at: str, outcome: str, detail: str | None) -> None:
        self.connection.execute(
            "UPDATE runs SET ended_at = ?, outcome = ?, detail = ? "
            "WHERE run = (SELECT max(run) FROM runs)",
            (ended_at, outcome, detail),
        )

    def describe(self, **provenance: Any) -> None:
        rows = [(key, json.dumps(value)) for key, value in provenance.items()]
        self.connection.executemany("INSERT OR REPLACE INTO provenance VALUES (?, ?)", rows)


def start_capture(connection: sqlite3.Connection, provenance: Mapping[str, Any]) -> Writer:
    """Make an empty database a capture."""
    connection.execute("PRAGMA journal_mode = MEMORY")
    connection.execute(f"PRAGMA application_id = {schema.APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {schema.FORMAT_VERSION}")
    connection.execute("BEGIN")
    for table in schema.TABLES:
        connection.execute(schema.create_statement(table))
    writer = Writer(connection)
    writer.describe(id=uuid.uuid4().hex, created_at=utc_now(), versions=versions(), **provenance)
    return writer


@contextmanager
def new_capture(path: Path, provenance: Mapping[str, Any]) -> Iterator[Writer]:
    """Yield a writer whose capture appears at `path`, whole, when the block ends."""
    with _storage_errors(path), replacing(path) as draft:
        with closing(sqlite3.connect(draft)) as connection:
            yield start_capture(connection, provenance)
            connection.commit()
        # SQLite would apply what a killed run left of the old capture to the new one.
        for suffix in ("-wal", "-shm", "-journal"):
            path.with_name(path.name + suffix).unlink(missing_ok=True)


@contextmanager
def appending(path: Path, *, durable: bool) -> Iterator[Writer]:
    """Yield a writer whose commits survive a kill and, if `durable`, a power cut."""
    with _storage_errors(path), closing(sqlite3.connect(path, timeout=60)) as connection:
        # Without a journal file, a kill while changing mode leaves nothing to roll back, which a
        # read-only reader could not do. The change is one write to the header.
        if connection.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
            connection.execute("PRAGMA journal_mode = OFF")
            connection.execute("PRAGMA journal_mode = WAL")
        connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        try:
            migrate(connection)
            yield Writer(connection)
        finally:
            # Fold the log back in, to leave one file. A reader or a full disk can prevent that.
            with suppress(sqlite3.Error):
                connection.rollback()
                connection.execute("PRAGMA busy_timeout = 2000")
                connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                connection.execute("PRAGMA journal_mode = MEMORY")


def _lock_file(path: Path) -> Path:
    return path.with_name(f".{path.name}.lock")


def is_being_written(path: Path) -> bool:
    try:
        if _lock_file(path).exists():
            with FileLock(_lock_file(path), blocking=False):
                pass
    except OSError as error:
        return isinstance(error, Timeout)
    return False


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Hold the right to write `path`, by a lock that dies with its process."""
    make_folder(path.parent)
    # The wait outlasts a look by `is_being_written`.
    lock = FileLock(_lock_file(path), timeout=0.25)
    try:
        lock.acquire()
    except Timeout:
        raise FtmError(f"{path} is being written by another run; let it end, or stop it") from None
    except OSError as error:
        raise FtmError(
            f"{path} cannot be written: {error.strerror}; choose another folder"
        ) from error
    try:
        yield
    finally:
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


@contextmanager
def _storage_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise FtmError(
            f"{path} cannot be written: {error}; check the disk's free space and permissions"
        ) from error
