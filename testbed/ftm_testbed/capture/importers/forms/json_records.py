"""JSON: an object on each line, or a document with a list of objects anywhere in it."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import count
from typing import Any

import pyarrow as pa

from ftm_drivers.errors import InputError
from ftm_testbed.capture.importers.files.decoding import Text
from ftm_testbed.capture.importers.rows.lines import Lines, check_cells
from ftm_testbed.capture.importers.rows.records import CUT, Record, sheets_of
from ftm_testbed.capture.importers.sheet import Guide, NoMeasurements, Sheet

_LARGEST_MIB = 256
_DEEPEST = 20
_DOCUMENT = re.compile(rb'\s*(?:\[\s*)*\{\s*"')
_OBJECT = re.compile(r'(?:\[\s*)?\{\s*"')
_BETWEEN = re.compile(r"[\s,\[\]]*")
_RESPONDER = re.compile(r"(?i)(ap|anchor|responder|b?ssid|mac)[\W_]?(id|name|mac|addr(ess)?)?")
_A_RESPONDER = re.compile(r"(?i)([0-9a-f]{2}[:-]){5}[0-9a-f]{2}|(ap|anchor|beacon)[\W_]?\w{1,3}")
_FRAMES = re.compile(r"(?i)frame|report|entries")
_DECODER = json.JSONDecoder(strict=False)

Path = tuple[str, ...]
Row = dict[Path, Any]


def read_json_document(text: Text, guide: Guide) -> list[Sheet]:
    """Read a text that is JSON throughout, unless it has an object on each line."""
    if not _DOCUMENT.match(text.data):
        return []
    _check_size(text.name, len(text.data))
    source, values, left_out = text.data.decode(), [], {}
    at, line, end = 0, 1, 0
    while (start := _BETWEEN.match(source, end).end()) < len(source):  # type: ignore[union-attr]
        at, line = start, line + source.count("\n", at, start)
        try:
            value, end = _DECODER.raw_decode(source, start)
        except (ValueError, RecursionError) as error:
            if _has_lines(source):
                return []
            if not values or "}" in source[getattr(error, "pos", 0) :]:
                raise InputError(
                    f"{text.name} is damaged JSON ({error}); mend it, or copy it again"
                ) from None
            left_out[line] = CUT
            break
        values.append((line, value))
    whole = pa.array([source], pa.large_string())
    sheets = _sheets(Lines(text.name, whole), values, guide, left_out, prose=False)
    return sheets or _unknown(text.name, values, guide)


def _has_lines(source: str) -> bool:
    return sum(line[:1] + line[-1:] == "{}" for line in source[:100_000].split("\n")) > 0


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
                values += [(number, one) for one in (value if isinstance(value, list) else [value])]
    return _sheets(lines, values, guide, left_out)


def _check_size(name: str, size: int) -> None:
    if size > _LARGEST_MIB * 2**20:
        raise InputError(f"{name} is larger than the {_LARGEST_MIB} MiB allowed for JSON; split it")


def _unknown(name: str, values: Sequence[tuple[int, Any]], guide: Guide) -> list[Sheet]:
    rows = [row for _, value in values[:20] for row in _Flattener(name, guide, 0).rows(value, ())]
    keys = ", ".join(dict.fromkeys(".".join(path) for row in rows for path in row))
    raise NoMeasurements(
        name,
        "is JSON, but has no key that is known as an RTT or a range",
        f'. Its keys are {keys!r:.300}; say which it is, as in --columns "theirs=distance_m"',
    )


def _sheets(
    lines: Lines,
    values: Sequence[tuple[int, Any]],
    guide: Guide,
    left_out: Mapping[int, str],
    prose: bool = True,
) -> list[Sheet]:
    flattener = _Flattener(lines.name, guide, lines.array.nbytes)
    rows = [(line, row) for line, value in values for row in flattener.rows(value, ())]
    names = _names(list(dict.fromkeys(path for _, row in rows for path in row)), guide)
    records = [
        Record(line, {names[path]: value for path, value in row.items()}) for line, row in rows
    ]
    others = (
        None
        if prose
        else [
            (line, json.dumps(one.values))
            for one in records
            for line in [one.line]
            if not guide.is_met_by(list(one.values))
        ]
    )
    return sheets_of(lines, records, replace(guide, places=()), left_out, others)


def _names(paths: Sequence[Path], guide: Guide) -> dict[Path, str]:
    """A key goes by its last part, unless the part before it matters, as in ap.x."""
    last_parts, last_two = Counter(path[-1:] for path in paths), Counter(p[-2:] for p in paths)
    names = {}
    for path in paths:
        ends = (path, path[-2:])
        known = next((end for end in ends if guide.role_of(".".join(end))), None)
        if known is None and last_parts[path[-1:]] == 1 and not _qualifies(path):
            known = path[-1:]
        name = ".".join(path if known is None or (last_two[known] > 1) else known)
        names[path] = name.encode(errors="backslashreplace").decode()
    return names


def _qualifies(path: Path) -> bool:
    """Whether the keys above a value say that it is not the measured or the initiator's own."""
    above = ".".join(path[:-1]).lower()
    is_place = path[-1][:1].lower() in "xyz" and re.search(r"\bap|anchor|responder", above)
    return bool(
        is_place or re.search(r"tru(th|e)|actual|real|config|setting|stat(s|ist)|summ", above)
    )


class _Flattener:
    """Turns nested values into rows: a row for each item of a list that holds measurements."""

    def __init__(self, name: str, guide: Guide, size: int) -> None:
        self._name, self._size, self._cells = name, size, 0
        self._groups = count()

        @cache
        def is_measure(path: Path) -> bool:
            return any(guide.role_of(".".join(path[-n:])) == "measure" for n in (1, 2, _DEEPEST))

        self._is_measure = is_measure

    def rows(self, value: Any, path: Path) -> list[Row]:
        own: Row = {}
        lists = list(self._gather(value, path, own))
        length = next(
            (len(v) for p, v in own.items() if type(v) is list and self._is_measure(p)), 0
        )
        if length and all(
            not isinstance(x, list | dict)
            for p, v in own.items()
            if type(v) is list and self._is_measure(p)
            for x in v
        ):
            columns = {
                p: own.pop(p) for p, v in list(own.items()) if type(v) is list and len(v) == length
            }
            lists.append(
                self._grouped(
                    [
                        dict(zip(columns, row, strict=True))
                        for row in zip(*columns.values(), strict=True)
                    ],
                    path,
                )
            )
        if not lists:
            return [own]
        self._cells += len(own) * sum(map(len, lists))
        check_cells(self._name, self._cells, 4 * self._size)
        return [own | row for rows in lists for row in rows]

    def _gather(self, value: Any, path: Path, own: Row) -> Iterator[list[Row]]:
        """Put plain values into `own`, and yield the rows of each list of measurements."""
        if len(path) > _DEEPEST:
            raise InputError(f"{self._name}: its JSON is nested more than {_DEEPEST} deep")
        value = _as_records(value)
        if isinstance(value, dict):
            for key, item in value.items():
                if isinstance(item, dict | list):
                    yield from self._gather(item, (*path, key), own)
                else:
                    own[(*path, key)] = item
        elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
            rows = [
                row
                for item in value
                if isinstance(item, dict)
                for row in self.rows(item, path or ("",))
            ]
            if any(self._is_measure(key) for row in rows for key in row):
                yield self._grouped(rows, path)
        elif path and value != []:
            own[path] = value

    def _grouped(self, rows: list[Row], path: Path) -> list[Row]:
        """A list is a scan if each item has another responder, and a session if it has frames."""
        keys = {key[-1].lower(): key for key in rows[0]}
        responder = next((key for word, key in keys.items() if _RESPONDER.fullmatch(word)), None)
        if any(word.startswith(("scan", "session")) for word in keys):
            return rows
        if responder and len({str(row.get(responder)) for row in rows}) == len(rows):
            group = {("scan",): next(self._groups)}
        elif "t1" in keys or _FRAMES.search("".join(path[-1:])):
            group = {("session",): next(self._groups)}
        else:
            return rows
        return [group | row for row in rows]


def _as_records(value: Any) -> Any:
    """Rewrite the shapes that pandas writes, and an object with a key for each responder."""
    if not isinstance(value, dict) or not value:
        return value
    names, data = value.get("columns"), value.get("data")
    if isinstance(names, list) and isinstance(data, list):
        return [
            dict(zip(map(str, names), row, strict=False)) for row in data if isinstance(row, list)
        ]
    if all(map(str.isdecimal, value)):
        return list(value.values())
    if all(isinstance(item, dict) for item in value.values()) and all(
        map(_A_RESPONDER.fullmatch, value)
    ):
        return [{"responder": key, **item} for key, item in value.items()]
    return value
