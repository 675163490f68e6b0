"""Group a table's requests into sessions and scans."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.session import OK
from ftm_sim.arrays import Floats, Integers, Mask
from ftm_sim.channel.cable import channel_of
from ftm_testbed.capture.columns import first_rows, group_numbers
from ftm_testbed.capture.importers.columns import numbers
from ftm_testbed.capture.importers.columns.names import (
    METRES,
    POSITION,
    RANGES,
    RESPONDER_POSITION,
    TIMESTAMPS,
)
from ftm_testbed.capture.importers.columns.table import SCAN_X, Table
from ftm_testbed.capture.importers.measurements.answers import Answers
from ftm_testbed.capture.importers.positions import as_positions
from ftm_testbed.capture.importers.sheet import FTM_NS3, Failure
from ftm_testbed.capture.labels import LABEL
from ftm_testbed.capture.reader import layout_of

Columns = dict[str, Any]
_FARTHEST_TRUTH_M = 1e5


def typed(rows: Columns, *tables: str) -> Columns:
    """Return the columns that these tables have, each of its type, and the labels."""
    columns = {}
    for kind in (kind for table in tables for kind in layout_of(table)):
        if kind.name in rows and kind.name != "session":
            column = rows[kind.name]
            if isinstance(column, np.ndarray):
                column = pa.array(column, mask=np.isnan(column) if column.dtype == float else None)
            if pa.types.is_floating(column.type) and pa.types.is_integer(kind.type):
                column = pc.round(column)
            columns[kind.name] = column.cast(kind.type, safe=False)
    return columns


def tables_of(
    rows: Columns, labels: Columns, session: Integers, measured: Mask, alone: Sequence[str] = ()
) -> tuple[pa.Table, pa.Table]:
    """Return the sessions, each as its first row has it, and the frames.

    The columns named in `alone` belong to the frames, though the sessions have one of that name.
    """
    firsts = first_rows(session)
    of_sessions = typed({k: v for k, v in rows.items() if k not in alone}, "sessions", "points")
    sessions = pa.table(of_sessions | labels)
    order = np.flatnonzero(measured)
    if len(firsts) < len(session):
        sessions = sessions.take(firsts)
        order = order[np.argsort(session[order], kind="stable")]
    frames = pa.table(typed(rows, "frames") | (labels if len(firsts) < len(session) else {}))
    if len(order) < len(session) or (np.diff(order) < 0).any():
        frames = frames.take(order)
    number = session[order]
    counts = np.bincount(number, minlength=len(firsts))
    index = np.arange(len(order)) - (counts.cumsum() - counts)[number]
    if labels and len(firsts) < len(session):
        # A frame's empty label must not be filled in from the first row of its session.
        for name in labels:
            own = pc.if_else(counts == 0, sessions[name], None)
            sessions = sessions.set_column(sessions.column_names.index(name), name, own)
    return sessions, frames.append_column("session", [number]).append_column("frame", [index])


def sessions_of(table: Table, found: Answers) -> tuple[pa.Table, pa.Table, str]:
    """Return the sessions, the frames, and in words what made a session."""
    requests, measured = found.requests, found.measured
    rows = _of_frames(table, found) | _of_points(table, found)
    rows |= {
        name: requests.values[name]
        for name in ("responder", "initiator")
        if name in requests.values
    }
    rows["line"] = requests.lines
    if "time_s" in requests.values:
        # WifiRttScanX gives a failure the time of its last Wi-Fi scan.
        rows["start_s"] = np.where(
            measured | (table.format != SCAN_X), requests.scaled("time_s"), np.nan
        )
    session, how = _session_numbers(table, found, rows)
    if (scan := _scan_numbers(table, found, rows)) is not None:
        rows["scan"] = scan
    sessions, frames = tables_of(rows, requests.labels, session, measured, ["device_rtt_ps"])
    if len(sessions) < len(session) and requests.origins is None:
        lost = requests.lines[~measured & (np.bincount(session, measured) > 0)[session]]
        table.skipped.add("they hold no measurement, though their session has others", lost)
    if "responder" in rows and measured.any() and not measured.all():
        heard = set(rows["responder"].filter(measured).unique().to_pylist())
        if mute := [
            one for one in rows["responder"].unique().to_pylist() if one and one not in heard
        ]:
            names = ", ".join(mute[:5]) + ", ..." * (len(mute) > 5)
            table.notes.append(f"no answer ever came from {names}; those requests count as failed")
    return _with_outcomes(sessions, found, session), frames, how


def _of_frames(table: Table, found: Answers) -> Columns:
    requests = found.requests
    rows: Columns = {name: requests.values[name] for name in TIMESTAMPS if name in requests.values}
    rows |= {"rtt_ps": found.rtt_ps, "device_rtt_ps": found.device_ps, "rssi_dbm": found.rssi_dbm}
    averaged = requests.scaled("averaged")
    meanings = [one.meaning for one in table.holding(*RANGES) if one.meaning]
    # A range, or ESP-IDF's whole nanoseconds, is the mean of an unknown number of frames.
    means = any(
        m.unit in METRES or (m.word in ("rttest", "rttraw") and m.unit == "ns") for m in meanings
    )
    if "averaged" not in requests.values and (not means or set(TIMESTAMPS) <= set(rows)):
        averaged[:] = 1
    rows["averaged"] = np.where(averaged >= 1, averaged, np.nan)
    if "token" in requests.values:
        rows["token"] = requests.scaled("token")
    if "std_ps" in requests.values:
        std_ps = requests.scaled("std_ps")
        rows["rtt_variance_ps2"] = np.where((averaged == 1) | (std_ps < 0), np.nan, std_ps**2)
    return rows


def _of_points(table: Table, found: Answers) -> Columns:
    requests = found.requests
    held = ("true_distance_m", "frames_requested", "channel", "bandwidth_mhz")
    rows: Columns = {name: requests.scaled(name) for name in held if name in requests.values}
    if "frequency_mhz" in requests.values and "channel" not in rows:
        distinct, which = np.unique(requests.scaled("frequency_mhz"), return_inverse=True)
        rows["channel"] = np.array([channel_of(mhz) for mhz in distinct], float)[which]
    if "frames_requested" in rows:
        rows["frames_requested"][~found.measured & (rows["frames_requested"] < 1)] = np.nan
    if "true_distance_m" in rows:
        _drop_absurd_truths(table, requests.values["true_distance_m"], rows["true_distance_m"])
    if not found.measured.all():
        link = group_numbers([np.zeros(len(requests)), *ends_of(requests.values)])
        rows = {name: _as_its_neighbours(one, link, found.measured) for name, one in rows.items()}
    known = {one.quantity for one in table.columns if one.meaning and one.meaning.unit}
    for name, axes in (("position_m", POSITION), ("responder_position_m", RESPONDER_POSITION)):
        if set(axes[:2]) <= known:
            rows[name] = as_positions([requests.scaled(axis) for axis in axes if axis in known])
    return rows


def _drop_absurd_truths(table: Table, written: Floats, metres: Floats) -> None:
    absurd = (
        (metres < 0) | (metres > _FARTHEST_TRUTH_M) | np.isin(written, list(table.options.missing))
    )
    if absurd.any():
        name = table.holding("true_distance_m")[0].name
        table.notes.append(
            f"{name}: values such as {written[absurd][0]:.12g} read as no true distance, in "
            f"{absurd.sum():,} of {len(absurd):,} rows"
        )
        metres[absurd] = np.nan


def ends_of(values: Columns) -> list[Any]:
    return [values[name] for name in ("responder", "initiator") if name in values]


def _as_its_neighbours(values: Floats, link: Integers, measured: Mask) -> Floats:
    """A failed request has the setting that the requests before it and after it agree on."""
    if not (wanted := np.isnan(values) & ~measured).any():
        return values
    order = np.argsort(link, kind="stable")
    own, links, places = values[order], link[order], np.arange(len(order))
    known = np.isfinite(own)
    earlier = np.maximum.accumulate(np.where(known, places, 0))
    later = np.minimum.accumulate(np.where(known, places, len(order) - 1)[::-1])[::-1]
    before, after = (np.where(links[at] == links, own[at], np.nan) for at in (earlier, later))
    agreed = np.empty_like(values)
    low, high = np.fmin(before, after), np.fmax(before, after)
    agreed[order] = np.where(low == high, low, np.nan)
    return np.where(wanted, agreed, values)


def _session_numbers(table: Table, found: Answers, rows: Columns) -> tuple[Integers, str]:
    """A session has one pair of devices and one point. Its number may come again in a later run."""
    values, origins, each = (
        found.requests.values,
        found.requests.origins,
        table.options.rows_per_session,
    )
    places = np.arange(len(found.requests))
    listed = table.origins is not None and not _lists_responders(found)
    counted = "frame" in values and (np.diff(values["frame"]) < 0).any()
    if each is None and not ("session" in values or listed or counted):
        if (rows["averaged"] == 1).all() and len(places) > 1:
            usual = "; FTM-ns3's ranging example has 79" * (table.format == FTM_NS3)
            table.notes.append(
                f"each row is taken as a session; --rows-per-session N groups them{usual}"
            )
        if "frames_requested" in rows:
            rows["bursts"] = np.ones(len(places))
        return places, "each range is a session" if origins is not None else "each row is a session"
    where = [values[axis] for axis in POSITION if axis in values and "position_m" not in rows]
    settings = typed(rows, "points").values()
    set_up = group_numbers([np.zeros(len(places), np.int8), *ends_of(values), *where, *settings])
    if each is not None:
        return in_batches(set_up, each), f"up to {each:,} rows of one responder at one place"
    if "session" in values:
        named = group_numbers([values["session"]])
        runs = _runs(named)
        shuffled = 2 * runs[-1] > len(runs)
        how = f"rows with one {table.holding('session')[0].name!r}"
        return group_numbers([set_up, named if shuffled else runs]), how
    if listed:
        return group_numbers([set_up, origins]), "each list is a session"
    order = np.argsort(set_up, kind="stable")
    places[order] = np.cumsum(np.diff(values["frame"][order], prepend=np.inf) <= 0)
    how = f"a session starts where {table.holding('frame')[0].name!r} starts again"
    return group_numbers([set_up, places]), how


def in_batches(link: Integers, size: int) -> Integers:
    """Give one number to each `size` rows of a link."""
    order, places = np.argsort(link, kind="stable"), np.arange(len(link))
    places[order] = places - np.searchsorted(link[order], link[order])
    return group_numbers([link, places // size])


def _runs(numbers: Integers) -> Integers:
    return np.cumsum(np.diff(numbers, prepend=numbers[:1]) != 0)


def _lists_responders(found: Answers) -> bool:
    values, origins = found.requests.values, found.requests.origins
    if origins is None or "responder" not in values:
        return False
    pairs = group_numbers([origins, values["responder"]]).max(initial=0) + 1
    return bool(pairs > len(np.unique(origins)) or pairs == len(origins))


def _scan_numbers(table: Table, found: Answers, rows: Columns) -> Floats | None:
    """A scan is named in a column, or is one row of the file, or is the ranges of one moment."""
    values = found.requests.values
    if "scan" in values:
        return _named_scans(values["scan"], ends_of(values))
    if _lists_responders(found):
        return np.asarray(found.requests.origins, float)
    if "start_s" not in rows or "responder" not in values or "session" in values:
        return None
    moment = _runs(group_numbers([rows["start_s"], *ends_of(values)[1:]]))
    moments, pairs = moment[-1] + 1, group_numbers([moment, values["responder"]]).max() + 1
    is_scan = pairs == len(moment) >= 2 * moments and np.isfinite(rows["start_s"]).all()
    return moment.astype(float) if is_scan else None


def _named_scans(names: pa.ChunkedArray, ends: list[Any]) -> Floats:
    """Keep the file's own numbers, unless they are words or start again."""
    named = group_numbers([names])
    runs, own = _runs(named), numbers.plain_numbers(names)
    once = group_numbers([named, *ends]).max() == group_numbers([runs, *ends]).max()
    phones = len(ends) > 1 and len(ends[1].unique()) > 1
    scans = (group_numbers([named if once else runs, *ends[1:]])).astype(float)
    if once and own is not None and not phones:
        given = numbers.as_floats(own)
        scans = scans if ((given % 1 > 0) | (given < 0) | (given > 2**50)).any() else given
    return np.where(numbers.as_mask(names.is_valid()), scans, np.nan)


def _with_outcomes(sessions: pa.Table, found: Answers, session: Integers) -> pa.Table:
    """A session with no measured row has failed. What its table said of it is kept as detail."""
    answered = np.bincount(session, found.measured) > 0
    refused = np.zeros_like(answered)
    if found.details is not None:
        details = pc.if_else(answered, None, found.details.take(first_rows(session)))
        sessions, refused = (
            sessions.append_column("detail", details),
            numbers.as_mask(details.is_valid()),
        )
    words = pa.array([OK, "no_valid_measurement", "failed"])
    return sessions.append_column("status", words.take((~answered).astype(int) + refused))


def with_failures(
    sessions: pa.Table, frames: pa.Table, failures: Sequence[Failure]
) -> tuple[pa.Table, pa.Table]:
    """Add the requests that failed in a line of prose, with what their neighbours agree on."""
    if not failures:
        return sessions, frames
    lines = sessions["line"].to_numpy()
    after = np.searchsorted(np.maximum.accumulate(lines), [one.line for one in failures])
    before, after = (after - 1).clip(0), after.clip(0, len(lines) - 1)
    added = {
        name: [getattr(one, name) for one in failures] for name in ("line", "status", "detail")
    }
    columns = {
        name: pa.array(one, layout_of("sessions").field(name).type) for name, one in added.items()
    }
    for name in sessions.column_names:
        shared = name in (*layout_of("points").names, "responder", "initiator")
        if shared or name.startswith(LABEL):
            first, second = sessions[name].take(before), sessions[name].take(after)
            columns[name] = pc.if_else(pc.equal(first, second), first, None)
    sessions = pa.concat_tables([sessions, pa.table(columns)], promote_options="default")
    order = np.argsort(np.concatenate([np.maximum.accumulate(lines), added["line"]]), kind="stable")
    number = np.argsort(order)[frames["session"].to_numpy()]
    place = frames.column_names.index("session")
    return sessions.take(order), frames.set_column(place, "session", [number])
