"""The tables beside the measurements: `--anchors` and `--distances`."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Floats
from ftm_testbed.capture.importers.columns import numbers
from ftm_testbed.capture.importers.columns.names import (
    POSITION,
    Meaning,
    identity,
    meaning_of,
    squashed,
)
from ftm_testbed.capture.importers.columns.options import TableOptions
from ftm_testbed.capture.importers.reading import read_files
from ftm_testbed.capture.importers.sheet import Guide, NoMeasurements, Role, Sheet

_FILE = ("file", "filename", "files", "path", "filepath", "log", "name", "sheet", "run")
_NAME = ("name", "id", "label", "node", "device")
_FARTHEST_M = 1e5


@dataclass(frozen=True, kw_only=True)
class Lookup:
    """Each row has its `words`, by column, and its `numbers` in metres, by quantity.

    `unstated` names the columns that were taken for metres although they give no unit.
    """

    name: str
    sha256: str
    names: Sequence[str]
    lines: Sequence[int]
    words: Mapping[str, Sequence[str | None]]
    numbers: Mapping[str, Floats]
    unstated: Sequence[str]
    notes: Sequence[str]

    def positions(self) -> Floats:
        unknown = np.full(len(self.lines), np.nan)
        return np.stack([self.numbers.get(axis, unknown) for axis in POSITION], axis=1)

    def index(self, keys: Sequence[Any]) -> dict[Any, int]:
        """Return the row of each key. Refuse a key that is listed twice, with other numbers."""
        rows: dict[Any, int] = {}
        values = np.stack(list(self.numbers.values()), axis=1)
        for row, key in enumerate(keys):
            first = rows.setdefault(key, row)
            if key is not None and not np.array_equal(values[first], values[row], equal_nan=True):
                raise InputError(
                    f"{self.name}: lines {self.lines[first]} and {self.lines[row]} are about the "
                    "same thing, and their numbers differ; delete one"
                )
        return {key: row for key, row in rows.items() if key is not None}


def read_anchors(file: Any, options: TableOptions, encoding: str | None) -> Lookup:
    def meaning(name: str) -> Meaning | None:
        # Both tables are in one frame, so what --columns says of a bare X holds here too.
        own, pair = meaning_of(name), options.naming.pair_for(name)
        found = meaning_of(pair[1]) if pair and not (own and own.unit) else None
        found = found if found and found.quantity.removeprefix("responder_") in POSITION else own
        quantity = found and found.quantity.removeprefix("responder_")
        return replace(found, quantity=quantity) if found and quantity in POSITION else None

    shape = "a column of responders, and x_m, y_m and perhaps z_m, as in responder,x_m,y_m"
    anchors = _read(file, meaning, options, encoding, f"--anchors should have {shape}", False)
    if not {"x_m", "y_m"} <= set(anchors.numbers):
        raise InputError(f"{anchors.name}: --anchors should have {shape}")
    scaled = [one for one in anchors.names if (found := meaning(one)) and found.step != 1]
    if borrowed := [repr(one) for one in scaled if "*" not in one]:
        note = (
            f"the step that --columns gives holds for its {' and '.join(borrowed)} too; if the "
            "responders' positions are in metres, name them x_m and y_m in this file"
        )
        return replace(anchors, notes=[*anchors.notes, note])
    return anchors


def read_distances(file: Any, options: TableOptions, encoding: str | None) -> Lookup:
    def meaning(name: str) -> Meaning | None:
        found = meaning_of(name)
        if found and found.quantity in ("distance_m", "true_distance_m"):
            return replace(found, quantity="true_distance_m")
        return found if found and found.quantity in POSITION else None

    shape = "a column of file names and one of distances, as in file,true_distance_m"
    found = _read(file, meaning, options, encoding, f"--distances should have {shape}", True)
    if "true_distance_m" not in found.numbers and not {"x_m", "y_m"} <= set(found.numbers):
        raise InputError(f"{found.name}: --distances should have {shape}")
    metres = found.numbers.get("true_distance_m", np.zeros(0))
    if (absurd := (metres < 0) | (metres > _FARTHEST_M)).any():
        line = found.lines[int(absurd.argmax())]
        raise InputError(f"{found.name}:{line}: a distance should be from 0 to 100000 m")
    return found


def _read(
    file: Any,
    meaning: Callable[[str], Meaning | None],
    options: TableOptions,
    encoding: str | None,
    should: str,
    of_files: bool,
) -> Lookup:
    def role_of(name: str) -> Role | None:
        known = squashed(name) in (*_FILE, *_NAME) or meaning_of(name)
        return "measure" if meaning(name) else "word" if known else None

    try:
        guide = Guide(role_of=role_of, named=True, encoding=encoding)
        found = next(iter(read_files([file], guide)))
    except NoMeasurements as error:
        raise InputError(f"{error.name} has no such table: {should}") from None
    if len(found.sheets) != 1:
        raise InputError(f"{found.name}: {should}, in one table")
    sheet = found.sheets[0]
    names = list(sheet.names or _usual_names(sheet, of_files))
    cells = [numbers.tidy(one) for one in sheet.columns]
    meanings = {at: one for at, name in enumerate(names) if (one := meaning(name))}
    texts = {names[at]: cells[at] for at in meanings if numbers.is_text(cells[at])}
    whole = [names[at] for at, one in meanings.items() if one.unit == "mm" and names[at] in texts]
    try:
        decimal = numbers.find_decimal(found.name, texts, sheet.lines, sheet.delimiter, whole)
    except InputError:
        if options.decimal is None:
            raise
        decimal = options.decimal
    values: dict[str, Floats] = {}
    for at, one in meanings.items():
        if one.quantity in values:
            raise InputError(f"{found.name}: two of its columns could be {one.quantity}; keep one")
        column, units = numbers.without_unit(cells[at])
        if len(units) == 1 and not one.unit and (stated := one.in_unit(units[0].lower())):
            meanings[at], cells[at] = stated, column
        column, bad = numbers.parse(cells[at], decimal)
        if bad.any():
            cell = cells[at][int(bad.argmax())].as_py()
            raise InputError(f"{found.name}:{sheet.lines[bad][0]}: {cell!r:.40} is not a number")
        values[one.quantity] = numbers.as_floats(column) * meanings[at].factor
    words = {
        name: numbers.as_text(cells[at]).to_pylist()
        for at, name in reversed(list(enumerate(names)))
        if at not in meanings
    }
    if not words or not values:
        raise InputError(f"{found.name}: {should}")
    return Lookup(
        name=PurePath(found.name).name,
        sha256=found.sha256,
        names=names,
        lines=sheet.lines.tolist(),
        words=dict(reversed(words.items())),
        numbers=values,
        unstated=[names[at].strip() for at, one in meanings.items() if not one.unit],
        notes=[*found.notes, *sheet.notes, *sheet.skipped.notes()],
    )


def _usual_names(sheet: Sheet, of_files: bool) -> Sequence[str]:
    layouts = {3: ("name", "x", "y"), 4: ("name", "x", "y", "z")}
    width = len(sheet.columns)
    return ("file", "distance") if of_files and width == 2 else layouts.get(width, [""] * width)


def anchor_rows(anchors: Lookup, responders: Sequence[str]) -> tuple[list[int | None], bool]:
    """Return each responder's row, by the column that names the most of them.

    If none is named, AP1, AP2 and so on are the rows in order, and the second result is True.
    """
    wanted = [identity(one) for one in responders]
    named = [name for name in anchors.words if name]  # A data frame's index names nothing.
    keys = [
        [one and identity(one) for one in anchors.words[name]] for name in named or anchors.words
    ]
    best = max(keys, key=lambda column: len(set(wanted) & set(column)))
    # One table may count from 0 and the other from 1.
    counts = [[str(row + start) for row in range(len(best))] for start in (0, 1)]
    count = next((one for one in counts if set(one) == set(wanted)), None)
    is_shifted = count and set(best) != set(count) and best in counts
    if set(wanted) & set(best) and not is_shifted:
        rows = anchors.index([key if key in set(wanted) else None for key in best])
        return [rows.get(one) for one in wanted], False
    if count:
        return [count.index(one) for one in wanted], True
    return [None] * len(wanted), False


class Distances:
    """Finds a file's rows in the table of --distances, and opens no file that is named there."""

    def __init__(self, table: Lookup) -> None:
        self.table = table
        role = {name: (meaning := meaning_of(name)) and meaning.quantity for name in table.words}
        files = [name for name in table.words if role[name] != "responder"] or list(table.words)
        files.sort(key=lambda name: (*_FILE, squashed(name)).index(squashed(name)))
        ends = [
            table.words[name]
            for name in table.words
            if role[name] == "responder" and name != files[0]
        ]
        self.names = [_tidy(one or "") for one in table.words[files[0]]]
        responders = (
            [one and identity(one) for one in ends[0]] if ends else [None] * len(self.names)
        )
        self._rows: dict[str, dict[str | None, int]] = {}
        for (name, end), row in table.index(list(zip(self.names, responders, strict=True))).items():
            self._rows.setdefault(name, {})[end] = row
        self._by_last_part: dict[str, list[str]] = {}
        for name in self._rows:
            self._by_last_part.setdefault(name.rpartition("/")[2], []).append(name)

    def rows_for(self, file: str, title: str | None) -> Mapping[str | None, int]:
        """Return the file's row for each responder, or under None for all of them."""
        for name in _spellings(file, title):
            if name and name in self._rows:
                return self._rows[name]
        # The table may give a folder that the file is no longer in.
        moved = self._by_last_part.get(_tidy(file).rpartition("/")[2], [])
        return self._rows[moved[0]] if len(moved) == 1 and "/" not in _tidy(file) else {}


def _tidy(name: str) -> str:
    return re.sub(r"^(\./)+", "", name.strip().replace("\\", "/").casefold())


def _spellings(file: str, title: str | None) -> Iterator[str]:
    """Yield the names that a file may go by, the most exact first, and at last its folders'."""
    parts = _tidy(str(Path(file).absolute())).split("/")
    paths = ["/".join(parts[start:]) for start in range(len(parts))]
    paths += [path.removesuffix(PurePath(path).suffix) for path in paths]
    if title:
        yield from (_tidy(f"{path} ({title})") for path in paths)
        yield _tidy(title)
    yield from paths
    yield from ("/".join(parts[start:-1]) for start in range(len(parts) - 1))
