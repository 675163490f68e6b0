"""A table's columns, each with the meaning that its name or the user gives it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import pyarrow as pa

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Integers, Mask
from ftm_testbed.capture.importers.columns import numbers
from ftm_testbed.capture.importers.columns.names import (
    MEASURES,
    WORDS,
    Meaning,
    meaning_of,
    squashed,
)
from ftm_testbed.capture.importers.columns.options import (
    AS_LABEL,
    SKIP,
    Naming,
    TableOptions,
    keyed,
)
from ftm_testbed.capture.importers.sheet import Role, Sheet
from ftm_testbed.capture.importers.skipped import Skipped
from ftm_testbed.capture.labels import LABEL
from ftm_testbed.phrases import count

SCAN_X = "WifiRttScanX log"
#: An app is known by some of its columns. These are the names that mean something only in its logs.
_APPS = {
    SCAN_X: (
        {"truth", "distance", "stdev", "rssirange"},
        {"truth": "true_distance_m", "distance": "distance_m", "stdev": "std_m"},
    ),
    "WifiRttScan log": ({"truerangem", "estrangem", "burst"}, {"burst": "frames_requested"}),
    "": ({"successes", "burst"}, {"burst": "frames_requested"}),
    "Android ranging results": (
        {"distancemm", "distancestddevmm", "peerhandle"},
        {"timestamp": "time_ms"},
    ),
}


@dataclass(frozen=True, kw_only=True)
class Column:
    """A column with no `meaning` is kept under the name `label`, unless that is None.

    `ours` is what the user called it. `key` names the responder, if it is one responder's column.
    `basis` says why a unit was taken that nobody gave.
    """

    name: str
    cells: pa.ChunkedArray
    meaning: Meaning | None = None
    label: str | None = None
    ours: str | None = None
    key: str | None = None
    basis: str | None = None

    @property
    def quantity(self) -> str | None:
        return self.meaning.quantity if self.meaning else None

    @property
    def is_empty(self) -> bool:
        return bool(self.cells.null_count == len(self.cells))

    @property
    def family(self) -> str:
        """One name for the columns of all responders, such as "AP* RTT"."""
        if not self.key or self.name.count(self.key) != 1:
            return self.name
        stem = re.fullmatch(r"([A-Za-z _]*)\d+", self.key)
        starred = self.name.replace(self.key, f"{stem[1] if stem else ''}*")
        return self.name if starred == "*" else starred

    def as_label(self) -> Self:
        return replace(self, meaning=None)


@dataclass(frozen=True, kw_only=True)
class Table:
    """`where` names it in messages. `notes` and `doubts` gather its warnings.

    If cells held lists, each item has become a row, and `origins` has the row that it came from.
    """

    where: str
    format: str
    columns: Sequence[Column]
    lines: Integers
    options: TableOptions
    delimiter: str | None = None
    title: str | None = None
    origins: Integers | None = None
    skipped: Skipped = field(default_factory=Skipped)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def holding(self, *quantities: str) -> list[Column]:
        return [column for column in self.columns if column.quantity in quantities]

    def having(self, columns: Iterable[Column]) -> Self:
        return replace(self, columns=list(columns))

    def only(self, rows: Mask) -> Self:
        if rows.all():
            return self
        return replace(
            self,
            columns=[replace(one, cells=one.cells.filter(rows)) for one in self.columns],
            lines=self.lines[rows],
            origins=None if self.origins is None else self.origins[rows],
        )

    def advice(self, changes: dict[str, str]) -> str:
        return self.options.naming.advice(changes)

    def question(self, text: str) -> InputError:
        """A misspelt pair of --columns may be the reason for having to ask."""
        unused = self.options.naming.unused([column.name for column in self.columns])
        return InputError(f"{self.where}: {text}" + (f"\nIt has {unused}" if unused else ""))


def role_of(naming: Naming, name: str) -> Role | None:
    """Tell those who look for a header what a name would be taken for."""
    pair = naming.pair_for(name)
    names = pair[1].split("+") if pair else [name]
    found = (meaning_of(one) or (keyed(one) or (None,))[-1] for one in names)
    quantities = [meaning.quantity for meaning in found if meaning]
    if name.strip() == "device_rtt_ps" or set(quantities) & set(MEASURES):
        return "measure"
    if not quantities:
        return "word" if pair else _role_of_anyones(name)
    return "word" if quantities[0] in (*WORDS, "time_s") else "number"


def _role_of_anyones(name: str) -> Role | None:
    """A name such as "kitchen_distance_m" is taken only beside others like it."""
    parts = keyed(name, any_key=True) if re.fullmatch(r"[\w ()\[\]-]{1,40}", name) else None
    return "measure" if parts and parts[2].quantity in MEASURES and parts[2].unit else None


def table_of(sheet: Sheet, where: str, format: str, options: TableOptions) -> Table:
    naming = options.naming
    if sheet.names is None and not naming.names:
        raise InputError(
            f"{_rows_of(sheet, where)}, and no header that says what they hold. Import it with "
            "--columns and a "
            f"name for each field in order, with {SKIP} for one to leave out. The usual names are "
            "distance_m or distance_mm (the measured range), rtt_ps or rtt_ns, rssi_dbm, "
            "true_distance_m, session, responder, time_s, x_m and y_m"
        )
    if len(naming.names) > len(sheet.columns):
        raise InputError(
            f"{_rows_of(sheet, where)}, which the {len(naming.names)} names of --columns do not fit"
        )
    names = [name.strip() for name in sheet.names or [""] * len(sheet.columns)]
    known = {squashed(name) for name in names}
    app = next((app for app, (marks, _) in _APPS.items() if marks <= known), None)
    usual = _APPS[app][1] if app is not None else {}
    columns = []
    for place, (name, cells) in enumerate(zip(names, sheet.columns, strict=True)):
        column = Column(name=name, cells=cells, label=label_for(name))
        if place < len(naming.names):
            column = named(replace(column, name=naming.names[place]), naming.names[place])
        elif pair := naming.pair_for(name):
            column = named(column, *pair[1:])
        elif not naming.names:
            column = replace(column, meaning=meaning_of(usual.get(squashed(name), name)))
        # Whole numbers leave no doubt about the decimal mark, and need not stay text.
        whole = numbers.as_integers(cells) if column.quantity not in (None, *WORDS) else None
        columns.append(replace(column, cells=numbers.tidy(cells) if whole is None else whole))
    if sheet.times_s is not None and not any(one.quantity == "time_s" for one in columns):
        cells = pa.chunked_array([sheet.times_s])
        columns.append(
            Column(name="(the clock before each line)", cells=cells, meaning=meaning_of("time_s"))
        )
    notes = list(sheet.notes)
    if naming.names and len(naming.names) < len(names) and sheet.names is None:
        notes.append(f"it has {len(names)} columns, and only {len(naming.names)} are named")
    return Table(
        where=where,
        format=app or format,
        columns=columns,
        lines=sheet.lines,
        options=options,
        delimiter=sheet.delimiter,
        title=sheet.title,
        skipped=sheet.skipped,
        notes=notes,
    )


def label_for(name: str) -> str | None:
    """A data frame's index has no name, and is no label."""
    nameless = re.fullmatch(r"|Unnamed: \d+|__index_level_\d+__", name)
    return None if nameless else name.removeprefix(LABEL).lstrip("#< ").rstrip("> ") or name


def named(column: Column, ours: str, key: str | None = None) -> Column:
    """Give a column the name that the user chose for it."""
    column = replace(column, ours=ours, key=key, meaning=None)
    if ours == SKIP:
        return replace(column, label=None)
    if ours == AS_LABEL or ours.startswith(LABEL):
        return replace(column, label=ours.partition(LABEL)[2] or column.label)
    if "+" in ours:
        return column
    if meaning := meaning_of(ours):
        return replace(column, meaning=meaning)
    key, _, meaning = keyed(ours) or (None, "", None)
    return replace(column, meaning=meaning, key=key)


def _rows_of(sheet: Sheet, where: str) -> str:
    cells = (column[0].as_py() for column in sheet.columns[:40])
    row = ", ".join("" if cell is None else str(cell).strip() for cell in cells)
    width = count(len(sheet.columns), "field")
    return f"{where}:{sheet.lines[0]}: it has rows of {width}, such as {row!r:.200}"
