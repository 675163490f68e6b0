"""Tables that know their own columns: Parquet files, and pandas, Polars and Arrow tables."""

import hashlib
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.errors import InputError
from ftm_testbed.capture.importers.rows.lines import check_rows
from ftm_testbed.capture.importers.rows.named_values import column_of
from ftm_testbed.capture.importers.sheet import Contents, Sheet
from ftm_testbed.capture.importers.skipped import Skipped

_LARGEST_GIB = 2


def read_parquet(name: str, data: bytes) -> Sheet:
    import pyarrow.parquet

    try:
        # Text is read as a dictionary first: a long value, often repeated, takes no room in a file.
        schema = pyarrow.parquet.read_schema(pa.BufferReader(data))
        texts = [
            one.name for one in schema if one.type in (pa.string(), pa.large_string(), pa.binary())
        ]
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data), read_dictionary=texts)
        about = file.metadata
        check_rows(name, about.num_rows)
        groups = [about.row_group(at) for at in range(about.num_row_groups)]
        values = sum(one.column(at).num_values for one in groups for at in range(one.num_columns))
        _check_size(name, max(4 * values, sum(one.total_byte_size for one in groups)))
        return _sheet(name, file.read(use_threads=False))
    except (pa.ArrowException, OSError, KeyError, ValueError) as error:
        raise InputError(f"{name} is not a Parquet table that can be read: {error}") from None


def read_in_memory(name: str, given: Any) -> Contents:
    try:
        table = _from_pandas(given) if hasattr(given, "iloc") else pa.table(given)
        sheet = _sheet(name, table)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"{name} cannot be read as a table: {error}") from None
    written = pa.BufferOutputStream()
    plain = pa.table(list(sheet.columns), sheet.names)
    with pa.ipc.new_stream(written, plain.schema) as writer:
        writer.write_table(plain)
    digest = hashlib.sha256(written.getvalue()).hexdigest()
    return Contents(name=name, sha256=digest, format="table in memory", sheets=[sheet])


def _from_pandas(frame: Any) -> pa.Table:
    """A named index is a column. Names may repeat, and a column may mix numbers and text."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    levels = [level for level in frame.index.names if level is not None and level not in frame]
    series = [(level, frame.index.get_level_values(level)) for level in levels]
    names, columns = [], []
    for name, values in [*series, *frame.items()]:
        names.append(" ".join(map(str, name)) if isinstance(name, tuple) else str(name))
        try:
            columns.append(pa.array(values, from_pandas=True))
        except (pa.ArrowException, OverflowError):
            pairs = zip(values, values.isna(), strict=True)
            columns.append(column_of([None if missing else value for value, missing in pairs]))
    return pa.table(columns, names)


def _sheet(name: str, table: pa.Table) -> Sheet:
    check_rows(name, len(table))
    if not len(table):
        raise InputError(f"{name} has a header, but no rows below it")
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    _check_size(name, sum(map(_unpacked_size, table.columns)))
    names, columns = table.column_names, [_plain(column) for column in table.columns]
    for at, kind in enumerate(table.schema.types):
        if pa.types.is_duration(kind) and not names[at].lower().endswith(("s", ")")):
            names[at] += f" ({kind.unit})"
    return Sheet(
        names=names, columns=columns, lines=np.arange(1, len(table) + 1), skipped=Skipped("row")
    )


def _unpacked_size(column: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(column.type) or pa.types.is_primitive(column.type.value_type):
        return int(column.nbytes)
    lengths = (
        pc.binary_length(one.dictionary.cast(pa.large_binary())).take(one.indices)
        for one in column.chunks
    )
    return sum(pc.sum(one).as_py() or 0 for one in lengths)


def _check_size(name: str, size: int) -> None:
    if size > _LARGEST_GIB * 2**30:
        raise InputError(f"{name} unpacks to more than the {_LARGEST_GIB} GiB allowed; split it")


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column as 64-bit numbers, or else as text."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        decoded = [
            one.dictionary.cast(_plain_type(kind)).take(one.indices) for one in column.chunks
        ]
        return _plain(pa.chunked_array(decoded, _plain_type(kind)))
    if pa.types.is_floating(kind):
        # A float32 goes by its shortest text, so that 5.1 stays 5.1.
        return (column.cast(pa.string()) if kind == pa.float32() else column).cast(pa.float64())
    if pa.types.is_decimal(kind):
        return column.cast(pa.float64())
    try:
        is_whole = pa.types.is_integer(kind) or pa.types.is_duration(kind)
        return column.cast(pa.int64() if is_whole else pa.string())
    except pa.ArrowException:
        return column_of(column.to_pylist())


def _plain_type(kind: pa.DictionaryType) -> pa.DataType:
    return pa.large_string() if kind.value_type == pa.string_view() else kind.value_type
