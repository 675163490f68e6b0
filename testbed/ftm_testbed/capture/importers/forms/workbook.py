"""Spreadsheets: .xlsx, .ods, .xls and .xlsb. Each worksheet is searched for tables as a text is."""

import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.errors import FtmError, InputError
from ftm_testbed.capture.importers.files.sources import Source
from ftm_testbed.capture.importers.files.unwanted import why_stray_title
from ftm_testbed.capture.importers.forms import workbook_cells
from ftm_testbed.capture.importers.forms.delimited import read_any_table, read_delimited
from ftm_testbed.capture.importers.rows.cells import DELIMITERS
from ftm_testbed.capture.importers.rows.lines import Lines
from ftm_testbed.capture.importers.rows.prefixes import without_prefixes
from ftm_testbed.capture.importers.sheet import Contents, Guide, NoMeasurements, Sheet

_MIB = 2**20
_MOST_SHEETS = 1000
_RESULTS = re.compile(r"(?i)result\w*|analys\w*|evaluation|comparison|errors?|plots?|charts?")


def read_workbook(source: Source, guide: Guide) -> Contents:
    read: dict[str, list[Sheet]] = {}
    unknown: list[Sheet] = []
    left_out = {}
    for worksheet in _worksheets(source):
        title = worksheet["title"]
        if "text" not in worksheet:
            left_out[title] = "it is hidden"
        elif worksheet["text"].strip():
            sheets = _tables(source.name, worksheet, guide)
            if sheets and guide.is_met_by(sheets[0].names):
                read[title] = sheets
            else:
                unknown += sheets
                left_out[title] = "it has no table with an RTT or a range"
    strays = {title: why for title in read if (why := why_stray_title(title))}
    rows = {title: sum(len(one.lines) for one in own) for title, own in read.items()}
    for title in filter(_RESULTS.fullmatch, read):
        if rows[title] <= len(read) < max(rows.values()) / 2:
            strays[title] = "by its name and size it is a summary"
    left_out |= strays if len(strays) < len(read) else {}
    sheets = [sheet for title, own in read.items() if title not in left_out for sheet in own]
    if not (sheets or unknown):
        reasons = "".join(f"; sheet {title!r}: {why}" for title, why in list(left_out.items())[:5])
        raise NoMeasurements(source.name, "is a workbook with no table of numbers", reasons)
    sheets = sheets or [max(unknown, key=lambda sheet: len(sheet.lines))]
    notes = [f"sheet {title!r} is left out: {why}" for title, why in left_out.items()]
    return Contents(name=source.name, format="workbook", sheets=sheets, notes=notes)


def _worksheets(source: Source) -> list[dict[str, Any]]:
    size = source.unpacked_size or 4 * len(source.data)
    memory, seconds = 256 * _MIB + min(8 * size, 4096 * _MIB), 10 + size // _MIB
    done = subprocess.run(
        [sys.executable, "-P", workbook_cells.__file__, str(memory), str(seconds)],
        input=source.data,
        capture_output=True,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        check=False,
    )
    if b"ModuleNotFoundError" in done.stderr:
        raise FtmError(f"{source.name} is a workbook, which needs `pip install python-calamine`")
    if done.returncode or b'"error": "Cell limit' in done.stdout[:30]:
        raise InputError(
            f"{source.name} is a damaged workbook, or takes more than the {memory // _MIB} MiB or "
            f"{seconds} s allowed for its size, as when a cell lies far from the rest; delete such "
            "cells, or save the sheet as CSV"
        )
    found = json.loads(done.stdout)
    if "error" in found:
        problem = f"cannot be read as a workbook ({found['error']:.200})"
        raise InputError(f"{source.name} {problem}; save its sheet as CSV")
    if len(found["sheets"]) > _MOST_SHEETS:
        raise InputError(f"{source.name} has more than the {_MOST_SHEETS:,} sheets allowed")
    return list(found["sheets"])


def _tables(name: str, worksheet: dict[str, Any], guide: Guide) -> list[Sheet]:
    text, title = worksheet["text"], worksheet["title"]
    lines = Lines.of(f"{name}, sheet {title!r}", text.encode())
    # Text that was pasted into one column still has its own delimiters.
    is_pasted = "\t" not in text and bool(worksheet["typed_as_text"])
    lines, delimiters = (without_prefixes(lines), DELIMITERS) if is_pasted else (lines, ["\t"])
    sheets = read_delimited(lines, guide, delimiters)
    if not sheets and not guide.places:
        sheets = read_any_table(lines, guide, delimiters)
    for at, sheet in enumerate(sheets):
        sheet.skipped.unit = "row"
        if not is_pasted:
            texts = worksheet["typed_as_text"]
            columns = [one if n in texts else _typed(one) for n, one in enumerate(sheet.columns)]
            sheet = replace(sheet, columns=columns, delimiter=None)
        sheets[at] = replace(sheet, title=title)
    return sheets


def _typed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A number that was stored as one leaves no doubt about its decimal mark."""
    filled = pc.if_else(pc.equal(column, ""), None, column)
    for kind in (pa.int64(), pa.float64()):
        with suppress(pa.ArrowInvalid):
            return filled.cast(kind)
    return column
