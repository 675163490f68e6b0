"""Work on the columns of a table: as numbers, and in groups."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa

from ftm_sim.arrays import Floats, Integers


def floats(table: pa.Table, column: str) -> Floats:
    """Return a column with NaN for null."""
    return np.asarray(table[column].cast(pa.float64(), safe=False).to_numpy(), dtype=np.float64)


def with_columns(table: pa.Table, **columns: Any) -> pa.Table:
    """Replace columns. NaN becomes null, and None a whole column of it."""
    for name, values in columns.items():
        field = table.schema.field(name)
        values = pa.nulls(len(table)) if values is None else pa.array(values, from_pandas=True)
        table = table.set_column(table.schema.get_field_index(name), field, values.cast(field.type))
    return table


def group_numbers(columns: Iterable[Any]) -> Integers:
    """Number the distinct rows of some columns, from 0 and in the order in which they appear."""

    def coded(values: Any) -> Integers:
        values = pa.array(values) if isinstance(values, np.ndarray) else values
        values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
        return np.asarray(values.dictionary_encode(null_encoding="encode").indices, np.int64)

    return reduce(lambda a, b: coded(a * len(a) + b) if b.any() else a, map(coded, columns))


def first_rows(numbers: Integers) -> Integers:
    """Return where each group first appears."""
    return np.unique(numbers, return_index=True)[1]


def group_means(values: Floats, group: Integers, groups: int) -> Floats:
    """Average the known values of each group. A group with none gets NaN."""
    known = np.isfinite(values)
    counts = np.bincount(group[known], minlength=groups)
    sums = np.bincount(group[known], values[known], groups)
    means = np.full(groups, np.nan)
    np.divide(sums, counts, out=means, where=counts > 0)
    return means
