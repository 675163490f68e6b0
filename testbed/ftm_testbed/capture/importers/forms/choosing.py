"""Tell a file's form by its contents, and hand it to that form's reader."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.errors import InputError
from ftm_drivers.esp32.console_log import ConsoleLog
from ftm_drivers.session import OK
from ftm_testbed.capture.importers.files.decoding import Text, decode
from ftm_testbed.capture.importers.files.sources import Source
from ftm_testbed.capture.importers.forms.android import read_ranging_results
from ftm_testbed.capture.importers.forms.delimited import (
    read_any_table,
    read_delimited,
    read_ftm_ns3,
    read_table_of_lists,
)
from ftm_testbed.capture.importers.forms.esp_idf import parse_console_log, recording_of, take_frames
from ftm_testbed.capture.importers.forms.iw import read_iw_output
from ftm_testbed.capture.importers.forms.json_objects import read_json_document, read_json_lines
from ftm_testbed.capture.importers.forms.key_values import read_key_values
from ftm_testbed.capture.importers.forms.typed_tables import read_parquet
from ftm_testbed.capture.importers.recording import Recording
from ftm_testbed.capture.importers.rows.cells import DELIMITERS, split
from ftm_testbed.capture.importers.rows.lines import Lines
from ftm_testbed.capture.importers.rows.prefixes import times_s, without_prefixes, without_times
from ftm_testbed.capture.importers.sheet import FTM_NS3, Contents, Guide, NoMeasurements, Sheet

_PCAP = (0xA1B2C3D4, 0xA1B23C4D, 0x0A0D0D0A)
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_PAIRS = "key=value lines"
_SUMMARY = r"^.*(?:FTM session ends with|Estimated Distance - |FTM Estimate: ).*"
_UNPACK = "; unpack it, and import the folder"
_REFUSED = {
    b"SQLite format 3": ("is an SQLite file", "; a capture needs no import, so use it as it is"),
    b"7z\xbc\xaf": ("is a 7-Zip archive", _UNPACK),
    b"Rar!\x1a": ("is a RAR archive", _UNPACK),
    b"\xfd7zXZ": ("is an xz archive", _UNPACK),
    b"BZh91AY": ("is a bzip2 archive", _UNPACK),
    b"\x93NUMPY": ("is a NumPy array", "; save it with numpy.savetxt"),
    b"MATLAB ": ("is a MATLAB file", "; save its table with writetable"),
}
#: The forms of text that give rows, in the order in which they are tried.
_FORMS: Sequence[tuple[str, Callable[[Lines, Guide], list[Sheet]]]] = (
    ("table", read_delimited),
    ("table", read_table_of_lists),
    (FTM_NS3, read_ftm_ns3),
    ("Android log", read_ranging_results),
    ("JSON", read_json_lines),
    (_PAIRS, lambda lines, guide: read_key_values(without_times(lines), guide)),
)


def read_source(source: Source, guide: Guide) -> Contents:
    name, data = source.name, source.data
    for mark, (problem, advice) in _REFUSED.items():
        if data.startswith(mark):
            raise NoMeasurements(name, problem, advice)
    # The readers of these two are slow to import.
    if any(int.from_bytes(data[:4], order) in _PCAP for order in ("little", "big")):
        from ftm_testbed.capture.importers.forms.pcap import read_packets

        return _recorded(name, read_packets(name, data))
    if source.unpacked_size is not None or data.startswith(_OLD_WORKBOOK):
        from ftm_testbed.capture.importers.forms.workbook import read_workbook

        return read_workbook(source, guide)
    if data.startswith(b"PAR1"):
        return Contents(name=name, format="Parquet", sheets=[read_parquet(name, data)])
    text = decode(name, data, guide.encoding)
    if not text.data or text.data.isspace():
        raise NoMeasurements(name, "is empty")
    contents = _read_text(text, guide)
    return replace(contents, notes=[*contents.notes, *_encoding_notes(text, contents, guide)])


def _recorded(name: str, recording: Recording, notes: Sequence[str] = ()) -> Contents:
    return Contents(name=name, format=recording.format, recording=recording, notes=notes)


def _read_text(text: Text, guide: Guide) -> Contents:
    name, is_android = text.name, b"RangingResult: [" in text.data[: 2**20]
    if not is_android and (sheets := read_json_document(text, guide)):
        return _checked(Contents(name=name, format="JSON", sheets=sheets), guide)
    whole, log = Lines.of(name, text.data), parse_console_log(text.data)
    if log and not guide.named and any(session.frames for session in log.sessions):
        return _recorded(name, recording_of(log))
    lines = without_prefixes(whole)
    if succeeded := log is not None and any(session.status == OK for session in log.sessions):
        lines = lines.replaced(_SUMMARY)
    found = _read_rows(whole, lines, guide)
    if log and succeeded and not guide.named:
        return _log_or_rows(log, found, lines, guide)
    # iw's output is made of key: value pairs too.
    iw = None if succeeded or (found and found.format != _PAIRS) else read_iw_output(text.data)
    if iw and (found is None or b"command failed" not in text.data or len(iw.frames)):
        return _recorded(name, iw)
    if found:
        return _checked(found, guide)
    # Rows that a sketch prints amid the driver's errors make no log of failures.
    if not succeeded and (sheets := read_any_table(lines, guide)):
        return Contents(name=name, format="table", sheets=sheets)
    if log:
        return _recorded(name, recording_of(log))
    raise _nothing(lines, guide)


def _checked(contents: Contents, guide: Guide) -> Contents:
    if guide.places and contents.format != "table":
        keys = ", ".join(contents.sheets[0].names or ())
        raise InputError(
            f"{contents.name} names its own values ({keys:.200}), so they have no fixed order; "
            'leave out --columns, or give it pairs such as "theirs=distance_m"'
        )
    return contents


def _read_rows(whole: Lines, lines: Lines, guide: Guide) -> Contents | None:
    """Take the first form that fits, unless it is a table in prose and another has far more."""
    best, most = None, 0
    for form, read in _FORMS:
        sheets = read(lines, guide)
        if sheets and (rows := sum(len(one.lines) for one in sheets)) > 3 * most:
            timed = [replace(one, times_s=times_s(whole, one.lines)) for one in sheets]
            best, most = Contents(name=lines.name, format=form, sheets=timed), rows
        if sheets and (3 * most >= len(lines) or read is not read_delimited):
            break
    return best


def _log_or_rows(log: ConsoleLog, found: Contents | None, lines: Lines, guide: Guide) -> Contents:
    """A log that has only summaries may have rows too, which the program printed in its own way."""
    sheets = found.sheets if found else read_any_table(lines, guide)
    taken = [sheet for sheet in sheets if take_frames(log, sheet)]
    notes = [note for sheet in taken for note in sheet.skipped.notes() if "not rows" not in note]
    notes += [
        f"the driver's summaries are read, and not the {len(sheet.lines):,} rows from line "
        f"{sheet.lines[0]} on; name their columns with --columns to read those instead"
        for sheet in sheets
        if len(sheet.lines) > 1 and not any(sheet is one for one in taken)
    ]
    return _recorded(lines.name, recording_of(log), notes)


def _nothing(lines: Lines, guide: Guide) -> NoMeasurements:
    filled = [line for _, line in lines.part(0, 100).filled()]
    names = (split(filled[0], delimiter) for delimiter in DELIMITERS)
    if len(filled) == 1 and not guide.places and any(map(guide.is_met_by, names)):
        return NoMeasurements(lines.name, "has a header, but no rows below it")
    return NoMeasurements(
        lines.name,
        "holds no FTM session in a form that can be imported",
        ". A table should have rows of numbers; other lines should name an RTT or a range, as in "
        "rtt_ps=33456, or --columns should say which key does; an ESP-IDF log should be the "
        "initiator's, with lines such as 'Requesting FTM session' or a table headed '| RTT |'; "
        "iw's output should have 'RTT_AVG:' or 'rtt: ... psec'",
    )


def _encoding_notes(text: Text, contents: Contents, guide: Guide) -> list[str]:
    """A guess matters only if a name or a cell depends on it."""
    is_guessed = text.guess not in ("utf-8", guide.encoding)
    odd = r"\\x[89a-f][0-9a-f]" + "|[^[:ascii:]]" * is_guessed
    for sheet in contents.sheets if text.guess else ():
        texts = [column for column in sheet.columns if column.type == pa.string()]
        for column in (pa.array(sheet.names or (), pa.string()), *texts):
            if (at := pc.index(pc.match_substring_regex(column, odd), True).as_py()) >= 0:
                example = re.sub(r"\s+", " ", column[at].as_py())[:60]
                return [
                    f"its encoding is not certain, and it is read as {text.guess}, which gives "
                    f'"{example}"; if that is garbled, name the encoding, as in --encoding cp1251'
                ]
    return []
