"""A capture as one flat table, with a row for each frame or for each session."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_testbed.capture.columns import floats, group_means
from ftm_testbed.capture.labels import LABEL, label_columns
from ftm_testbed.capture.origins import of_origin
from ftm_testbed.capture.reader import Capture, session_of_frames
from ftm_testbed.capture.schema import LATER, TABLES

_OF_SESSION = ("status", "start_s", "responder", "initiator")
_OURS = {*TABLES["points"], *TABLES["sessions"], *TABLES["frames"]}
_OURS |= {"distance_m", "error_m", "frames", "source", "over"}


def frame_table(capture: Capture) -> pa.Table:
    session = session_of_frames(capture)
    own = {name: capture.frames[name] for name in TABLES["frames"]}
    first = [name for name in (*TABLES["points"], *_OF_SESSION) if name not in LATER]
    shared = {name: capture.sessions[name] for name in first} | _later_columns(capture)
    offsets_ps = np.nan_to_num(floats(capture.sessions, "calibration_offset_ps"))
    distance_m = (floats(capture.frames, "rtt_ps") - offsets_ps[session]) * METRES_PER_RTT_PS
    error_m = distance_m - floats(capture.sessions, "true_distance_m")[session]
    return pa.table(
        own
        | _rounded({"distance_m": distance_m, "error_m": error_m})
        | {name: values.take(session) for name, values in shared.items()}
        | _headed({name: label_by_frame(capture, name) for name in labels_of(capture)})
    )


def session_table(capture: Capture) -> pa.Table:
    sessions = capture.sessions
    first = [name for name in sessions.column_names if name in _OURS and name not in LATER]
    frames = np.bincount(session_of_frames(capture), minlength=len(sessions))
    later = _later_columns(capture)
    over = later.pop("over")
    return pa.table(
        {name: sessions[name] for name in first}
        | {"frames": pa.array(frames, pa.int64())}
        | later
        | session_means(capture)
        | {"over": over}
        | _headed({name: label_by_session(capture, name) for name in labels_of(capture)})
    )


def session_means(capture: Capture) -> dict[str, pa.Array]:
    """Return each session's mean `distance_m`, `error_m` and `rssi_dbm`."""
    sessions, session = capture.sessions, session_of_frames(capture)
    rtt_ps, rssi_dbm = (
        group_means(floats(capture.frames, name), session, len(sessions))
        for name in ("rtt_ps", "rssi_dbm")
    )
    offsets_ps = np.nan_to_num(floats(sessions, "calibration_offset_ps"))
    distance_m = (rtt_ps - offsets_ps) * METRES_PER_RTT_PS
    return _rounded(
        {
            "distance_m": distance_m,
            "error_m": distance_m - floats(sessions, "true_distance_m"),
            "rssi_dbm": np.where(np.isnan(rssi_dbm), floats(sessions, "device_rssi_dbm"), rssi_dbm),
        }
    )


def labels_of(capture: Capture) -> list[str]:
    """Return the names of the label columns of both tables."""
    return list(dict.fromkeys([*label_columns(capture.sessions), *label_columns(capture.frames)]))


def label_by_frame(capture: Capture, column: str) -> pa.ChunkedArray:
    if column in capture.frames.schema.names:
        return capture.frames[column]
    return capture.sessions[column].take(session_of_frames(capture))


def label_by_session(capture: Capture, column: str) -> pa.ChunkedArray:
    """A session in which the label changes has null."""
    sessions = capture.sessions
    whole = sessions[column] if column in sessions.schema.names else None
    if column not in capture.frames.schema.names:
        return whole
    values, session = capture.frames[column], session_of_frames(capture)
    codes = np.asarray(values.combine_chunks().dictionary_encode("encode").indices)
    row = np.full(len(sessions), -1)
    row[session] = np.arange(len(session))
    changes = np.bincount(session, codes != codes[row[session]], len(sessions)) > 0
    own = values.take(pa.array(row, mask=changes | (row < 0)))
    return own if whole is None else pc.if_else(pa.array(row < 0), whole, own)


def _later_columns(capture: Capture) -> dict[str, Any]:
    """Scripts may read columns by their place, so those of format version 2 follow `source`."""
    return {
        "source": of_origin(capture, "source"),
        **{name: capture.sessions[name] for name in LATER},
        "over": of_origin(capture, "over"),
    }


def _rounded(columns: Mapping[str, Floats]) -> dict[str, pa.Array]:
    return {name: pa.array(one.round(6), from_pandas=True) for name, one in columns.items()}


def _headed(labels: Mapping[str, Any]) -> dict[str, Any]:
    """A label goes by its own name, unless that could be taken for ours or for a formula."""

    def heading(column: str) -> str:
        name = column.removeprefix(LABEL)
        plain = name[:1].isalnum() and name.strip().lower() not in _OURS
        return name if plain and not name.startswith(LABEL) else column

    return {heading(column): values for column, values in labels.items()}
