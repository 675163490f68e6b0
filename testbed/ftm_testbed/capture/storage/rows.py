"""Turn a table's columns into SQLite's rows, and back."""

import sqlite3
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from ftm_testbed.capture.columns import is_constant, is_empty
from ftm_testbed.capture.labels import LABEL
from ftm_testbed.capture.schema import OPTIONAL, TABLES, key_of
from ftm_testbed.capture.storage.cache import Cache
from ftm_testbed.steps import step

VALUES_AT_ONCE = 999  # The limit of SQLite before 3.32.
_CELLS_AT_ONCE = 100_000
_ARROW_TYPES = {"INTEGER": pa.int64(), "REAL": pa.float64(), "TEXT": pa.string()}


def layout_of(table: str) -> pa.Schema:
    return pa.schema(
        [(name, _ARROW_TYPES[kind.split()[0]]) for name, kind in TABLES[table].items()]
    )


@lru_cache(256)
def insert_statement(table: str, columns: tuple[str, ...], rows: int, constants: int = 0) -> str:
    """The first `constants` columns take one value each, ahead of those of all the rows."""
    marks = [*(f"?{n + 1}" for n in range(constants)), *"?" * (len(columns) - constants)]
    row = f"({', '.join(marks)})"
    # A failure undoes the whole transaction, so SQLite need keep no journal for the statement.
    return f"INSERT OR FAIL INTO {table} ({', '.join(columns)}) VALUES {', '.join([row] * rows)}"


def insertions(table: str, rows: pa.Table) -> Iterator[tuple[str, list[Any]]]:
    """Yield the statements that add the rows, with their values.

    Handing a value to SQLite costs more than storing it, so a column that is constant over a
    stretch of rows is handed over once for each statement, and one that is null not at all.
    """
    rows = rows.select([name for name in rows.column_names if not is_empty(rows[name])])
    length = max(_CELLS_AT_ONCE // max(rows.num_columns, 1), 1)
    with step(table, len(rows)) as progress:
        for start in range(0, len(rows), length):
            part = rows.slice(start, length)
            yield from _statements(table, part)
            progress.advance(len(part))


def _statements(table: str, part: pa.Table) -> Iterator[tuple[str, list[Any]]]:
    constants: dict[str, Any] = {}
    varying: dict[str, list[Any]] = {}
    for name, column in zip(part.column_names, part.columns, strict=True):
        if is_empty(column):
            continue
        if varying and is_constant(column):
            constants[name] = column[0].as_py()
        else:
            varying[name] = _cells(column)
    width, names = len(varying), (*constants, *varying)
    cells: list[Any] = [None] * (len(part) * width)
    for place, column in enumerate(varying.values()):
        cells[place::width] = column
    most, first = (VALUES_AT_ONCE - len(constants)) // width * width, list(constants.values())
    for start in range(0, len(cells), most):
        values = cells[start : start + most]
        yield insert_statement(table, names, len(values) // width, len(first)), first + values


def _cells(column: pa.ChunkedArray) -> list[Any]:
    """SQLite stores NaN as null, and takes it several times as fast as None."""
    if not column.null_count:
        return list(column.to_numpy().tolist())
    cells = np.full(len(column), np.nan, object)
    cells[column.is_valid().to_numpy()] = column.drop_null().to_numpy()
    return list(cells.tolist())


def read_rows(
    connection: sqlite3.Connection, table: str, cache: Cache, unread: Collection[str] = ()
) -> pa.Table:
    """Return the columns that the file has, under their names in memory."""
    stored = {row[1] for row in connection.execute(f"PRAGMA table_info({table})")}
    absent = {*unread, *(set(OPTIONAL) - stored)}
    labels = _labels_in(connection, table)
    kinds = {one.name: one.type for one in layout_of(table) if one.name not in absent}
    kinds |= dict.fromkeys(labels, pa.string())
    columns = cache.columns(table, kinds)
    if rest := {name: kind for name, kind in kinds.items() if name not in columns}:
        columns |= _fetched(connection, table, rest)
    return pa.table({labels.get(name, name): columns[name] for name in kinds})


def _fetched(
    connection: sqlite3.Connection, table: str, kinds: dict[str, pa.DataType]
) -> dict[str, pa.ChunkedArray]:
    """Most columns hold nothing, and SQLite finds that out much faster than it hands over nulls."""
    counts = ", ".join(f"count({name})" for name in kinds)
    length, *known = connection.execute(f"SELECT count(*), {counts} FROM {table}").fetchone()
    layout = pa.schema(one for one, count in zip(kinds.items(), known, strict=True) if count)
    found = {name: pa.chunked_array([pa.nulls(length)]) for name in kinds}
    if not layout.names:
        return found
    names, batches = ", ".join(layout.names), []
    cursor = connection.execute(f"SELECT {names} FROM {table} ORDER BY {key_of(table)}")
    with step(table, length) as progress:
        while rows := cursor.fetchmany(max(_CELLS_AT_ONCE // len(layout), 1)):
            batches.append(pa.RecordBatch.from_struct_array(pa.array(rows, pa.struct(layout))))
            progress.advance(len(rows))
    whole = pa.Table.from_batches(batches, layout).combine_chunks()
    return found | dict(zip(whole.column_names, whole.columns, strict=True))


def _labels_in(connection: sqlite3.Connection, table: str) -> dict[str, str]:
    """Map the column of each of the table's labels in the file to its name in memory."""
    # An older file has no such table, unless its user has added one of their own.
    if [row[1] for row in connection.execute("PRAGMA table_info(labels)")] != [*TABLES["labels"]]:
        return {}
    query = "SELECT CAST(label AS INTEGER), name FROM labels WHERE held_in = ? ORDER BY label"
    return {f"label_{n}": f"{LABEL}{name}" for n, name in connection.execute(query, (table,))}
