"""Tell what kind of file this is, by its contents, and hand it to that kind's reader."""

from pathlib import Path

from ftm_drivers.errors import InputError
from ftm_drivers.textfiles import read_data, read_text, unpacked_head
from ftm_testbed.capture.importers.delimited import HINT, first_lines, widest_numbers
from ftm_testbed.capture.importers.forms.esp_idf import parse_console_log, recording_of
from ftm_testbed.capture.importers.forms.iw import read_iw_output
from ftm_testbed.capture.importers.quantities import TableOptions, from_parquet, from_text
from ftm_testbed.capture.importers.recording import Recording
from ftm_testbed.capture.importers.tables import make_recording

_LARGEST_FILE_MIB = 1024
_REFUSED = {
    b"SQLite format 3": "is an SQLite file; a capture needs no import, so use it as it is",
    b"PK\x03\x04": "is a zip archive or a workbook; unpack it, or save its sheet as CSV",
    b"\xd0\xcf\x11\xe0": "is a workbook; save its sheet as CSV",
}


def read_recording(path: Path, options: TableOptions) -> Recording:
    head = unpacked_head(path)
    for mark, problem in _REFUSED.items():
        if head.startswith(mark):
            raise InputError(f"{path} {problem}")
    if _is_pcap(head):
        from ftm_testbed.capture.importers.forms.pcap import (
            read_packets,  # scapy is slow to import.
        )

        return read_packets(str(path), path.read_bytes())
    if head.startswith(b"PAR1"):
        data = read_data(path, max_mib=_LARGEST_FILE_MIB)
        return make_recording(path, from_parquet(path, data, options), options)
    text = read_text(path, max_mib=_LARGEST_FILE_MIB, noisy=True)
    if not text or text.isspace():
        raise InputError(f"{path} is empty")
    # A table's title, or the noise round it, may also read as a log's line.
    parsed = parse_console_log(text.encode())
    log = recording_of(parsed) if parsed else None
    named = options.naming.names or options.naming.pairs
    if log is not None and len(log.frames) and not named:
        return log
    if (found := from_text(path, text, options)) is not None:
        del text
        return make_recording(path, found, options)
    if (recording := log or read_iw_output(text.encode())) is None:
        raise InputError(_why_not(path, first_lines(text), options))
    return recording


def _is_pcap(head: bytes) -> bool:
    marks = (0xA1B2C3D4, 0xA1B23C4D, 0x0A0D0D0A)
    return any(int.from_bytes(head[:4], order) in marks for order in ("little", "big"))


def _why_not(path: Path, lines: list[str], options: TableOptions) -> str:
    if len(filled := [line for line in lines if line.strip()]) == 1 and HINT.search(filled[0]):
        return f"{path} has a header, but no rows below it"
    if (table := widest_numbers(lines)) is None:
        return (
            f"{path} is not a capture, and holds no FTM session in a form that can be imported. A "
            "table should have rows of numbers; an ESP-IDF log should be the initiator's, with "
            "lines such as 'Requesting FTM session' or a table headed '| RTT |'; iw's output "
            "should have 'RTT_AVG:' or 'rtt: ... psec'"
        )
    line, width = table
    rows = f"{path}:{line}: it has rows of {width} fields, such as {lines[line - 1].strip()!r:.160}"
    if options.naming.names:
        return f"{rows}, which the {len(options.naming.names)} names of --columns do not fit"
    above = next((text.strip() for text in reversed(lines[: line - 1]) if text.strip()), "")
    headed = f" The line above them is {above!r:.160}." * bool(above)
    return (
        f"{rows}, but no header names an RTT or a range.{headed} Run `testbed import` with "
        "--columns: a name for each field, such as session,-,rtt_ps,rssi_dbm, or for a header, "
        'pairs such as "theirs=distance_m"'
    )
