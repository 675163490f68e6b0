"""Export a capture as one flat table, or as packets."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from ftm_drivers.errors import InputError
from ftm_testbed.capture.opening import CaptureLike, open_capture
from ftm_testbed.capture.statuses import confirmed
from ftm_testbed.capture.tidy import frame_table, session_table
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
    table = session_table(capture) if sessions else frame_table(capture)
    write_table(table, out)
    return int(table.num_rows)


def write_table(table: pa.Table, out: Path) -> None:
    """Write Parquet if the name says so, and else CSV."""
    with replacing(out) as draft, draft.open("wb") as file:  # pyarrow takes only UTF-8 names.
        if out.suffix.lower() == ".parquet":
            pyarrow.parquet.write_table(table, file)
        else:
            pyarrow.csv.write_csv(_inert(table), file)


def _inert(table: pa.Table) -> pa.Table:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Text that already looks like the result gets one too, so that an import can take one off.
    """
    for index, column in enumerate(table.schema):
        if column.type == pa.string() and pc.any(_is_formula(table[index].unique())).as_py():
            marked = pc.binary_join_element_wise("'", table[index], "")
            text = pc.if_else(_is_formula(table[index]), marked, table[index])
            table = table.set_column(index, column, text)
    return table


def _is_formula(texts: pa.Array) -> pa.Array:
    risky = pc.match_substring_regex(texts, r"^'*[=+\-@\t\r]")
    return pc.and_not(risky, pc.match_substring_regex(texts, r"^-[0-9]+(\.[0-9]+)?$"))
