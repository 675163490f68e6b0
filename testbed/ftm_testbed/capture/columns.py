"""Work on the columns of a table: as numbers, and in groups."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from ftm_sim.arrays import Floats, Integers
from ftm_testbed.start_up import spare_pandas

spare_pandas()


def floats(table: pa.Table, column: str) -> Floats:
    """Return a column with NaN for null. The array may be read-only."""
    values = table[column]
    if is_empty(values):
        return np.broadcast_to(np.nan, len(table))
    if pa.types.is_integer(values.type) and is_constant(values):
        return np.broadcast_to(float(values[0].as_py()), len(table))
    return np.asarray(values.cast(pa.float64(), safe=False).to_numpy(), dtype=np.float64)


def with_columns(table: pa.Table, **columns: Any) -> pa.Table:
    """Replace columns. NaN becomes null, and None a whole column of it."""
    for name, values in columns.items():
        field = table.schema.field(name)
        values = pa.nulls(len(table)) if values is None else pa.array(values, from_pandas=True)
        table = table.set_column(table.schema.get_field_index(name), field, values.cast(field.type))
    return table


def is_empty(column: pa.ChunkedArray) -> bool:
    return bool(column.null_count == len(column))


def without_values(length: int, kind: pa.DataType) -> pa.Array:
    """Return a column of nulls. All such columns share their memory."""
    zeros = _zeros(8 << length.bit_length())
    return pa.Array.from_buffers(kind, length, [zeros] * kind.num_buffers, null_count=length)


@lru_cache(8)
def _zeros(size: int) -> pa.Buffer:
    return pa.py_buffer(bytes(size))


def taken(table: pa.Table, rows: Integers) -> pa.Table:
    """Return these rows, without copying the columns that hold nothing, as most of them do."""
    places = pa.array(rows)
    columns = [
        without_values(len(rows), column.type) if is_empty(column) else column.take(places)
        for column in table.columns
    ]
    return pa.Table.from_arrays(columns, schema=table.schema)


def group_numbers(columns: Iterable[Any]) -> Integers:
    """Number the distinct rows of some columns, from 0 and in the order in which they appear."""
    numbers, count, ordered, length = None, 1, True, 0
    for column in columns:
        length = len(column)
        if is_constant(column):
            continue
        codes, distinct = _coded(column)
        if numbers is None:
            numbers, count = codes, distinct
        elif distinct > 1:
            if count * distinct >= 2**62:
                numbers, count = _coded(numbers)
            numbers, count, ordered = numbers * distinct + codes, count * distinct, False
    if numbers is None:
        return np.zeros(length, np.int64)
    return numbers if ordered else _coded(numbers)[0]


def is_constant(column: Any) -> bool:
    if not isinstance(column, np.ndarray):
        return is_empty(column) or bool(column.slice(1).equals(column.slice(0, len(column) - 1)))
    # `floats` repeats a constant without a stride, and that constant may be NaN.
    return not len(column) or not column.strides[0] or bool((column == column[0]).all())


def _coded(values: Any) -> tuple[Integers, int]:
    values = pa.array(values) if isinstance(values, np.ndarray) else values
    if isinstance(values, pa.ChunkedArray):
        values = values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()
    if pa.types.is_integer(values.type) and not values.null_count and len(values):
        numbers = values.to_numpy()
        # Numbers of sessions and points rise, and then need no hash table.
        if (numbers[1:] >= numbers[:-1]).all():
            codes = np.zeros(len(numbers), np.int64)
            np.cumsum(numbers[1:] != numbers[:-1], out=codes[1:])
            return codes, int(codes[-1]) + 1
    coded = values.dictionary_encode(null_encoding="encode")
    return np.asarray(coded.indices, np.int64), len(coded.dictionary)


def first_rows(numbers: Integers) -> Integers:
    """Return where each group first appears."""
    highest = np.maximum.accumulate(numbers)
    rises = np.flatnonzero(np.diff(highest, prepend=-1))
    if len(numbers) and numbers.min() == 0 and len(rises) == highest[-1] + 1:
        return rises  # The groups appear in order, as those of `group_numbers` do.
    return np.unique(numbers, return_index=True)[1]


def group_means(values: Floats, group: Integers, groups: int) -> Floats:
    """Average the known values of each group. A group with none gets NaN."""
    known = np.isfinite(values)
    if not known.all():
        values, group = values[known], group[known]
    counts, sums = np.bincount(group, minlength=groups), np.bincount(group, values, groups)
    means = np.full(groups, np.nan)
    np.divide(sums, counts, out=means, where=counts > 0)
    return means
