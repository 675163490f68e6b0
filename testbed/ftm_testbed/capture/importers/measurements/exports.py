"""Read a table that `testbed export` wrote, whose columns keep their names."""

from collections.abc import Sequence
from itertools import takewhile

import numpy as np
import pyarrow as pa

from ftm_drivers.session import OK
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_testbed.capture.columns import group_numbers
from ftm_testbed.capture.importers.columns import numbers
from ftm_testbed.capture.importers.columns.names import TIMESTAMPS
from ftm_testbed.capture.importers.columns.table import Table
from ftm_testbed.capture.importers.measurements.sessions import (
    Columns,
    ends_of,
    in_batches,
    tables_of,
    typed,
)
from ftm_testbed.capture.labels import LABEL
from ftm_testbed.capture.schema import TABLES

EXPORT = "exported table"
_KINDS = TABLES["points"] | TABLES["sessions"] | TABLES["frames"]
_KINDS |= {"source": "TEXT", "over": "TEXT", "frames": "INTEGER"}
_DERIVED = ("point", "frame", "line", "distance_m", "error_m")


def is_export(names: Sequence[str]) -> bool:
    ours = set(takewhile(lambda name: name != "over", (name.strip().lower() for name in names)))
    measures = ours & {"rtt_ps", "frames"}
    return bool(measures) and {"session", "point", "source", "true_distance_m"} <= ours


def read_export(table: Table) -> tuple[pa.Table, pa.Table, Columns]:
    """Return the sessions, the frames, and the columns of the rows that were read."""
    rows, labels = _columns(table)
    size = len(rows["line"])
    rows["status"] = rows["status"].fill_null(OK) if "status" in rows else pa.repeat(OK, size)
    unknown = np.full(size, np.nan)
    if "frames" in rows:
        table.notes.append("a table of sessions holds no frames, so each session stands as one row")
        frames, own = (_floats(rows, name) for name in ("frames", "device_rtt_ps"))
        rtt_ps = np.where(np.nan_to_num(own) != 0, own, rows.get("mean_rtt_ps", unknown))
        rssi_dbm, mean_dbm = _floats(rows, "device_rssi_dbm"), _floats(rows, "rssi_dbm")
        rows |= {"rtt_ps": rtt_ps, "rssi_dbm": np.where(np.isnan(rssi_dbm), mean_dbm, rssi_dbm)}
        rows["averaged"] = np.where(frames > 1, frames, np.nan)
        measured, alone = np.isfinite(rtt_ps), []
    else:
        table.notes.append("a table of frames does not hold the sessions that failed")
        measured, alone = np.ones(size, bool), ["device_rtt_ps"]
    set_up = [rows["session"], *ends_of(rows), *typed(rows, "points").values()]
    each = table.options.rows_per_session
    session = in_batches(group_numbers(set_up[1:]), each) if each else group_numbers(set_up)
    return *tables_of(rows, labels, session, measured, alone), rows


def _floats(rows: Columns, name: str) -> Floats:
    return numbers.as_floats(rows[name]) if name in rows else np.full(len(rows["line"]), np.nan)


def _columns(table: Table) -> tuple[Columns, Columns]:
    """Every column after `over` is a label, and so is one that the user has added."""
    rows: Columns = {}
    labels: Columns = {}
    ours = {}
    for column in table.columns:
        name = column.name.lower()
        if "over" not in ours and (name in _KINDS or name in _DERIVED):
            ours[name] = column
        elif column.name:
            labels[LABEL + column.name.removeprefix(LABEL)] = numbers.as_text(column.cells)
    texts = {
        n: c.cells
        for n, c in ours.items()
        if "TEXT" not in _KINDS.get(n, "") and numbers.is_text(c.cells)
    }
    decimal = table.options.decimal or numbers.find_decimal(
        table.where, texts, table.lines, table.delimiter, ()
    )
    kept = np.ones(len(table.lines), bool)
    for name, column in ours.items():
        if "TEXT" in _KINDS.get(name, ""):
            rows[name] = numbers.as_text(column.cells)
            continue
        cells, bad = numbers.parse(column.cells, decimal)
        table.skipped.add(f"{name} is not a number", table.lines[bad & kept])
        kept &= ~bad
        rows[name] = numbers.as_timestamps(cells, column.cells, 1) if name in TIMESTAMPS else cells
    rows = {name: one.filter(kept) for name, one in rows.items()} | {"line": table.lines[kept]}
    offsets_ps = np.nan_to_num(_floats(rows, "calibration_offset_ps"))
    rows["mean_rtt_ps"] = _floats(rows, "distance_m") / METRES_PER_RTT_PS + offsets_ps
    for name in ("point", "frame"):
        rows.pop(name, None)
    return rows, {name: one.filter(kept) for name, one in labels.items()}
