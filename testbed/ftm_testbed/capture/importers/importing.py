"""Turn other tools' files into one capture."""

import hashlib
import os
import re
import sqlite3
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import closing
from pathlib import Path
from typing import cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.errors import InputError
from ftm_drivers.textfiles import legible
from ftm_testbed.capture.columns import first_rows, group_numbers
from ftm_testbed.capture.importers.columns import ColumnSpec, parse_columns
from ftm_testbed.capture.importers.kinds import read_recording
from ftm_testbed.capture.importers.numbers import Decimal
from ftm_testbed.capture.importers.quantities import TableOptions
from ftm_testbed.capture.importers.truth import true_distance_m
from ftm_testbed.capture.reader import Capture, conformed, read_capture
from ftm_testbed.capture.schema import TABLES
from ftm_testbed.capture.writer import Writer, new_capture, sole_writer, start_capture
from ftm_testbed.outputs import StrPath, check_free

_PROVENANCE = {"complete": True}
_FILES_NAMED = 3


def import_files(
    files: StrPath | Iterable[StrPath],
    out: StrPath,
    *,
    distance: float | str | None = None,
    columns: ColumnSpec | None = None,
    missing: Collection[float] = (),
    decimal: str | None = None,
    rows_per_session: int | None = None,
    over: str | None = None,
    force: bool = False,
) -> Capture:
    """Read tables, ESP-IDF logs, iw output and pcap files into the capture `out`, and return it.

    `distance` is the true one in metres, or "from-name" to take each file's from its name.
    `over` is "cable" or "air". The other options are for tables; docs/importing.md describes them.
    """
    names = [files] if isinstance(files, str | os.PathLike) else files
    paths, out = [Path(name) for name in names], Path(out)
    if not paths:
        raise InputError("name at least one file to import")
    if over not in (None, "cable", "air"):
        raise InputError(f"--over {over}: give cable or air")
    if decimal not in (None, "point", "comma"):
        raise InputError(f"--decimal {decimal}: give point or comma")
    if rows_per_session is not None and not 1 <= rows_per_session <= 10**9:
        raise InputError(f"--rows-per-session {rows_per_session}: give a count of 1 or more")
    options = TableOptions(
        naming=parse_columns(columns),
        missing=missing,
        decimal=cast("Decimal | None", decimal),
        rows_per_session=rows_per_session,
        has_distance=distance is not None,
    )
    check_free(out, force, paths)
    with sole_writer(out), new_capture(out, {**_PROVENANCE, "over": over}) as writer:
        frames = _write(writer, paths, distance, options)
        return read_capture(cast(sqlite3.Connection, writer.connection), out.name, frames)


def import_to_memory(path: Path) -> Capture:
    with closing(sqlite3.connect(":memory:")) as connection:
        frames = _write(start_capture(connection, _PROVENANCE), [path], None, TableOptions())
        return read_capture(connection, path.name, frames)


def _write(
    writer: Writer, paths: list[Path], distance: float | str | None, options: TableOptions
) -> pa.Table:
    """Write all that the files hold, and return the frames."""
    files: dict[str, dict[str, str]] = {}
    notes: list[tuple[str, str]] = []
    sources, frames, points, sessions = set(), [], 0, 0
    for path in paths:
        recording = read_recording(path, options)
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        if digest in files:
            raise InputError(
                f"{path} has the same contents as {files[digest]['name']}; name it once"
            )
        files[digest] = {"name": path.name, "format": recording.format, "sha256": digest}
        sources.add(recording.source)
        notes += [(path.name, note) for note in recording.notes]
        given = {name: recording.sessions[name] for name in recording.sessions.column_names}
        length = len(recording.sessions)
        labels = given.get("label", pa.nulls(length, pa.string()))
        given["label"] = pc.coalesce(labels, legible(path.name))
        if (metres := true_distance_m(distance, path)) is not None:
            if "true_distance_m" in given and given["true_distance_m"].null_count < length:
                notes.append((path.name, "--distance takes the place of its own true distances"))
            given["true_distance_m"] = pa.repeat(metres, length)
        points += _add_sessions(writer, pa.table(given), points, sessions)
        own = conformed(recording.frames, "frames")
        frames.append(own.set_column(0, "session", pc.add(own["session"], sessions)))
        writer.add_rows("frames", frames[-1])
        sessions += length
    remarks = _merged(notes)
    if len(formats := {file["format"] for file in files.values()}) > 1:
        remarks.append(f"it mixes {' and '.join(sorted(formats))}; fit different radios apart")
    # What holds anything that was not measured must not pass for a measurement.
    source = next(name for name in ("simulated", "emulated", "imported") if name in sources)
    writer.describe(source=source, files=list(files.values()), notes=remarks)
    return pa.concat_tables(frames)


def _add_sessions(writer: Writer, given: pa.Table, first_point: int, first_session: int) -> int:
    """Write one file's points and sessions, and return its number of points."""

    def part(table: str) -> pa.Table:
        own = set(TABLES[table]) - {"point", "session"}
        return given.select([name for name in given.column_names if name in own])

    point = group_numbers(part("points").columns)
    firsts = first_rows(point)
    points = part("points").take(firsts).append_column("point", [first_point + point[firsts]])
    writer.add_rows("points", points)
    sessions = part("sessions").append_column("point", [first_point + point])
    writer.add_rows(
        "sessions", sessions.append_column("session", [first_session + np.arange(len(given))])
    )
    return len(firsts)


def _merged(notes: list[tuple[str, str]]) -> list[str]:
    """Name each note's file, but say only once what is said of many files."""
    alike = defaultdict(list)
    for name, note in notes:
        alike[re.sub(r"^skipped [\d,]+ ([\w ]+?)s? \(first: \w+ \d+\)", r"\1", note)].append(
            (name, note)
        )
    merged = []
    for said in alike.values():
        name, note = said[0]
        if len(said) <= _FILES_NAMED:
            merged += [f"{name}: {note}" for name, note in said]
        elif found := re.match(r"skipped [\d,]+ ([\w ]+?)s? \(first: (\w+ \d+)\)(.*)", note):
            total = sum(int(one.split()[1].replace(",", "")) for _, one in said)
            first = f"(first: {name}, {found[2]})"
            merged.append(f"{len(said)} files: skipped {total:,} {found[1]}s {first}{found[3]}")
        else:
            merged.append(f"{name} and {len(said) - 1} more files: {note}")
    return merged
