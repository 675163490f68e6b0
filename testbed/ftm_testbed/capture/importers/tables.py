"""Make sessions and frames of a table's rows."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.errors import InputError
from ftm_drivers.session import OK
from ftm_drivers.timing import METRES_PER_RTT_PS, rtt_from_timestamps
from ftm_sim.arrays import Floats, Integers, Mask
from ftm_sim.channel.cable import channel_of
from ftm_sim.models.error_model import Source
from ftm_testbed.capture.columns import first_rows, floats, group_numbers
from ftm_testbed.capture.importers.columns import TIMESTAMPS
from ftm_testbed.capture.importers.quantities import FTM_NS3, Quantities, TableOptions
from ftm_testbed.capture.importers.recording import Recording
from ftm_testbed.capture.reader import layout_of

Columns = dict[str, Any]
_SUCCESS = pa.array(
    ["0", "0.0", OK, "success", "successful", "status_success", "ftm_status_success"]
)
_PLAIN_EXCHANGE_PS = 10**9
_FARTHEST_M = 2000


def make_recording(path: Path, found: Quantities, options: TableOptions) -> Recording:
    table, notes = found.table, list(found.notes)
    if not len(table):
        raise InputError(
            "\n".join([f"{path} has no row that can be read:", *found.skipped.notes()])
        )
    rows: Columns = dict(zip(table.column_names, table.columns, strict=True))
    if found.header.own:
        measured = _own_rows(table, rows, notes)
    else:
        measured = _foreign_rows(found, rows, notes)
        _place(table, rows, notes, options.has_distance)
    session = _session_numbers(rows, found, options, notes)
    sessions = _typed(rows, "sessions", "points").take(first_rows(session))
    if not found.header.own:
        sessions = _with_outcomes(sessions, rows, session, measured)
    order = np.flatnonzero(measured)[np.argsort(session[measured], kind="stable")]
    index = np.arange(len(order)) - np.searchsorted(session[order], session[order])
    frames = _typed(rows, "frames").take(order)
    if "frames" not in rows and "device_rtt_ps" in rows:
        sessions = sessions.drop_columns("device_rtt_ps")  # It is the frames' column of that name.
    return Recording(
        format="exported table" if found.header.own else found.format,
        sessions=sessions,
        frames=frames.append_column("session", [session[order]]).append_column("frame", [index]),
        notes=found.skipped.notes() + notes,
        source=_source(found, rows),
    )


def _source(found: Quantities, rows: Columns) -> Source:
    said = pc.unique(pc.utf8_lower(rows["source"])).to_pylist() if "source" in rows else []
    if found.format == FTM_NS3 or "simulated" in said:
        return "simulated"
    return "emulated" if "emulated" in said else "imported"


def _typed(rows: Columns, *tables: str) -> pa.Table:
    """Return the columns that these tables have, each of its type."""
    columns = {}
    for kind in (kind for table in tables for kind in layout_of(table)):
        if kind.name in rows and kind.name != "session":
            column = rows[kind.name]
            if isinstance(column, np.ndarray):
                column = pa.array(column, from_pandas=True)
            if pa.types.is_floating(column.type) and pa.types.is_integer(kind.type):
                column = pc.round(column)
            columns[kind.name] = column.cast(kind.type, safe=False)
    return pa.table(columns)


def _column(table: pa.Table, *names: str) -> Floats:
    """The first of these columns that the table has, or else NaN throughout."""
    name = next((name for name in names if name in table.column_names), None)
    return np.full(len(table), np.nan) if name is None else floats(table, name).copy()


def _own_rows(table: pa.Table, rows: Columns, notes: list[str]) -> Mask:
    rows["status"] = rows["status"].fill_null(OK) if "status" in rows else pa.repeat(OK, len(table))
    if "frames" not in rows:
        rows["rtt_ps"] = _column(table, "rtt_ps")
        notes.append("a table of frames does not hold the sessions that failed")
        return np.ones(len(table), bool)
    rtt_ps, frames = _column(table, "device_rtt_ps"), _column(table, "frames")
    rows |= {"rtt_ps": rtt_ps, "rssi_dbm": _column(table, "device_rssi_dbm")}
    rows["averaged"] = np.where(frames > 1, frames, np.nan)
    notes.append("a table of sessions holds no frames, so each device's summary stands as one row")
    return np.nan_to_num(rtt_ps).astype(bool)


def _foreign_rows(found: Quantities, rows: Columns, notes: list[str]) -> Mask:
    """Add the frames' columns to `rows`, and mark the rows that hold a measurement."""
    table, lines = found.table, found.table["line"].to_numpy()
    device_ps = _column(table, "rtt_ps", "distance_m")
    if found.format == FTM_NS3:
        device_ps[np.isnan(_column(table, "rssi_dbm"))] = np.nan  # "0 0" is a lost measurement.
        notes[:] = ["read as FTM-ns3's ranging output: RTT in ps, and RSSI"]
    rtt_ps, stamped = _from_timestamps(table)
    rtt_ps = np.where(np.isnan(rtt_ps), device_ps, rtt_ps)
    averaged = _column(table, "averaged")
    if "averaged" not in rows:
        meanings = found.header.read.values()
        ranges = any(m.is_length and m.quantity in ("rtt_ps", "distance_m") for m in meanings)
        averaged[:] = np.nan if ranges else 1
    rows |= {"rtt_ps": rtt_ps, "device_rtt_ps": device_ps, "averaged": averaged}
    if "std_ps" in rows:
        rows["rtt_variance_ps2"] = np.where(averaged == 1, np.nan, _column(table, "std_ps") ** 2)
    if "time_s" in rows and np.isfinite(time_s := _column(table, "time_s")).any():
        rows["start_s"] = time_s - np.nanmin(time_s)
    failed = _failures(found, rows, np.isfinite(rtt_ps), notes) | (averaged < 1)
    empty = np.isnan(rtt_ps) & ~stamped & ~failed
    found.skipped.add("they report a failure", lines[failed])
    found.skipped.add("they hold no measurement", lines[empty])
    measured = ~failed & ~empty
    if np.isfinite(rtt_ps[measured]).any():
        typical_m = np.nanmedian(np.abs(rtt_ps[measured])) * METRES_PER_RTT_PS
        if typical_m > _FARTHEST_M:
            notes.append(f"its typical range is {typical_m:,.0f} m; check the columns' units")
    return measured


def _from_timestamps(table: pa.Table) -> tuple[Floats, Mask]:
    """Return the RTTs that t1..t4 give, and the rows that have a t1."""
    rtt_ps = np.full(len(table), np.nan)
    if not set(TIMESTAMPS) <= set(table.column_names):
        return rtt_ps, np.zeros(len(table), bool)
    t1, t2, t3, t4 = stamps = [table[name].fill_null(0).to_numpy() for name in TIMESTAMPS]
    known = np.logical_and.reduce([table[name].is_valid().to_numpy() for name in TIMESTAMPS])
    known &= (t1 != 0) | (t4 != 0)
    whole, turnaround = t4 - t1, t3 - t2
    plain = known & (np.minimum(whole, turnaround) > 0)
    plain &= np.maximum(whole, turnaround) < _PLAIN_EXCHANGE_PS
    rtt_ps[plain] = (whole - turnaround)[plain]
    wrapped = zip(*(stamp[known & ~plain].tolist() for stamp in stamps), strict=True)
    rtt_ps[known & ~plain] = np.array([rtt_from_timestamps(*row) for row in wrapped], float)
    return rtt_ps, known


def _failures(found: Quantities, rows: Columns, has_rtt: Mask, notes: list[str]) -> Mask:
    if "status" in rows:
        fine = np.asarray(pc.is_in(pc.utf8_lower(rows["status"].fill_null(OK)), _SUCCESS))
        if fine.any() or not has_rtt.any():
            return ~fine
        name = found.header.name_of("status")
        notes.append(f"not read: {name}, which never says 0, ok or success")
        del rows["status"]
    return np.zeros(len(has_rtt), bool)


def _place(table: pa.Table, rows: Columns, notes: list[str], has_distance: bool) -> None:
    """Add the channel, the position, and the truth that coordinates give."""
    if "frequency_mhz" in rows and "channel" not in rows:
        distinct, which = np.unique(_column(table, "frequency_mhz"), return_inverse=True)
        rows["channel"] = np.array([channel_of(mhz) for mhz in distinct], float)[which]
    axes = [axis for axis in ("x_m", "y_m", "z_m") if axis in rows]
    if axes[:2] != ["x_m", "y_m"]:
        return
    texts = [pc.round(rows[axis], 6).cast(pa.string()) for axis in axes]
    rows["position_m"] = pc.binary_join_element_wise(
        "[", pc.binary_join_element_wise(*texts, ", "), "]", ""
    )
    shared = [axis for axis in axes if f"responder_{axis}" in rows]
    if has_distance or "true_distance_m" in rows or shared[:2] != axes[:2]:
        return
    offsets = [floats(table, axis) - floats(table, f"responder_{axis}") for axis in shared]
    rows["true_distance_m"] = np.linalg.norm(offsets, axis=0)
    if ("z_m" in rows) != ("responder_z_m" in rows):
        notes.append("only one end has a height, so the true distance is taken in the plane")


def _session_numbers(
    rows: Columns, found: Quantities, options: TableOptions, notes: list[str]
) -> Integers:
    """A session has one pair of devices and one point. Its number may come again in a later run."""
    places = np.arange(len(found.table))
    if options.rows_per_session is None and "session" not in rows:
        if (rows["averaged"] == 1).all() and len(places) > 1:
            usual = "; FTM-ns3's ranging example has 79" * (found.format == FTM_NS3)
            notes.append(f"each row is taken as a session; --rows-per-session N groups them{usual}")
        if "frames_requested" in rows:
            rows["bursts"] = np.ones(len(places))
        return places
    ends = [rows[name] for name in ("responder", "initiator") if name in rows]
    set_up = group_numbers([np.zeros_like(places), *ends, *_typed(rows, "points").columns])
    if options.rows_per_session is not None:
        order = np.argsort(set_up, kind="stable")
        places[order] = places - np.searchsorted(set_up[order], set_up[order])
        return group_numbers([set_up, places // options.rows_per_session])
    # A merged cell names its session only in the first row.
    named = group_numbers([pc.fill_null_forward(rows["session"])])
    runs = np.cumsum(np.diff(named, prepend=0) != 0)
    shuffled = 2 * runs[-1] > len(runs)
    return group_numbers([set_up, named if shuffled or found.header.own else runs])


def _with_outcomes(
    sessions: pa.Table, rows: Columns, session: Integers, measured: Mask
) -> pa.Table:
    """A session with no measured row has failed. What its table said of it is kept as detail."""
    answered = np.bincount(session, measured) > 0
    status = pc.if_else(answered, OK, "no_valid_measurement")
    if "status" in rows:
        said, sessions = sessions["status"], sessions.drop_columns("status")
        refused = ~answered & ~np.asarray(pc.is_in(pc.utf8_lower(said.fill_null(OK)), _SUCCESS))
        status = pc.if_else(refused, "failed", status)
        detail = pc.if_else(refused, pc.binary_join_element_wise("status", said, " "), None)
        sessions = sessions.append_column("detail", detail)
    return sessions.append_column("status", status)
