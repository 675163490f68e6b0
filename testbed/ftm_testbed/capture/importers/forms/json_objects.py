"""JSON: an object on each line, or a document with a list of objects anywhere in it."""

import json
import re
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from ftm_drivers.errors import InputError
from ftm_testbed.capture.importers.files.decoding import Text
from ftm_testbed.capture.importers.forms.json_nesting import Flattener, names_of
from ftm_testbed.capture.importers.rows.lines import Lines
from ftm_testbed.capture.importers.rows.named_values import Record, sheets_of
from ftm_testbed.capture.importers.sheet import Guide, NoMeasurements, Sheet
from ftm_testbed.capture.importers.skipped import CUT

_LARGEST_MIB = 256
_DOCUMENT = re.compile(rb'[\s\[]*\{\s*"')
_OBJECT = re.compile(r'(?:\[\s{0,9})?\{\s{0,99}"')
_NEXT_VALUE = re.compile(r"[^\s,\[\]]")
#: Its line, the words before it, and the value.
_Value = tuple[int, str, Any]
_DECODER = json.JSONDecoder(strict=False)


def read_json_document(text: Text, guide: Guide) -> list[Sheet]:
    """Read a text that is JSON throughout. An array may lack its end, as after a crash."""
    if not _DOCUMENT.match(text.data):
        return []
    _check_size(text.name, len(text.data))
    source, left_out = text.data.decode(), {}
    values: list[_Value] = []
    start, line, end = 0, 1, 0
    while found := _NEXT_VALUE.search(source, end):
        start, line = found.start(), line + source.count("\n", start, found.start())
        try:
            value, end = _DECODER.raw_decode(source, start)
        except (ValueError, RecursionError) as error:
            if re.search(r"(?m)^\{.*\}$", source[:100_000]) and "\n" in source.strip():
                return []  # It is read a line at a time.
            if not values or "}" in source[getattr(error, "pos", 0) :]:
                raise InputError(
                    f"{text.name} is damaged JSON ({error}); mend it, or copy it again"
                ) from None
            left_out[line] = CUT
            break
        values.append((line, "", value))
    whole = Lines(text.name, pa.array([source], pa.large_string()))
    records = _records(whole, values, guide)
    others = ((one.line, str(one.values)) for one in records)
    if sheets := sheets_of(whole, records, guide, left_out, others):
        return sheets
    keys = ", ".join(dict.fromkeys(key for record in records[:100] for key in record.values))
    raise NoMeasurements(
        text.name,
        "is JSON, but has no key that is known as an RTT or a range",
        f'. Its keys are {keys!r:.300}; say which it is, as in --columns "theirs=distance_m"',
    )


def read_json_lines(lines: Lines, guide: Guide) -> list[Sheet]:
    """Read the object that ends a line, whatever stands before it."""
    if not any(_OBJECT.search(line) for _, line in lines.part(0, 10_000).filled()):
        return []
    _check_size(lines.name, lines.array.nbytes)
    values, left_out = [], {}
    for number, line in lines.filled():
        if found := _OBJECT.search(line):
            try:
                value, end = _DECODER.raw_decode(line, found.start())
            except (ValueError, RecursionError):
                left_out[number] = CUT
                continue
            # An inner object of a line that has lost its start is no record.
            if re.search(r"[}\]]", line[end:]) or '"' in line[: found.start()]:
                left_out[number] = CUT
            else:
                lead = " ".join(re.findall(r"\b[^\W\d]\w*", line[: found.start()]))
                values.append((number, lead, {"": value} if isinstance(value, list) else value))
    return sheets_of(lines, _records(lines, values, guide), guide, left_out)


def _check_size(name: str, size: int) -> None:
    if size > _LARGEST_MIB * 2**20:
        raise InputError(f"{name} is larger than the {_LARGEST_MIB} MiB allowed for JSON; split it")


def _records(lines: Lines, values: Sequence[_Value], guide: Guide) -> list[Record]:
    flattener = Flattener(lines.name, guide, lines.array.nbytes)
    rows = [(line, lead, row) for line, lead, value in values for row in flattener.rows(value)]
    names = names_of(list(dict.fromkeys(path for *_, row in rows for path in row)), guide)
    return [
        Record(line, {names[path]: row[path] for path in row}, lead) for line, lead, row in rows
    ]
