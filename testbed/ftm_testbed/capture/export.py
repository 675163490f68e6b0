"""Export a capture as one flat table, or as packets."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from ftm_drivers.errors import InputError
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.capture.columns import floats
from ftm_testbed.capture.opening import CaptureLike, open_capture
from ftm_testbed.capture.reader import Capture, session_of_frames
from ftm_testbed.capture.schema import GRANTED
from ftm_testbed.capture.statuses import confirmed
from ftm_testbed.outputs import StrPath, check_free, replacing


def export(
    capture: CaptureLike, out: StrPath, *, sessions: bool = False, force: bool = False
) -> int:
    """Write a `.csv` or `.parquet` table, or a `.pcap`, and return its number of rows or packets.

    A row is a frame. With `sessions` it is a session, and failed ones appear too.
    """
    out = Path(out)
    suffix = out.suffix.lower()
    if suffix not in (".csv", ".parquet", ".pcap") or (sessions and suffix == ".pcap"):
        raise InputError(
            f"{out}: the name should end in .csv or .parquet, or without --sessions .pcap"
        )
    check_free(out, force, [capture])
    capture = open_capture(capture)
    if suffix == ".pcap":
        from ftm_sim.protocol.pcap import write_pcap
        from ftm_testbed.capture.packets import capture_frames

        with replacing(out) as draft:
            return write_pcap(draft, capture_frames(confirmed(capture)))  # Packets have no status.
    table = _session_table(capture) if sessions else _frame_table(capture)
    table = table.append_column("source", pa.repeat(capture.source, table.num_rows))
    # Scripts may read columns by their place, so those of format version 2 come last.
    write_table(table.select([*table.drop_columns(list(GRANTED)).column_names, *GRANTED]), out)
    return int(table.num_rows)


def write_table(table: pa.Table, out: Path) -> None:
    """Write Parquet if the name says so, and else CSV."""
    with replacing(out) as draft, draft.open("wb") as file:  # pyarrow takes only UTF-8 names.
        if out.suffix.lower() == ".parquet":
            pyarrow.parquet.write_table(table, file)
        else:
            pyarrow.csv.write_csv(_inert(table), file)


def _frame_table(capture: Capture) -> pa.Table:
    table = capture.frames
    sessions = capture.sessions.take(session_of_frames(capture))
    offsets_ps = np.nan_to_num(floats(sessions, "calibration_offset_ps"))
    distance_m = (floats(table, "rtt_ps") - offsets_ps) * METRES_PER_RTT_PS
    derived = {
        "distance_m": distance_m,
        "error_m": distance_m - floats(sessions, "true_distance_m"),
    }
    for name, values in derived.items():
        table = table.append_column(name, pa.array(values.round(6), from_pandas=True))
    of_session = ("status", "start_s", "responder", "initiator", *GRANTED)
    for name in (*capture.points.column_names, *of_session):
        table = table.append_column(name, sessions[name])
    return table


def _session_table(capture: Capture) -> pa.Table:
    frames = np.bincount(session_of_frames(capture), minlength=capture.sessions.num_rows)
    return capture.sessions.append_column("frames", pa.array(frames, pa.int64()))


def _inert(table: pa.Table) -> pa.Table:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    for index, column in enumerate(table.schema):
        if column.type == pa.string():
            text = pc.replace_substring_regex(table[index], r"^([=+\-@\t\r])", r"'\1")
            table = table.set_column(index, column, text)
    return table
