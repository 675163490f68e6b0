"""Find the tables that hold more than one measurement in a row: responders, or runs."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ftm_testbed.capture.importers.columns import numbers
from ftm_testbed.capture.importers.columns.names import (
    POSITION,
    RANGES,
    cuts,
    identity,
    meaning_of,
    squashed,
)
from ftm_testbed.capture.importers.columns.options import is_key, keyed
from ftm_testbed.capture.importers.columns.table import Column, Table

_RUN = re.compile(r"(?i)(run|trial|test).*|\d+(\.\d+)? ?[cm]?m")
_NOT_A_RESPONDER = re.compile(r"(?i)min|max|mean|avg|med|std|var|raw|filt|kalman|cal|smooth|corr")


def runs_of(table: Table) -> list[Table]:
    """Return a table for each of the runs that stand side by side. Key responders' columns."""
    columns = _repeated(table.columns) or _keyed(table.columns)
    keys = list(dict.fromkeys(one.key for one in columns if one.key and one.quantity in RANGES))
    if not keys or not all(_RUN.fullmatch(key) for key in keys):
        return [table.having(columns)]
    of_run: dict[str | None, list[Column]] = defaultdict(list)
    for column in columns:
        # Advice about one run's column must name those of all runs.
        name = column.name if column.ours else column.family
        of_run[column.key].append(replace(column, name=name, key=None))
    shared = of_run[None]
    runs = []
    for key in keys:
        if all(one.is_empty for one in of_run[key] if one.quantity in RANGES):
            continue
        # Where one run is longer than another, the other's empty cells are no failures.
        filled = np.logical_or.reduce([numbers.as_mask(c.cells.is_valid()) for c in of_run[key]])
        title = ", ".join(filter(None, [table.title, key]))
        run = replace(table, columns=of_run[key] + shared, title=title, notes=[], doubts=[])
        runs.append(run.only(filled))
    if not runs:
        return [table.having(of_run[keys[0]] + shared)]
    first = runs[0] if len(runs) > 1 else replace(runs[0], title=table.title)
    return [replace(first, notes=table.notes), *runs[1:]]


def _repeated(columns: Sequence[Column]) -> list[Column] | None:
    """Key the columns of a header that says the same names several times."""
    plain = {one.name for one in columns}
    # pandas writes a name that comes again as "Distance.1".
    names = [
        stem if (stem := re.sub(r"\.\d+$", "", one.name)) in plain else one.name for one in columns
    ]
    first = {one.name: one for one in reversed(columns)}
    columns = [
        one if one.name == name or one.ours else replace(first[name], cells=one.cells)
        for one, name in zip(columns, names, strict=True)
    ]
    times = Counter(one.name for one in columns if one.name and one.label is not None)
    if not any(times[one.name] > 1 and one.quantity in RANGES for one in columns):
        return None
    # Groups that each name their responder are one scan. Others are runs.
    kind = (
        "slot" if any(times[c.name] > 1 and c.quantity == "responder" for c in columns) else "run"
    )
    gaps = np.cumsum([not one.name and one.is_empty for one in columns])
    blocks = [
        (one.name, gap) for one, gap in zip(columns, gaps, strict=True) if times[one.name] > 1
    ]
    if len(set(blocks)) == len(blocks):
        number = {gap: n for n, gap in enumerate(sorted({gap for _, gap in blocks}), start=1)}
        return [
            replace(one, key=f"run {number[gap]}" if gap in number else None)
            for one, gap in zip(columns, gaps, strict=True)
        ]
    seen: Counter[str] = Counter()
    found = []
    for one in columns:
        seen[one.name] += 1
        found.append(replace(one, key=f"{kind} {seen[one.name]}") if times[one.name] > 1 else one)
    return found


def _keyed(columns: Sequence[Column]) -> list[Column]:
    """Key the columns whose names say whose they are, such as "AP1 RTT(mm)"."""
    columns = _told_apart(columns)
    given = [one for one in columns if one.ours and one.quantity in RANGES]
    unknown = [one.name for one in columns if not one.meaning and not one.ours]
    keys = [one.key for one in given if one.key] if given else _keys_in(unknown, columns)
    spelling = {identity(key): key for key in reversed(keys)}
    if not spelling:
        return [replace(one, key=None) for one in columns]
    return [_with_key(one, spelling) for one in columns]


def _told_apart(columns: Sequence[Column]) -> list[Column]:
    """The user may name several columns as one quantity. Each is then one responder's."""
    alike = defaultdict(list)
    for one in columns:
        if one.ours and one.meaning and not one.key:
            alike[one.quantity].append(one.name)
    if not any(len(alike[quantity]) > 1 for quantity in RANGES):
        return list(columns)

    return [
        replace(one, key=_key_in(one.name))
        if one.ours and not one.key and len(alike.get(one.quantity, ())) > 1
        else one
        for one in columns
    ]


def _key_in(name: str) -> str:
    keys = (key for key, _ in cuts(name) if is_key(key) and re.search(r"\d(c?m)?$", key))
    return name if is_key(name) else max(keys, key=len, default=name)


def _keys_in(names: Sequence[str], columns: Sequence[Column]) -> list[str]:
    """Return the keys of the ranges, if the names show a column for each responder or run."""
    found = [parts for name in names if (parts := keyed(name)) and parts[2].quantity in RANGES]
    keys = list(dict.fromkeys(key for key, _, _ in found))
    alone = any(one.quantity in (*RANGES, "t4_ps") for one in columns)
    if len(keys) > 1 or (keys and not alone):
        return keys
    # Any word may be a responder's name, if it has an RSSI too and nothing else is measured.
    having = defaultdict(list)
    for key, _, meaning in filter(None, (keyed(name, any_key=True) for name in names)):
        having["range" if meaning.quantity in RANGES else meaning.quantity].append(key)
    heard = set(having["rssi_dbm"])
    keys = [key for key in having["range"] if key in heard and not _NOT_A_RESPONDER.match(key)]
    return keys if len(keys) > 1 and not alone else []


def _with_key(column: Column, spelling: dict[str, str]) -> Column:
    if column.key:
        key = spelling.get(identity(column.key))
        return replace(column, key=key) if key else replace(column, key=None, meaning=None)
    if column.meaning and not column.ours:
        return column
    ways = [(key, rest) for key, rest in cuts(column.name) if identity(key) in spelling]
    if not ways or column.label is None:
        return column
    key, rest = max(ways, key=lambda way: (meaning_of(way[1]) is not None, len(way[0])))
    meaning = column.meaning if column.ours else meaning_of(rest)
    if meaning and meaning.quantity in POSITION and not _RUN.fullmatch(key):
        meaning = replace(meaning, quantity=f"responder_{meaning.quantity}")
    if meaning is None and len(squashed(key)) < 2:
        return column  # The 1 of "q1" need not be a responder.
    return replace(column, key=spelling[identity(key)], meaning=meaning, label=rest)
