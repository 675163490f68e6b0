"""A capture in memory: columns."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.errors import InputError
from ftm_drivers.textfiles import legible
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats, Integers, Mask
from ftm_sim.showing import Shown
from ftm_testbed.capture.columns import floats, group_numbers, is_empty, taken, without_values
from ftm_testbed.capture.database import read_provenance
from ftm_testbed.capture.labels import label_columns, settled
from ftm_testbed.capture.schema import LATER, TABLES
from ftm_testbed.capture.storage.cache import Cache
from ftm_testbed.capture.storage.rows import layout_of as layout_of
from ftm_testbed.capture.storage.rows import read_rows
from ftm_testbed.phrases import count, source_label

if TYPE_CHECKING:
    from ftm_sim.models.error_model import Over, Source


@dataclass(frozen=True, kw_only=True, eq=False)
class Capture(Shown):
    """The tables are pyarrow Tables, with the columns that docs/formats.md lists.

    Each row of `sessions` also carries its point's columns.
    """

    name: str
    source: Source
    complete: bool
    provenance: Mapping[str, Any] = field(repr=False)
    runs: tuple[Mapping[str, Any], ...] = field(repr=False)
    points: pa.Table = field(repr=False)
    sessions: pa.Table = field(repr=False)
    frames: pa.Table = field(repr=False)
    events: pa.Table = field(repr=False)
    _path: Path | None = field(default=None, repr=False)

    def _headline(self) -> str:
        size = f"{count(len(self.sessions), 'session')}, {count(len(self.frames), 'frame')}"
        state = "" if self.complete else ", incomplete"
        return f"{self.name}: {source_label(self.source)}, {size}{state}"

    @property
    def over(self) -> Over | None:
        """The kind of path, or None if the capture does not tell. It is then taken for the air."""
        said, points = self.provenance, self.points
        if said.get("over") in ("cable", "air") or "captures" in said:
            return cast("Over | None", said.get("over"))
        if "definition" in said:
            return "air" if said["definition"]["path"]["over_the_air"] else "cable"
        if "scenario" in said:
            return "cable" if said["scenario"]["channel"]["loss"] == "cable" else "air"
        # A replay keeps its campaign's points. A rig on one path has one length, unless it moves.
        paths, lengths = (len(points[name].unique()) for name in ("path", "true_distance_m"))
        if points["purpose"].drop_null() and (points["position_m"].drop_null() or lengths > paths):
            return "air"
        wired = ("attenuation_db", "second_tap_db", "path")
        return "cable" if any(points[name].drop_null() for name in wired) else None


def true_rtts_ps(sessions: pa.Table) -> Floats:
    """Return what errors are measured from: the true RTT, plus the calibrated zero offset."""
    offsets_ps = np.nan_to_num(floats(sessions, "calibration_offset_ps"))
    return floats(sessions, "true_distance_m") / METRES_PER_RTT_PS + offsets_ps


def session_of_frames(capture: Capture) -> Integers:
    """Return, for each frame, the position of its session in `capture.sessions`."""
    return _positions(capture.sessions, capture.frames, "session")


def has_purpose(capture: Capture, purpose: str) -> Mask:
    """Mark the sessions of "sweep", "search" or "reference" points. Imported ones are "sweep"."""
    purposes = capture.sessions["purpose"]
    if is_empty(purposes):
        return np.full(len(purposes), purpose == "sweep")
    return np.array(pc.equal(purposes, purpose).fill_null(purpose == "sweep"), dtype=bool)


def group_sessions(capture: Capture, columns: Sequence[str]) -> list[Mask]:
    """Group the sessions whose points agree in these columns, in the order of the points.

    Sessions of captures that were merged are never in one group.
    """
    of_point = group_numbers(capture.points[name] for name in (*columns, "capture"))
    of_session = of_point[_positions(capture.points, capture.sessions, "point")]
    return [of_session == number for number in np.unique(of_session)]


def read_capture(connection: sqlite3.Connection, name: str, unread: Sequence[str] = ()) -> Capture:
    """The frames' `unread` columns are left null."""
    cache = Cache(connection, getattr(connection, "file", None))
    try:
        runs = read_rows(connection, "runs", cache).to_pylist()
        return assembled(
            name,
            read_provenance(connection),
            tuple({**run, "setup": json.loads(run["setup"])} for run in runs),
            read_rows(connection, "points", cache),
            read_rows(connection, "sessions", cache),
            read_rows(connection, "frames", cache, unread),
            read_rows(connection, "events", cache),
        )
    except (KeyError, pa.ArrowException) as error:
        raise InputError(
            f"{name} does not hold what a capture should ({error}); if it was edited, go back "
            "to the original"
        ) from error


def assembled(
    name: str,
    provenance: Mapping[str, Any],
    runs: tuple[Mapping[str, Any], ...],
    points: pa.Table,
    sessions: pa.Table,
    frames: pa.Table,
    events: pa.Table,
) -> Capture:
    """Complete the tables, and give each session its point's columns."""
    points, frames = conformed(points, "points"), conformed(frames, "frames")
    sessions = conformed(sessions, "sessions")
    sessions, frames = settled(sessions, frames, _positions(sessions, frames, "session"))
    settings = taken(points, _positions(points, sessions, "point"))
    columns = {name: table[name] for table in (settings, sessions) for name in table.column_names}
    first = [name for name in {**TABLES["sessions"], **TABLES["points"]} if name not in LATER]
    return Capture(
        name=legible(name),
        source=provenance["source"],
        complete=provenance["complete"],
        provenance=provenance,
        runs=runs,
        points=points,
        sessions=pa.table(
            {name: columns[name] for name in (*first, *LATER, *label_columns(sessions))}
        ),
        frames=frames,
        events=conformed(events, "events"),
    )


def conformed(rows: pa.Table, table: str) -> pa.Table:
    """Return all of a table's columns, in order, with null for those that `rows` lack.

    The labels of `sessions` and `frames` follow them.
    """
    labels = label_columns(rows) if table in ("sessions", "frames") else []
    layout = pa.schema([*layout_of(table), *((name, pa.string()) for name in labels)])
    given = {name for name in rows.column_names if not is_empty(rows[name])}
    every = [
        _typed(rows[one.name], one.type)
        if one.name in given
        else without_values(len(rows), one.type)
        for one in layout
    ]
    return pa.Table.from_arrays(every, schema=layout)


def _typed(column: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    """NaN becomes null, as it does in a file."""
    column = column.cast(kind)
    if kind == pa.float64() and pc.any(unknown := pc.is_nan(column)).as_py():
        return pc.if_else(unknown, None, column)
    return column


def _positions(parents: pa.Table, children: pa.Table, key: str) -> Integers:
    """The parents' keys rise, and mostly by 1."""
    known, wanted = parents[key].to_numpy(), children[key].to_numpy()
    if not len(wanted):
        return np.zeros(0, np.int64)
    if len(known) and not children[key].null_count:
        if known[-1] - known[0] == len(known) - 1:
            if known[0] <= wanted.min() and wanted.max() <= known[-1]:
                return np.asarray(wanted - known[0] if known[0] else wanted)
        elif (known.take(places := np.searchsorted(known, wanted), mode="clip") == wanted).all():
            return np.asarray(places)
    raise KeyError(f"a row refers to a {key} that is not there")
