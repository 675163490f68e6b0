"""What an importer makes of one file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Self

import pyarrow as pa

from ftm_drivers.session import SessionResult
from ftm_testbed.capture.reader import layout_of

if TYPE_CHECKING:
    from ftm_sim.models.error_model import Over, Source

_OF_RESULT = ("status", "detail", "device_rtt_ps", "device_distance_m", "device_rssi_dbm")


@dataclass(frozen=True, kw_only=True)
class RecordedSession:
    """`point` and `columns` hold what is known of the columns of `points` and `sessions`."""

    result: SessionResult
    point: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class ColumnReading:
    """`read_as` is one of our names, "label" or "left out". `basis` says why, if nobody said so."""

    column: str
    read_as: str
    unit: str | None = None
    basis: str | None = None
    #: What names it in --columns, which for the columns of several responders has a star.
    pattern: str = ""


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How a recording was read, in words that hold for every file of its kind."""

    columns: tuple[ColumnReading, ...] = ()
    truth: str | None = None
    sessions: str | None = None


@dataclass(frozen=True, kw_only=True)
class Recording:
    """`sessions` has any of the columns of `sessions` and `points`, and `frames` of `frames`.

    A frame's `session` is a place in `sessions`. `notes` say what was skipped or is missing.
    `doubts` are warnings that the numbers may be wrong, which fits repeat.
    `no_answer` counts the rows that held none, by what showed it. `title` tells a run or a
    worksheet from the others of its file. `question` is what to ask unless the ranges agree with
    the true distances, because a unit was only presumed. `advise` spells --columns with changes.
    `is_unplaced` says that --anchors lists none of its responders.
    """

    format: str
    sessions: pa.Table
    frames: pa.Table
    notes: list[str]
    source: "Source" = "imported"
    over: "Over | None" = None
    title: str | None = None
    reading: Reading = Reading()
    doubts: list[str] = field(default_factory=list)
    no_answer: Mapping[str, int] = field(default_factory=dict)
    truth_from: Literal["column", "positions", "--distance", "--distances"] = "column"
    is_unplaced: bool = False
    question: str | None = None
    advise: Callable[[dict[str, str]], str] | None = None

    @classmethod
    def of(cls, format: str, sessions: Sequence[RecordedSession], notes: list[str]) -> Self:
        rows = [
            {**one.point, **one.columns, **{name: getattr(one.result, name) for name in _OF_RESULT}}
            for one in sessions
        ]
        frames = [
            (number, index, frame.rtt_ps, *frame)
            for number, one in enumerate(sessions)
            for index, frame in enumerate(one.result.frames)
        ]
        layout = layout_of("frames")
        columns = [pa.array([row[place] for row in frames]) for place in range(len(layout))]
        both = pa.unify_schemas([layout_of("sessions"), layout_of("points")])
        return cls(
            format=format,
            sessions=pa.Table.from_pylist(rows, both),
            frames=pa.table(columns, layout.names).cast(layout),
            notes=notes,
        )
