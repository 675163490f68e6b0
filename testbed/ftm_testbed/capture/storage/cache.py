"""A copy of a large capture's columns in Arrow's format, which is read ten times as fast as rows.

The rows remain the capture. The cache is written after them, at the end of the file, and holds a
checksum of every page before it. No row can change unless one of those pages does, so a capture
that anybody has edited, in any way, is read from its rows.
"""

import sqlite3
import zlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import BinaryIO

import pyarrow as pa

from ftm_testbed.capture.columns import is_empty
from ftm_testbed.capture.schema import SELDOM_READ

_FEWEST_ROWS = 50_000
_BYTES_AT_ONCE, _LARGEST_BLOB = 2**20, 2**29
_CREATE = "CREATE TABLE cache (held_in TEXT, name TEXT, checksum INTEGER, pages INTEGER, data BLOB)"


def is_worth_caching(rows: int) -> bool:
    return rows >= _FEWEST_ROWS


def drop_cache(connection: sqlite3.Connection) -> None:
    if connection.execute("SELECT 1 FROM sqlite_master WHERE sql = ?", (_CREATE,)).fetchone():
        connection.execute("DROP TABLE cache")


def write_cache(
    connection: sqlite3.Connection, file: BinaryIO, tables: Mapping[str, pa.Table]
) -> None:
    """`tables` hold just what has been committed to `file`, under the file's column names."""
    tables = {name: table for name, table in tables.items() if is_worth_caching(len(table))}
    if not tables:
        return
    [pages] = connection.execute("PRAGMA page_count").fetchone()
    connection.execute(_CREATE)
    connection.commit()
    checksum = _checksum(connection, file, pages)
    for held_in, table in tables.items():
        for name, column in zip(table.column_names, table.columns, strict=True):
            if name in SELDOM_READ and not is_empty(column):
                continue
            if len(data := _packed(column)) < _LARGEST_BLOB:
                connection.execute(
                    "INSERT INTO cache VALUES (?, ?, ?, ?, ?)",
                    (held_in, name, zlib.crc32(data, checksum), pages, data),
                )
    connection.commit()


class Cache:
    """Gives the columns that it has, if they are still those of the rows."""

    def __init__(self, connection: sqlite3.Connection, file: BinaryIO | None) -> None:
        self._connection = connection
        self._checksum: int | None = None
        with suppress(sqlite3.OperationalError, OSError):
            first = file and connection.execute("SELECT pages FROM cache LIMIT 1").fetchone()
            if file and first and isinstance(first[0], int):
                self._checksum = _checksum(connection, file, first[0])

    def columns(self, table: str, names: Collection[str]) -> dict[str, pa.ChunkedArray]:
        if self._checksum is None:
            return {}
        found = {}
        listed = (
            "SELECT rowid, name, checksum FROM cache WHERE held_in = ? AND typeof(data) = 'blob'"
        )
        for row, name, checksum in self._connection.execute(listed, (table,)).fetchall():
            if name in names:
                with self._connection.blobopen("cache", "data", row, readonly=True) as blob:
                    data = blob.read()
                if zlib.crc32(data, self._checksum) != checksum:
                    self._checksum = None
                    return {}
                found[name] = pa.ipc.open_stream(data).read_all()[0]
                found[name].validate(full=True)
        return found


def _packed(column: pa.ChunkedArray) -> memoryview:
    values = pa.nulls(len(column)) if is_empty(column) else column.combine_chunks()
    part = pa.table({"values": values})
    sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression="lz4")
    with pa.ipc.new_stream(sink, part.schema, options=options) as stream:
        stream.write_table(part)
    return memoryview(sink.getvalue())


def _checksum(connection: sqlite3.Connection, file: BinaryIO, pages: int) -> int:
    """The first page changes with every commit, so its list of tables stands for it."""
    tables = connection.execute("SELECT name, rootpage, sql FROM sqlite_master ORDER BY name")
    checksum = zlib.crc32(repr(tables.fetchall()).encode())
    [size] = connection.execute("PRAGMA page_size").fetchone()
    file.seek(size)
    left = (pages - 1) * size
    while left > 0 and (block := file.read(min(left, _BYTES_AT_ONCE))):
        checksum, left = zlib.crc32(block, checksum), left - len(block)
    return checksum
