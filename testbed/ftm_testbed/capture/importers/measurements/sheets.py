"""Take one sheet all the way from its columns to a recording."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pyarrow as pa

from ftm_drivers.errors import InputError
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.capture.importers.columns import header, lists, numbers, shapes, units
from ftm_testbed.capture.importers.columns.names import (
    METRES,
    POSITION,
    meaning_of,
    stem_of,
)
from ftm_testbed.capture.importers.columns.options import TableOptions
from ftm_testbed.capture.importers.columns.table import Column, Table, table_of
from ftm_testbed.capture.importers.measurements import exports, fields, strays
from ftm_testbed.capture.importers.measurements.answers import Answers, answers_to
from ftm_testbed.capture.importers.measurements.sessions import Columns, sessions_of, with_failures
from ftm_testbed.capture.importers.recording import ColumnReading, Reading, Recording
from ftm_testbed.capture.importers.sheet import FTM_NS3, Failure, Sheet
from ftm_testbed.capture.importers.skipped import Skipped
from ftm_testbed.capture.labels import LABEL

#: The only values that make a column named so one of ours. Anything else makes it a label.
_VOCABULARY = {"source": "hardware|imported|emulated|simulated", "over": "cable|air"}


def read_sheet(sheet: Sheet, where: str, format: str, options: TableOptions) -> list[Recording]:
    """Return a recording for each run that the sheet holds."""
    _check_rows(where, sheet.skipped, len(sheet.lines))
    table = table_of(sheet, where, format, options)
    if exports.is_export(sheet.names or ()) and not options.naming.names + options.naming.pairs:
        return [_of_export(table)]
    table = lists.unpacked(strays.without_named_summaries(table))
    runs = shapes.runs_of(table)
    recordings = [_of_run(run, sheet.failures if len(runs) == 1 else ()) for run in runs]
    if len(runs) > 1:
        recordings = [_numbered(one) for one in recordings]
    first = recordings[0]
    return [replace(first, notes=table.skipped.notes() + first.notes), *recordings[1:]]


def _numbered(run: Recording) -> Recording:
    name = (run.title or "").rpartition(", ")[2].removeprefix("run ")
    if f"{LABEL}run" in run.sessions.column_names:
        return run
    labelled = run.sessions.append_column(f"{LABEL}run", pa.repeat(name, len(run.sessions)))
    return replace(run, sessions=labelled)


def _of_export(table: Table) -> Recording:
    sessions, frames, rows = exports.read_export(table)
    _check_rows(table.where, table.skipped, len(sessions))
    labels = [name.removeprefix(LABEL) for name in sessions.column_names if name.startswith(LABEL)]
    reading = Reading(
        columns=tuple(ColumnReading(name, "label") for name in labels),
        truth="the column 'true_distance_m'",
        sessions="as they were exported",
    )
    return Recording(
        format=exports.EXPORT,
        sessions=sessions,
        frames=frames,
        notes=table.skipped.notes() + table.notes,
        doubts=table.doubts,
        source=_source(table, rows),
        over=_over(table, rows),
        title=table.title,
        reading=reading,
    )


def _check_rows(where: str, skipped: Skipped, rows: int) -> None:
    if not rows:
        why = skipped.notes()
        raise InputError("\n".join([f"{where} has no row that can be read{':' * bool(why)}", *why]))


def _of_run(table: Table, failures: Sequence[Failure]) -> Recording:
    _check_rows(table.where, table.skipped, len(table.lines))
    offered = table.having(_unless_foreign(one) for one in table.columns)
    table = units.with_units(header.chosen(offered))
    presumed = [one for one in table.columns if one.basis == units.PRESUMED]
    question = presumed and units.unit_question(table, presumed)
    decimal = fields.decimal_mark(table)
    table = strays.filled_down(strays.without_bare_summaries(table, decimal))
    table, garbled = fields.converted(table, decimal)
    table = fields.kept_labels(table)
    requests = fields.requests_of(table, garbled)
    if table.format == FTM_NS3:  # "0 0" is a lost measurement.
        requests.values["rtt_ps"][requests.values["rssi_dbm"] == 0] = np.nan
    requests.labels.update(fields.membership(requests))
    found = answers_to(table, requests)
    _check_rows(table.where, table.skipped, len(found.requests))
    sessions, frames, how = sessions_of(table, found)
    sessions, frames = with_failures(sessions, frames, failures)
    table.notes.extend(_hints(offered, table, found))
    told = {"a line of the log reports a failure": len(failures)} if failures else {}
    truth = table.holding("true_distance_m")
    return Recording(
        format=table.format,
        sessions=sessions,
        frames=frames,
        notes=table.notes,
        doubts=table.doubts,
        source=_source(table, requests.values),
        over=_over(table, requests.values),
        title=table.title,
        reading=Reading(
            columns=tuple(_readings(table)),
            truth=f"the column {truth[0].name!r}" if truth else None,
            sessions=how,
        ),
        no_answer=found.no_answer | told,
        question=question or None,
        advise=table.options.naming.advice,
    )


def _unless_foreign(column: Column) -> Column:
    if (words := _VOCABULARY.get(column.quantity or "")) is None or column.is_empty:
        return column
    known = numbers.says(numbers.as_text(column.cells), f"(?i)^({words})$")
    return column if known.any() else column.as_label()


def _said(rows: Columns, name: str) -> set[str]:
    return (
        {one.lower() for one in rows[name].unique().drop_null().to_pylist()}
        if name in rows
        else set()
    )


def _source(table: Table, rows: Columns) -> Literal["simulated", "emulated", "imported"]:
    if table.format == FTM_NS3 or "simulated" in _said(rows, "source"):
        return "simulated"
    return "emulated" if "emulated" in _said(rows, "source") else "imported"


def _over(table: Table, rows: Columns) -> Literal["cable", "air"] | None:
    said = _said(rows, "over")
    if {"cable", "air"} <= said or ("cable" in said and rows["over"].null_count):
        table.doubts.append(
            "some of its rows are of a cable and some are not, but a capture has one kind of path, "
            "so all are taken for the air; if you want to fit them, export each kind by itself"
        )
        return None
    return "cable" if "cable" in said else "air" if "air" in said else None


def _readings(table: Table) -> Iterator[ColumnReading]:
    """The columns of all responders that hold one quantity make one line."""
    alike: dict[tuple[object, ...], list[Column]] = {}
    for place, column in enumerate(table.columns):
        kind = (column.meaning and column.meaning.factor, column.quantity or column.label)
        alike.setdefault(kind if column.key else (place,), []).append(column)
    for first, *others in alike.values():
        name = f"{first.name} to {others[-1].name}" if others else first.name
        meaning = first.meaning
        if meaning and meaning.unit is not None:
            unit = f"{meaning.step:g} {meaning.unit}" if meaning.step != 1 else meaning.unit
            is_range = meaning.quantity == "rtt_ps" and meaning.unit in METRES
            read_as = "distance" if is_range else stem_of(meaning.quantity)
            usual = {"rssi": "dBm", "frequency": "MHz", "bandwidth": "MHz"}.get(read_as)
            yield ColumnReading(name, read_as, usual or unit or None, first.basis, first.family)
        elif first.name and first.name != "-":
            yield ColumnReading(name, "label" if first.label else "left out", None, first.basis)


def _hints(offered: Table, table: Table, found: Answers) -> Iterator[str]:
    """Say how to read what may be the truth. `offered` has all the meanings that names gave."""
    axes = [one for one in table.holding(*POSITION) if one.meaning and not one.meaning.unit]
    if len(axes) > 1 and not table.options.has_distance and not table.holding("true_distance_m"):
        metres = table.advice({one.name: one.quantity or "" for one in axes})
        yield (
            f"{' and '.join(repr(one.name) for one in axes)} give no unit, so they are kept as "
            f"labels. If they are the initiator's position in metres, give {metres}; on a grid, "
            "add its step, as in x_m*0.5. --anchors FILE then gives the responders' positions"
        )
    if (
        table.options.has_distance
        or table.holding("true_distance_m")
        or found.requests.origins is not None
    ):
        return
    for column in offered.holding("distance_m"):
        cells = found.requests.labels.get(f"{LABEL}{column.label}")
        plain = (meaning := meaning_of(column.name)) and meaning.word in (
            "distance",
            "dist",
            "range",
        )
        if (
            meaning
            and plain
            and cells is not None
            and not column.ours
            and _may_be_true(cells, found)
        ):
            ours = f"true_distance_{meaning.unit or 'm'}"
            yield (
                f"{column.name!r} is kept as a label; if it is the true distance"
                f"{'' if meaning.unit else ' in metres'}, and not the device's own estimate, give "
                f"{table.advice({column.name: ours})}"
            )


def _may_be_true(cells: pa.ChunkedArray, found: Answers) -> bool:
    """A device's own estimate moves whenever its RTT does, or follows their means."""
    values = numbers.as_floats(
        numbers.parse(cells, "comma" if numbers.says(cells[:100], ",").any() else "point")[0]
    )
    known = found.measured & np.isfinite(values) & np.isfinite(found.rtt_ps)
    values, rtt_ps = values[known], found.rtt_ps[known]
    moves = np.diff(rtt_ps) != 0
    if not known.any() or (moves.any() and (np.diff(values) != 0)[moves].mean() > 0.5):
        return False
    block = np.cumsum(np.diff(values, prepend=values[0]) != 0)
    means = np.bincount(block, rtt_ps) / np.bincount(block) * METRES_PER_RTT_PS
    own = values[np.flatnonzero(np.diff(block, prepend=-1))]
    # Distances that are laid out with a tape are round numbers, unlike a session's estimate.
    sizes = [size for size in METRES.values() if 0.02 < np.median(own) * size < 1000]
    is_round = not any((own * size * 4 % 1).round(6).any() for size in sizes[:1])
    follows = any(np.std(own * size - means) < 0.1 * (len(own) > 1) for size in sizes)
    same = any((np.abs(own * size - means) <= 0.002 * np.abs(means)).all() for size in sizes)
    return not same and (is_round or not follows)
