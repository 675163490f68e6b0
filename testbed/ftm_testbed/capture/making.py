"""Make a capture from tables, in memory, and keep it in a file if one is asked for."""

import atexit
import json
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ftm_drivers.textfiles import legible
from ftm_testbed.capture.columns import taken
from ftm_testbed.capture.labels import label_columns
from ftm_testbed.capture.reader import Capture, assembled
from ftm_testbed.capture.schema import TABLES
from ftm_testbed.capture.storage.cache import is_worth_caching
from ftm_testbed.capture.writer import birth_record, new_capture, sole_writer
from ftm_testbed.outputs import legible_json
from ftm_testbed.steps import step


def make_capture(
    name: str,
    provenance: Mapping[str, Any],
    *,
    points: pa.Table,
    sessions: pa.Table,
    frames: pa.Table,
    events: pa.Table | None = None,
) -> Capture:
    """Return a new capture that has no file. `provenance` holds at least `source` and `complete`.

    Each table has its keys, and any of its other columns and labels.
    """
    said = json.loads(legible_json(json.dumps({**birth_record(), **provenance})))
    events = pa.table({}) if events is None else events
    points, sessions = _in_order(points, "point"), _in_order(sessions, "session")
    return assembled(
        name, said, (), points, sessions, _in_order(frames, "session", "frame"), events
    )


def _in_order(table: pa.Table, *keys: str) -> pa.Table:
    """A file gives its rows in the order of their keys, and a capture in memory does the same."""
    if len(table) < 2:
        return table
    columns = [table[key].to_numpy() for key in reversed(keys)]
    rising = np.zeros(len(table) - 1, bool)
    for column in columns:
        rising = (column[1:] > column[:-1]) | (rising & (column[1:] == column[:-1]))
    return table if rising.all() else taken(table, np.lexsort(columns))


def saved(capture: Capture, out: Path | None) -> Capture:
    """Write the capture to `out`, which the caller has found free, and return it so named."""
    if out is None:
        return capture
    with (
        step(f"writing {out.name}"),
        sole_writer(out),
        new_capture(out, capture.provenance, large=is_worth_caching(len(capture.frames))) as writer,
    ):
        for run in capture.runs:
            writer.add("runs", **{**run, "setup": json.dumps(run["setup"])})
        for name in ("points", "sessions", "frames", "events"):
            table = getattr(capture, name)
            writer.add_table(name, table.select([*TABLES[name], *label_columns(table)]))
    return replace(capture, name=legible(out.name), _path=out.resolve())


def scratch_path(name: str) -> Path:
    """Return a place for a capture that nobody has named. It is deleted when Python exits."""
    folder = tempfile.mkdtemp(prefix="ftm-testbed-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder, name)
