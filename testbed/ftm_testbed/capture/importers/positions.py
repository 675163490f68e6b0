"""Positions, as numbers and as the text that a capture keeps."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_sim.arrays import Floats
from ftm_testbed.capture.columns import first_rows, group_numbers
from ftm_testbed.capture.importers.columns.numbers import as_floats, parse

_POSITION = r"^\[(?P<x>[^,]+), *(?P<y>[^,]+)(?:, *(?P<z>[^,]+))?\]$"


def as_positions(axes: Sequence[Floats]) -> pa.Array:
    """Spell x, y and perhaps z as "[1, 2.5]". Without x or y there is no position."""
    place = group_numbers(axes)
    firsts = first_rows(place)
    values = [np.where(np.abs(axis) < 1e9, axis, np.nan)[firsts].round(6) + 0.0 for axis in axes]
    texts = [pa.array(one, mask=np.isnan(one)).cast(pa.string()) for one in values]
    inner = pc.binary_join_element_wise(*texts[:2], ", ")
    if len(texts) > 2:
        inner = pc.coalesce(pc.binary_join_element_wise(inner, texts[2], ", "), inner)
    return pc.binary_join_element_wise("[", inner, "]", "").take(place)


def coordinates(table: pa.Table, column: str) -> Floats:
    """Return x, y and z for each row, with NaN for what is not known."""
    if column not in table.column_names or table[column].null_count == len(table):
        return np.full((len(table), 3), np.nan)
    coded = table[column].combine_chunks().dictionary_encode(null_encoding="encode")
    parts = pc.extract_regex(pa.chunked_array([coded.dictionary]), _POSITION)
    axes = [as_floats(parse(pc.struct_field(parts, axis), "point")[0]) for axis in "xyz"]
    return np.asarray(np.stack(axes, axis=1)[np.asarray(coded.indices)])


def distances_m(here: Floats, there: Floats) -> Floats:
    """A height counts only if both ends have one."""
    apart = here - there
    return np.asarray(np.sqrt((apart[..., :2] ** 2).sum(-1) + np.nan_to_num(apart[..., 2]) ** 2))
