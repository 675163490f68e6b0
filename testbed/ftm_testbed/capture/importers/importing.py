"""Turn other tools' files into one capture: bytes, text, rows, columns, checks."""

import functools
import os
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import pyarrow as pa

from ftm_drivers.errors import InputError
from ftm_drivers.textfiles import legible
from ftm_testbed.capture.importers.checks import last_check
from ftm_testbed.capture.importers.columns.numbers import Decimal
from ftm_testbed.capture.importers.columns.options import ColumnSpec, TableOptions, parse_columns
from ftm_testbed.capture.importers.columns.table import role_of
from ftm_testbed.capture.importers.file_names import distance_in
from ftm_testbed.capture.importers.joining import Part, joined
from ftm_testbed.capture.importers.lookups import (
    Distances,
    Lookup,
    read_anchors,
    read_distances,
)
from ftm_testbed.capture.importers.measurements.sheets import read_sheet
from ftm_testbed.capture.importers.reading import is_table, read_files
from ftm_testbed.capture.importers.recording import Recording
from ftm_testbed.capture.importers.sheet import Contents, Guide
from ftm_testbed.capture.importers.truth import Truths, checked_distance, with_truth
from ftm_testbed.capture.making import saved
from ftm_testbed.capture.reader import Capture
from ftm_testbed.outputs import StrPath, check_free
from ftm_testbed.steps import step

#: A path, or a pandas, Polars or Arrow table.
Input = StrPath | Any
Notes = list[tuple[str | None, str]]


def import_files(
    files: Input | Iterable[Input],
    out: StrPath | None = None,
    *,
    distance: float | str | None = None,
    distances: Input | None = None,
    anchors: Input | None = None,
    columns: ColumnSpec | None = None,
    missing: Collection[float] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    rows_per_session: int | None = None,
    over: str | None = None,
    dry_run: bool = False,
    force: bool = False,
) -> Capture:
    """Read files, folders or data frames into one capture, write it to `out`, and return it.

    `distance` is the true one in metres, or "from-name" to take each file's from its name.
    `distances` is a table of files and their true distances, and `anchors` one of responders and
    their positions. With `dry_run`, or with no `out`, nothing is written. The capture's
    `provenance["reading"]` says how the input was read. docs/importing.md describes each option.
    """
    inputs = [files] if isinstance(files, str | os.PathLike) or is_table(files) else list(files)
    _check_options(inputs, over, decimal, rows_per_session)
    options = TableOptions(
        naming=parse_columns(columns),
        missing=tuple(missing),
        decimal=cast("Decimal | None", decimal),
        rows_per_session=rows_per_session,
        has_distance=distance is not None,
        has_anchors=anchors is not None,
    )
    truths = Truths(distance=checked_distance(distance))
    path = None if out is None or dry_run else Path(out)
    if path is not None:
        check_free(path, force, [*inputs, anchors, distances])
    if anchors is not None:
        truths = replace(truths, anchors=read_anchors(anchors, options, encoding))
    if distances is not None:
        listed = read_distances(distances, options, encoding)
        truths = replace(truths, distances=Distances(listed))
        options = replace(
            options, has_distance=options.has_distance or "true_distance_m" in listed.numbers
        )
    capture = _imported(inputs, options, truths, encoding, over)
    with step("writing the capture"):
        return saved(capture, path)


def import_to_memory(path: Path) -> Capture:
    return replace(_imported([path], TableOptions(), Truths(), None, None), name=legible(path.name))


def _check_options(
    inputs: list[Input], over: str | None, decimal: str | None, rows_per_session: int | None
) -> None:
    if not inputs:
        raise InputError("name at least one file to import")
    if over not in (None, "cable", "air"):
        raise InputError(f"--over {over}: give cable or air")
    if decimal not in (None, "point", "comma"):
        raise InputError(f"--decimal {decimal}: give point or comma")
    if rows_per_session is not None and not 1 <= rows_per_session <= 10**9:
        raise InputError(f"--rows-per-session {rows_per_session}: give a count of 1 or more")


def _imported(
    inputs: list[Input],
    options: TableOptions,
    truths: Truths,
    encoding: str | None,
    over: str | None,
) -> Capture:
    parts, notes = _read(inputs, options, truths, encoding)
    pa.default_memory_pool().release_unused()  # The files' text takes more room than the capture.
    notes += [(part.where, note) for part in parts for note in part.recording.notes]
    doubts: Notes = [(part.where, doubt) for part in parts for doubt in part.recording.doubts]
    doubts += last_check([(part.where, part.recording) for part in parts])
    return joined(parts, notes, doubts, over, truths.lookups)


def _read(
    inputs: list[Input],
    options: TableOptions,
    truths: Truths,
    encoding: str | None,
) -> tuple[list[Part], Notes]:
    naming = options.naming
    guide = Guide(
        role_of=functools.cache(functools.partial(role_of, naming)),
        places=[role_of(naming, name) for name in naming.names],
        named=bool(naming.names or naming.pairs),
        encoding=encoding,
    )
    lookups = truths.lookups
    notes: Notes = [(one.name, note) for one in lookups for note in _notes_on(one)]
    parts: list[Part] = []
    headers = {name for one in lookups for name in one.names}
    for contents in _distinct(read_files(inputs, guide), lookups, notes):
        with step(f"reading the columns of {Path(contents.name).name}"):
            for recording in _recordings(contents, options):
                recording = with_truth(recording, contents.name, truths)
                parts.append(Part(contents.name, contents.sha256, recording))
                headers |= {column.column for column in recording.reading.columns}
        headers |= {name for sheet in contents.sheets for name in sheet.names or ()}
    _check_whole(parts, options, headers, notes)
    return parts, notes


def _notes_on(lookup: Lookup) -> Iterator[str]:
    yield from lookup.notes
    if lookup.unstated:
        names = " and ".join(map(repr, lookup.unstated))
        yield (
            f"metres are taken for {names}; if that is wrong, add the unit there, as in _cm or _ft"
        )


def _distinct(found: Iterable[Contents], lookups: list[Lookup], notes: Notes) -> Iterator[Contents]:
    """Pass over the strays of a folder, and refuse a file that is named twice."""
    names: dict[str, str] = {}
    for contents in found:
        if any(contents.sha256 == one.sha256 for one in lookups):
            continue
        notes += [(contents.name, note) for note in contents.notes]
        if not contents.sheets and contents.recording is None:
            continue
        if contents.sha256 not in names:
            names[contents.sha256] = contents.name
            yield contents
        elif contents.member:
            notes.append((contents.name, f"left out, as a copy of {names[contents.sha256]}"))
        else:
            first = names[contents.sha256]
            raise InputError(f"{contents.name} has the same contents as {first}; name it once")


def _recordings(contents: Contents, options: TableOptions) -> Iterator[Recording]:
    if contents.recording is not None:
        yield contents.recording
    several = len({sheet.title for sheet in contents.sheets}) > 1
    for sheet in contents.sheets:
        where = f"{contents.name} ({sheet.title})" if several else contents.name
        sheet = (
            sheet if several or distance_in(sheet.title or "")[0] else replace(sheet, title=None)
        )
        yield from read_sheet(sheet, where, contents.format, options)


def _check_whole(parts: list[Part], options: TableOptions, headers: set[str], notes: Notes) -> None:
    if not parts:
        why = [f"{name}: {note}" for name, note in notes[:10]]
        raise InputError("\n".join(["none of the files holds measurements", *why]))
    if any(part.recording.advise for part in parts) and (unused := options.naming.unused(headers)):
        raise InputError(f"{parts[0].file if len(parts) == 1 else 'the input'} has {unused}")
    if all(part.recording.is_unplaced for part in parts):
        raise InputError(f"{parts[0].where}: {parts[0].recording.doubts[-1]}")
