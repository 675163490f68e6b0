"""Where the two halves of an import meet: a file's rows are found, but have no meaning yet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
import pyarrow as pa

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Floats, Integers
from ftm_testbed.capture.importers.recording import Recording
from ftm_testbed.capture.importers.skipped import Skipped

#: What a column holds: the thing that the table is read for, another number, or text.
Role = Literal["measure", "number", "word"]
FTM_NS3 = "FTM-ns3 output"


class NoMeasurements(InputError):
    """A file is of no form that can be imported. In a folder or an archive, it is left out."""

    def __init__(self, name: str, problem: str, advice: str = "") -> None:
        super().__init__(f"{name} {problem}{advice}")
        self.name, self.problem = name, problem


@dataclass(frozen=True, kw_only=True)
class Guide:
    """What it takes to tell the wanted table from the rest of a file.

    `role_of` gives the role of a column's name, or None if the name is not known. `places` has a
    role, or None, for each column that the user named by its position. `named` says that the user
    named columns in either way, and so expects a table rather than a log.
    """

    role_of: Callable[[str], Role | None]
    places: Sequence[Role | None] = ()
    named: bool = False
    encoding: str | None = None

    def is_met_by(self, names: Sequence[str] | None) -> bool:
        return bool(self.places) or any(self.role_of(name) == "measure" for name in names or ())


@dataclass(frozen=True)
class Failure:
    """A request that the file reports as failed in a line of prose, between its rows."""

    line: int
    status: str
    detail: str | None = None


@dataclass(frozen=True, kw_only=True)
class Sheet:
    """The rows under one header, in the file's order. No row is empty.

    `names` is None if there is no header, and otherwise has a name, which may be empty or repeat,
    for each column. A column holds text as it was written, perhaps with spaces round it, or
    integers or floats where the form has them. A missing cell is null or empty. `lines` has each
    row's place in the file, and `title` is a worksheet's name. `times_s` has the time that a serial
    monitor or a logger wrote before each row.
    """

    names: Sequence[str] | None
    columns: Sequence[pa.ChunkedArray]
    lines: Integers
    header_line: int = 0
    title: str | None = None
    delimiter: str | None = None
    times_s: Floats | None = None
    failures: Sequence[Failure] = ()
    skipped: Skipped = field(default_factory=Skipped)
    notes: Sequence[str] = ()

    def without(self, lines: Sequence[int]) -> Self:
        if not lines:
            return self
        kept = ~np.isin(self.lines, lines)
        columns = [column.filter(kept) for column in self.columns]
        times_s = None if self.times_s is None else self.times_s[kept]
        return replace(self, columns=columns, lines=self.lines[kept], times_s=times_s)


@dataclass(frozen=True, kw_only=True)
class Contents:
    """What one file holds: `sheets`, or a log's `recording`, or neither if it was left out.

    `name` is for messages, such as `walk.zip/day 1/5m.csv`, and ends with the file's own name.
    `member` says that the file was found in a folder or an archive. `notes` are warnings, and say
    why a file was left out.
    """

    name: str
    sha256: str = ""
    format: str = ""
    member: bool = False
    sheets: Sequence[Sheet] = ()
    recording: Recording | None = None
    notes: Sequence[str] = ()
