"""Flatten nested JSON: a row for each item of a list of measurements, with all that is above it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import count
from typing import Any

from ftm_drivers.errors import InputError
from ftm_testbed.capture.importers.rows.lines import check_cells
from ftm_testbed.capture.importers.rows.prefixes import MAC
from ftm_testbed.capture.importers.sheet import Guide

_DEEPEST = 20
_RESPONDER = re.compile(r"(?i)(ap|anchor|responder|b?ssid|mac)[\W_]?(id|name|mac|addr(ess)?)?")
_A_RESPONDER = re.compile(rf"(?i){MAC}|(ap|anchor|beacon)[\W_]?\w{{1,3}}")
_FRAMES = re.compile(r"(?i)frame|report|entries")
_NOT_MEASURED = re.compile(r"tru(th|e)|actual|real|config|setting|stat(s|ist)|summ")

Keys = tuple[str, ...]
Row = dict[Keys, Any]


def names_of(paths: Sequence[Keys], guide: Guide) -> dict[Keys, str]:
    """A key goes by its last part, unless the part before it matters, as in ap.x."""
    last_parts, last_two = Counter(path[-1:] for path in paths), Counter(p[-2:] for p in paths)
    names = {}
    for path in paths:
        ends = (path, path[-2:])
        known = next((end for end in ends if guide.role_of(".".join(end))), None)
        if known is None and last_parts[path[-1:]] == 1 and not _qualifies(path):
            known = path[-1:]
        name = ".".join(path if known is None or (last_two[known] > 1) else known)
        if guide.role_of(_by_responder(path)):
            name = _by_responder(path)
        names[path] = name.encode(errors="backslashreplace").decode()
    return names


def _by_responder(path: Keys) -> str:
    """Name {"rssi": {"AP1": -50}} as a table with a column for each responder would."""
    return f"{path[-1]} {path[-2]}" if len(path) > 1 and _A_RESPONDER.fullmatch(path[-1]) else ""


def _qualifies(path: Keys) -> bool:
    """Whether the keys above a value say that it is not measured, or not the initiator's own."""
    above = ".".join(path[:-1]).lower()
    is_place = path[-1][:1].lower() in "xyz" and re.search(r"\bap|anchor|responder", above)
    return bool(is_place or _NOT_MEASURED.search(above))


class Flattener:
    """`size` is that of the file, which bounds how much may be made of it."""

    def __init__(self, name: str, guide: Guide, size: int) -> None:
        self._name, self._size, self._cells = name, size, 0
        self._groups = count()

        @cache
        def is_measure(path: Keys) -> bool:
            names = (".".join(path), ".".join(path[-2:]), _by_responder(path), *path[-1:])
            return any(guide.role_of(name) == "measure" for name in names)

        self._is_measure = is_measure

    def rows(self, value: Any, path: Keys = ()) -> list[Row]:
        own: Row = {}
        lists = list(self._gather(value, path, own))
        arrays = {key: items for key, items in own.items() if isinstance(items, list)}
        if measured := next(filter(self._is_measure, arrays), None):
            # Lists of one length are the columns of a table.
            keys = [key for key, items in arrays.items() if len(items) == len(arrays[measured])]
            cells = zip(*map(own.pop, keys), strict=True)
            lists.append(self._grouped([dict(zip(keys, row, strict=True)) for row in cells], path))
        if not lists:
            return [own]
        self._cells += len(own) * sum(map(len, lists))
        check_cells(self._name, self._cells, 4 * self._size)
        return [own | row for rows in lists for row in rows]

    def _gather(self, value: Any, path: Keys, own: Row) -> Iterator[list[Row]]:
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
            items = (item for item in value if isinstance(item, dict))
            rows = [row for item in items for row in self.rows(item, path or ("",))]
            if any(self._is_measure(key) for row in rows for key in row):
                yield self._grouped(rows, path)
        elif path and value != []:
            own[path] = value

    def _grouped(self, rows: list[Row], path: Keys) -> list[Row]:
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
        is_nested = any(isinstance(item, dict | list) for item in value.values())
        return (
            [{"key": k, "value": v} for k, v in value.items()] if is_nested else [*value.values()]
        )
    if all(isinstance(item, dict) and _A_RESPONDER.fullmatch(key) for key, item in value.items()):
        return [{"responder": key, **item} for key, item in value.items()]
    return value
