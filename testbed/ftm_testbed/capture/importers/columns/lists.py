"""Unpack cells that hold a list: the ranges of one scan, or the frames of one session."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ftm_sim.arrays import Integers
from ftm_testbed.capture.importers.columns import numbers
from ftm_testbed.capture.importers.columns.names import (
    MAC,
    MEASURES,
    RANGES,
    choices,
    meaning_of,
    stem_of,
)
from ftm_testbed.capture.importers.columns.table import Column, Table, named

_LIST = rf"^[\[({{]|{MAC}.*\d|\d *[;|] *-?\d"
_ITEM = re.compile(rf"{MAC}|[^\s,;|:=\[\](){{}}'\"]+")
_PAIR = re.compile(rf"([A-Za-z_]\w{{0,60}})['\"]? ?[=:] ?['\"]?({MAC}|[^\s,;\[\](){{}}'\"]*)")
_NUMBER = re.compile(r"(?i)[-+]?[\d.]+(e[-+]?\d+)?|nan|null|none")
_CELLS_TRIED = 50
Unpacked = tuple[list[Column], Integers]


def unpacked(table: Table) -> Table:
    """Give each item of a list a row of its own, with the other cells of the row that held it."""
    lists = [column for column in table.columns if _holds_lists(column)]
    measured = [one for one in lists if one.quantity in MEASURES or "+" in (one.ours or "")]
    if not measured and not table.holding(*MEASURES):
        measured = [one for one in lists if one.ours is None and _has_named_range(one)]
    if len(measured) != 1:
        return table
    source = measured[0]
    columns, counts = _unpack(table, source)
    origins = np.repeat(np.arange(len(counts)), counts)
    others = []
    for column in (one for one in table.columns if one is not source):
        alike = any(column is one for one in lists) and _in_order(column, [column.name])
        if alike and np.array_equal(alike[1], counts):
            others.append(replace(column, cells=alike[0][0].cells))
        elif alike and column.quantity == "responder":
            line = table.lines[int((alike[1] != counts).argmax())]
            raise table.question(
                f"in {table.skipped.unit} {line}, the lists in {source.name!r} and "
                f"{column.name!r} differ in length; mend or delete that {table.skipped.unit}"
            )
        else:
            others.append(replace(column, cells=column.cells.take(origins)))
    table.skipped.add(f"{source.name} is an empty list", table.lines[counts == 0])
    return replace(table, columns=columns + others, lines=table.lines[origins], origins=origins)


def _sample(column: Column) -> list[str]:
    return [cell for cell in column.cells.drop_null()[:_CELLS_TRIED].to_pylist() if cell]


def _holds_lists(column: Column) -> bool:
    if not numbers.is_text(column.cells):
        return False
    cells = _sample(column)
    lists = [cell for cell in cells if re.search(_LIST, cell[:200]) or "+" in (column.ours or "")]
    return 2 * len(lists) > len(cells)


def _has_named_range(column: Column) -> bool:
    meanings = (meaning_of(name) for cell in _sample(column) for name, _ in _PAIR.findall(cell))
    return any(meaning and meaning.quantity in MEASURES for meaning in meanings)


def _unpack(table: Table, source: Column) -> Unpacked:
    if "+" in (source.ours or ""):
        fields = (source.ours or "").split("+")
    elif _has_named_range(source):
        return _by_name(table, source)
    else:
        fields = _fields(table, source)
    if len(fields) == 1:
        [column], counts = _in_order(source, fields)
        return [replace(source, cells=column.cells)], counts
    columns, counts = _in_order(source, fields)
    table.skipped.add(
        f"{source.name} is not in groups of {len(fields)} items",
        table.lines[counts < 0],
    )
    parts = [named(column, ours) for column, ours in zip(columns, fields, strict=True)]
    return [*parts, replace(source, cells=columns[0].cells, meaning=None, label=None)], counts.clip(
        0
    )


def _in_order(source: Column, fields: Sequence[str]) -> Unpacked:
    """Deal each cell's items out to the fields. A cell with items left over counts -1."""
    width, items, counts = len(fields), [], []
    for cell in source.cells.to_pylist():
        found = _ITEM.findall(cell or "")
        counts.append(-1 if len(found) % width else len(found) // width)
        items += found * (counts[-1] > 0)
    columns = [
        Column(
            name=f"{source.name}, item {place + 1}",
            cells=pa.chunked_array([items[place::width]], pa.string()),
            label=f"{source.name} {place + 1}",
        )
        for place in range(width)
    ]
    return columns, np.array(counts, np.int64)


def _fields(table: Table, source: Column) -> list[str]:
    """Work out what follows each responder's name: a range, and perhaps its spread and RSSI."""
    groups: list[list[str]] = []
    for items in (_ITEM.findall(cell) for cell in _sample(source)):
        starts = [at for at, item in enumerate(items) if not _NUMBER.fullmatch(item)]
        groups += [items[a:b] for a, b in zip(starts, [*starts[1:], len(items)], strict=False)]
    if not any(len(group) > 1 and re.search(r"\d", group[0]) for group in groups):
        return [source.name]
    meaning = source.meaning
    assert meaning is not None
    if meaning.unit is None:
        raise table.question(
            f"which unit are the ranges in {source.name!r} in? Say so with "
            f"{table.advice({source.name: 'NAME'})}, where NAME is {choices(meaning.quantity)}"
        )
    width = int(np.bincount([len(group) for group in groups]).argmax())
    values = np.array([[_number(item) for item in one[1:]] for one in groups if len(one) == width])
    typical = np.nan_to_num(np.median(values, axis=0))
    is_power = (typical < -10) & (typical > -128)
    others = typical[~is_power]
    fits = len(others) == 1 or (len(others) == 2 and others[0] > max(others[1], 1))
    ours = f"{stem_of(meaning.quantity)}_{meaning.unit}*{meaning.step:.12g}".removesuffix("*1")
    if not fits or is_power.sum() > 1 or meaning.quantity not in RANGES:
        example = table.advice({source.name: "NAME+NAME+..."})
        raise table.question(
            f"what are the items of the lists in {source.name!r}? They come in groups such as "
            f"{', '.join(groups[0])!r:.120}. Name each item of a group with {example}, where a "
            f"NAME is responder, {ours}, rssi_dbm, status, or - for one to leave out"
        )
    rest = iter([ours, f"std_{ours.partition('_')[2]}"])
    return ["responder", *("rssi_dbm" if power else next(rest) for power in is_power)]


def _number(item: str) -> float:
    try:
        return float(np.nan_to_num(float(item), posinf=0, neginf=0))
    except ValueError:
        return 0.0


def _by_name(table: Table, source: Column) -> Unpacked:
    """Read lists of `name=value` or of JSON objects. A name that comes again starts an item."""
    records: list[dict[str, str]] = []
    counts = []
    for cell in source.cells.to_pylist():
        first = len(records)
        for name, value in _PAIR.findall(cell or ""):
            if len(records) == first or name in records[-1]:
                records.append({})
            records[-1][name] = value
        counts.append(len(records) - first)
    columns = []
    for name in list(dict.fromkeys(name for record in records for name in record))[:100]:
        cells = pa.chunked_array([[record.get(name) or None for record in records]], pa.string())
        column = Column(name=name, cells=cells, meaning=meaning_of(name), label=name)
        pair = table.options.naming.pair_for(name)
        columns.append(named(column, *pair[1:]) if pair else column)
    whole = replace(source, cells=columns[0].cells, meaning=None, label=None)
    return [*columns, whole], np.array(counts, np.int64)
