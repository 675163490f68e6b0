"""Write captures: all at once, or session by session while others read."""

import json
import os
import platform
import sqlite3
import sys
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from typing import Any, Literal, Protocol

import pyarrow as pa

from ftm_drivers.errors import FtmError, InputError
from ftm_drivers.session import Frame, SessionResult
from ftm_drivers.textfiles import legible
from ftm_testbed.capture import schema
from ftm_testbed.capture.labels import LABEL
from ftm_testbed.capture.storage.cache import write_cache
from ftm_testbed.capture.storage.copies import CannotSwap, Copies, claim_file, remove_copies
from ftm_testbed.capture.storage.copies import CaptureReplaced as CaptureReplaced
from ftm_testbed.capture.storage.finishing import add_cache
from ftm_testbed.capture.storage.migration import migrate
from ftm_testbed.capture.storage.rows import VALUES_AT_ONCE, insert_statement, insertions
from ftm_testbed.capture.storage.side_files import (
    clear_side_files,
    has_log,
    is_held,
    log_lock,
    with_own_log,
)
from ftm_testbed.outputs import legible_json, make_folder, replacing, unwritable

_MOST_LABELS = VALUES_AT_ONCE - len(schema.TABLES["sessions"])
_CAN_SWAP = sys.platform != "win32"  # Windows renames nothing over a file that is open.


class Statements(Protocol):
    """What a writer needs of an SQLite connection. A `with` block is a transaction."""

    def execute(self, sql: str, values: Sequence[Any] = ..., /) -> object: ...
    def __enter__(self) -> object: ...
    def __exit__(self, kind: Any, error: Any, traceback: Any, /) -> Literal[False] | None: ...


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def versions() -> dict[str, str]:
    from importlib.metadata import version

    packages = {name: version(name) for name in ("ftm-testbed", "numpy", "scipy", "pyserial")}
    return {**packages, "python": platform.python_version(), "system": platform.system()}


def birth_record() -> dict[str, Any]:
    return {"id": uuid.uuid4().hex, "created_at": utc_now(), "versions": versions()}


class Writer:
    """Adds rows. Nothing is kept until its transaction ends."""

    def __init__(self, connection: Statements) -> None:
        self.connection = connection
        self.whole_tables: dict[str, pa.Table] = {}
        self._labels: dict[tuple[str, str], str] = {}

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Keep all that the block adds, or after an error none of it."""
        with self.connection:
            yield

    def add(self, table: str, **columns: Any) -> None:
        known = {name: _storable(value) for name, value in columns.items() if value is not None}
        self.connection.execute(insert_statement(table, tuple(known), 1), tuple(known.values()))

    def add_rows(self, table: str, rows: pa.Table) -> None:
        """`rows` has any of the table's columns and, in a new capture, labels."""
        for sql, values in insertions(table, self._as_stored(table, rows)):
            self.connection.execute(sql, values)

    def add_table(self, table: str, rows: pa.Table) -> None:
        """Add all the rows that a table of a new capture will have, in the order of their keys."""
        self.add_rows(table, rows)
        self.whole_tables[table] = self._as_stored(table, rows)

    def _as_stored(self, table: str, rows: pa.Table) -> pa.Table:
        names = rows.column_names
        return rows.rename_columns(
            [self._label_column(table, name) if name.startswith(LABEL) else name for name in names]
        )

    def _label_column(self, table: str, name: str) -> str:
        if (table, name) not in self._labels:
            if (number := len(self._labels)) == _MOST_LABELS:
                raise InputError(
                    f"a capture holds at most {_MOST_LABELS:,} labels, and "
                    f"{name.removeprefix(LABEL)!r} is one more; leave out some columns"
                )
            self.connection.execute(f"ALTER TABLE {table} ADD label_{number} TEXT")
            self.add("labels", label=number, name=name.removeprefix(LABEL), held_in=table)
            self._labels[table, name] = f"label_{number}"
        return self._labels[table, name]

    def _add_columns(self, table: str, columns: Mapping[str, Sequence[Any]]) -> None:
        # Many rows in one statement take half the time.
        values = list(chain.from_iterable(zip(*columns.values(), strict=True)))
        most = VALUES_AT_ONCE - VALUES_AT_ONCE % len(columns)
        for part in (values[at : at + most] for at in range(0, len(values), most)):
            self.connection.execute(
                insert_statement(table, tuple(columns), len(part) // len(columns)), part
            )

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
        if not (count := len(result.frames)):
            return
        given = dict(zip(Frame._fields, zip(*result.frames, strict=True), strict=True))
        # Python's sqlite3 takes several times as long over None or a bool as over a number.
        frames: dict[str, Sequence[Any]] = {
            "session": [number] * count,
            "frame": range(count),
            "rtt_ps": [frame.rtt_ps for frame in result.frames],
            **given,
            "device_valid": [flag if flag is None else int(flag) for flag in given["device_valid"]],
        }
        known = {k: v for k, v in frames.items() if v[0] is not None or v.count(None) < count}
        self._add_columns("frames", known)

    def end_run(self, *, ended_at: str, outcome: str, detail: str | None) -> None:
        self.connection.execute(
            "UPDATE runs SET ended_at = ?, outcome = ?, detail = ? "
            "WHERE run = (SELECT max(run) FROM runs)",
            (ended_at, outcome, _storable(detail)),
        )

    def describe(self, **provenance: Any) -> None:
        for key, value in provenance.items():
            row = key, legible_json(json.dumps(value))
            self.connection.execute("INSERT OR REPLACE INTO provenance VALUES (?, ?)", row)


def _storable(value: Any) -> Any:
    return legible(value) if isinstance(value, str) else value


def start_capture(connection: sqlite3.Connection, provenance: Mapping[str, Any]) -> Writer:
    """Make an empty database a capture."""
    connection.execute("PRAGMA journal_mode = MEMORY")
    connection.execute(f"PRAGMA application_id = {schema.APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {schema.FORMAT_VERSION}")
    connection.execute("BEGIN")
    for table in schema.TABLES:
        connection.execute(schema.create_statement(table))
    writer = Writer(connection)
    writer.describe(**{**birth_record(), **provenance})
    return writer


@contextmanager
def new_capture(
    path: Path, provenance: Mapping[str, Any], *, large: bool = False
) -> Iterator[Writer]:
    """Yield a writer whose capture appears at `path`, whole, when the block ends."""
    with _storage_errors(path), replacing(path) as draft:
        with draft.open("rb") as file, closing(sqlite3.connect(draft)) as connection:
            if large:  # Such pages fill a fifth faster, but each table takes one at least.
                connection.execute("PRAGMA page_size = 32768")
            yield (writer := start_capture(connection, provenance))
            connection.commit()
            write_cache(connection, file, writer.whole_tables)
        with with_own_log(path) as whole:  # That log is part of the capture that is replaced.
            clear_side_files(path, own_log=whole is not None)
        remove_copies(path)


@contextmanager
def appending(path: Path, *, durable: bool) -> Iterator[Writer]:
    """Yield a writer whose commits survive a kill and, if `durable`, a power cut."""
    real = path.resolve()
    with ExitStack() as stack:
        stack.enter_context(_storage_errors(path))
        with _storage_errors(path, OSError):
            if not os.access(real, os.W_OK):
                raise PermissionError("it is read-only")
            remove_copies(real)
            kept = _take_up_log(real)
            connection: Statements | None = None
            if _CAN_SWAP and not has_log(real):
                with suppress(CannotSwap):
                    connection = stack.enter_context(closing(Copies(real, durable=durable)))
            writer = Writer(connection or stack.enter_context(_through_log(real, durable)))
        if kept:
            detail = f"the log of another capture lay beside this one; it is kept as {kept.name}"
            with writer.transaction():
                writer.add("events", kind="log_set_aside", detail=detail)
        yield writer
    add_cache(real)


def _take_up_log(path: Path) -> Path | None:
    """Fold in the capture's own log, unless a reader prevents it, or set another's aside."""
    with with_own_log(path) as whole:
        if whole is None:
            return clear_side_files(path, own_log=False)
    with closing(sqlite3.connect(path, timeout=2)) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return None if has_log(path) else clear_side_files(path, own_log=True)


@contextmanager
def _through_log(path: Path, durable: bool) -> Iterator[sqlite3.Connection]:
    """Write in place, and fold the log in after each commit as far as readers allow."""
    with _locked(log_lock(path), path), closing(sqlite3.connect(path, timeout=60)) as connection:
        # Without a journal file, a kill while changing mode leaves nothing to roll back, which a
        # read-only reader could not do. The change is one write to the header.
        if connection.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
            connection.execute("PRAGMA journal_mode = OFF")
            connection.execute("PRAGMA journal_mode = WAL")
        connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        connection.execute("PRAGMA wal_autocheckpoint = 1")
        try:
            migrate(connection)
            yield connection
        finally:
            # Leave one file. A reader or a full disk can prevent that.
            with suppress(sqlite3.Error):
                connection.rollback()
                connection.execute("PRAGMA busy_timeout = 2000")
                connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                connection.execute("PRAGMA journal_mode = MEMORY")


def _lock_file(path: Path) -> Path:
    return path.with_name(f".{path.name}.lock")


def is_being_written(path: Path) -> bool:
    return is_held(_lock_file(path.resolve()))


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Hold the right to write `path`, under any name, by locks that die with their process."""
    make_folder(path.parent)
    with ExitStack() as stack:
        # A new capture takes the place of a symbolic link, and a resumed one is its target.
        own, target = path.parent.resolve() / path.name, Path(os.path.realpath(path))
        stack.enter_context(_locked(_lock_file(own), path))
        if target != own and os.access(target.parent, os.W_OK):
            stack.enter_context(_locked(_lock_file(target), path))
        if _CAN_SWAP and path.is_file() and os.access(path, os.R_OK):
            file = stack.enter_context(path.open("rb"))
            if not claim_file(file.fileno()):
                raise _second_writer(path)
            if path.stat().st_nlink == 1:
                file.close()  # It would keep its space on the disk after the first swap.
        yield


@contextmanager
def _locked(lock_file: Path, path: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout  # Slow to import, and reading needs no lock.

    lock = FileLock(lock_file, timeout=0.25)  # The wait outlasts a look by `is_held`.
    try:
        lock.acquire()
    except Timeout:
        raise _second_writer(path) from None
    except OSError as error:
        raise FtmError(
            f"{path} cannot be written: {error.strerror}; choose another folder"
        ) from error
    try:
        yield
    finally:
        with suppress(OSError):
            lock_file.unlink()
        lock.release()


def _second_writer(path: Path) -> FtmError:
    return FtmError(f"{path} is being written by another run; let it end, or stop it")


@contextmanager
def _storage_errors(path: Path, kind: type[Exception] = sqlite3.Error) -> Iterator[None]:
    try:
        yield
    except kind as error:
        raise unwritable(path, error) from error
