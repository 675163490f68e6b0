"""Settle the unit of each column whose name gives none, or ask."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ftm_sim.arrays import Floats
from ftm_testbed.capture.importers.columns import numbers
from ftm_testbed.capture.importers.columns.names import (
    POSITION,
    RANGES,
    RESPONDER_POSITION,
    TIMESTAMPS,
    choices,
)
from ftm_testbed.capture.importers.columns.options import SKIP
from ftm_testbed.capture.importers.columns.table import Column, Table

#: The basis of a unit that holds only if the ranges and the true distances agree under it.
PRESUMED = "presumed, and the ranges agree"
COORDINATES = (*POSITION, *RESPONDER_POSITION)
# The members of ESP-IDF's wifi_event_ftm_report_t, which are whole numbers.
_ESP_IDF = {"rttest": "ns", "rttraw": "ns", "distest": "cm"}
_ROWS_TRIED = 5000


def with_units(table: Table) -> Table:
    """Take a unit that the name leaves open only where the values or a convention settle it."""
    for find in (_in_cells, _of_timestamps, _of_esp_idf, _of_places, _of_range, _of_spread):
        table = table.having(find(table))
    stamps = table.holding(*TIMESTAMPS)
    stamped = {one.quantity for one in stamps} == set(TIMESTAMPS) and all(map(_has_unit, stamps))
    needed = [] if stamped else table.holding(*RANGES) or table.holding(*TIMESTAMPS)
    needed += [] if table.options.has_distance else table.holding("true_distance_m")
    unclear = [one for one in needed if not _has_unit(one)]
    if any(not one.is_empty or one.quantity in RANGES for one in unclear):
        raise table.question(unit_question(table, unclear))
    columns = []
    for column in table.columns:
        is_open = column.meaning and not _has_unit(column) and column.quantity != "time_s"
        is_in_ps = column.meaning and column.meaning.unit == "ps"
        lost = column.quantity in TIMESTAMPS and not (stamped or is_in_ps)
        # Coordinates in an unknown unit still tell one place from another.
        stays = not (is_open or lost) or column.quantity in POSITION
        columns.append(column if stays else column.as_label())
    return table.having(columns)


def unit_question(table: Table, columns: Iterable[Column]) -> str:
    asked = {one.family: one for one in columns}
    lines = [
        f"  {name!r}: {choices(one.quantity or '')}{_for_example(one)}"
        for name, one in asked.items()
    ]
    grid = " On a grid, add its step: x_m*0.5 is for steps of 0.5 m."
    how = (
        f"Say so with {table.advice(dict.fromkeys(asked, 'NAME'))}, with one of those names for "
        f"each NAME, or {SKIP} to leave the column out."
    )
    how += grid * any(one.quantity in COORDINATES for one in asked.values())
    return "\n".join(["which unit is each of these columns in?", *lines, how])


def _for_example(column: Column) -> str:
    cells = [str(cell) for cell in column.cells.drop_null()[:_ROWS_TRIED].unique()[:3].to_pylist()]
    return f" (it holds {', '.join(cells)[:60]}, ...)" if cells else ""


def _has_unit(column: Column) -> bool:
    return bool(column.meaning and column.meaning.unit is not None)


def _in_unit(column: Column, unit: str, basis: str) -> Column:
    assert column.meaning is not None
    return replace(column, meaning=column.meaning.in_unit(unit) or column.meaning, basis=basis)


def _sample(column: Column) -> Floats:
    cells = column.cells[:_ROWS_TRIED]
    return numbers.as_floats(numbers.parse(cells, "point")[0])


def _typical(values: Floats) -> float:
    values = np.abs(values[np.isfinite(values) & (values != 0) & (values != -1)])
    return float(np.median(values)) if values.size else np.nan


def _is_whole(values: Floats) -> bool:
    return not np.nan_to_num(values % 1).any()


def _in_cells(table: Table) -> Iterable[Column]:
    for column in table.columns:
        meaning = column.meaning
        may = meaning and (meaning.unit != "" or meaning.quantity in ("rssi_dbm", "bandwidth_mhz"))
        cells, units = numbers.without_unit(column.cells) if may else (None, [])
        found = {meaning.in_unit(unit.lower().replace("µ", "u")) for unit in units if meaning}
        if not meaning or not found or None in found:
            yield column
        elif len(found) == 1 and (not meaning.unit or meaning in found):
            yield replace(column, cells=cells, meaning=found.pop(), basis="as its cells say")
        else:
            raise table.question(
                f"the cells of {column.name!r} are in {' and '.join(units)}, which is not the one "
                "unit that the column should have; convert them, or correct its name"
            )


def _of_timestamps(table: Table) -> Sequence[Column]:
    """An ACK follows its frame by some tens of microseconds, which gives the unit away."""
    stamps = {one.quantity: one for one in table.holding(*TIMESTAMPS)}
    if len(stamps) < 4:
        return table.columns
    t1, t2, t3, t4 = (_sample(stamps[name]) for name in TIMESTAMPS)
    if not any(map(_has_unit, stamps.values())) and 1e7 < _typical(t3 - t2) < 2e9:
        found = {id(one): _in_unit(one, "ps", "by t3 - t2") for one in stamps.values()}
    elif all(one.meaning and one.meaning.unit == "ps" for one in stamps.values()):
        found = {}
    else:
        return table.columns
    for one in table.holding("rtt_ps"):
        if not _has_unit(one) and np.mean(np.abs(t4 - t1 - t3 + t2 - _sample(one)) <= 2) > 0.3:
            found[id(one)] = _in_unit(one, "ps", "it equals the timestamps' RTT")
    return [found.get(id(one), one) for one in table.columns]


def _of_esp_idf(table: Table) -> Iterable[Column]:
    for column in table.columns:
        unit = column.meaning and not _has_unit(column) and _ESP_IDF.get(column.meaning.word)
        # One such name may be chance, so a second must stand beside it.
        if unit and sum("_" in one.name and _word(one) in _ESP_IDF for one in table.columns) > 1:
            values = _sample(column)
            if _is_whole(values) and not _typical(values) > (2000 if unit == "ns" else 30_000):
                column = _in_unit(column, unit, "as in ESP-IDF")
        yield column


def _word(column: Column) -> str:
    return column.name.lower().replace("_", "")


def _of_places(table: Table) -> Iterable[Column]:
    """Take a truth or coordinates for metres, if there will be ranges to bear that out."""
    held = {one.quantity for one in table.columns}
    both_ends = {"x_m", "y_m"} <= held and (
        table.options.has_anchors or {"responder_x_m", "responder_y_m"} <= held
    )
    truth = table.holding("true_distance_m")
    measured = all(map(_has_unit, table.holding(*RANGES) or table.holding(*TIMESTAMPS)))
    bases = {"true_distance_m": PRESUMED} if measured else {}
    if both_ends and not truth:
        bases |= dict.fromkeys(COORDINATES, PRESUMED)
    elif both_ends and (table.options.has_anchors or _truth_is_in_the_plane(table)):
        bases |= dict.fromkeys(COORDINATES, "presumed, and held against the truth")
    for one in table.columns:
        basis = None if table.options.has_distance else bases.get(one.quantity or "")
        yield _in_unit(one, "m", basis) if basis and not (_has_unit(one) or one.is_empty) else one


def _truth_is_in_the_plane(table: Table) -> bool:
    """Whether the coordinates, taken for metres, give the table's own true distances."""
    truth = table.holding("true_distance_m")[0]
    x, y, to_x, to_y = (
        _sample(table.holding(name)[0]) for name in (*POSITION[:2], *RESPONDER_POSITION[:2])
    )
    assert truth.meaning is not None
    ratio = _typical(np.hypot(x - to_x, y - to_y)) / _typical(_sample(truth) * truth.meaning.factor)
    return 0.95 < ratio < 1.05


def _of_range(table: Table) -> Iterable[Column]:
    """Take thousands for Android's millimetres, if there will be a truth to bear that out."""
    truth = table.holding("true_distance_m") or table.holding("x_m")
    testable = truth and all(map(_has_unit, truth)) and not table.options.has_distance
    placed = table.holding("true_distance_m", "responder_x_m") or table.options.has_anchors
    for one in table.columns:
        if testable and placed and one.quantity == "distance_m" and not _has_unit(one):
            values = _sample(one)
            if _is_whole(values) and _typical(values) > 500:
                one = _in_unit(one, "mm", PRESUMED)
        yield one


def _of_spread(table: Table) -> Iterable[Column]:
    measure = next(iter(table.holding(*RANGES)), None)
    for one in table.columns:
        if one.quantity == "std_ps" and not _has_unit(one) and measure and measure.meaning:
            fits = 2e-3 < _typical(_sample(one)) / _typical(_sample(measure)) < 2
            one = _in_unit(one, measure.meaning.unit or "", "as the range") if fits else one
        yield one
