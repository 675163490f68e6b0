"""What an importer makes of one file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import pyarrow as pa

from ftm_drivers.session import SessionResult
from ftm_sim.models.error_model import Source
from ftm_testbed.capture.reader import layout_of

_OF_RESULT = ("status", "detail", "device_rtt_ps", "device_distance_m", "device_rssi_dbm")


@dataclass(frozen=True, kw_only=True)
class RecordedSession:
    """`point` and `columns` hold what is known of the columns of `points` and `sessions`."""

    result: SessionResult
    point: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Recording:
    """`sessions` has any of the columns of `sessions` and `points`, and `frames` of `frames`.

    A frame's `session` is a place in `sessions`. `notes` say what was skipped or is missing.
    """

    format: str
    sessions: pa.Table
    frames: pa.Table
    notes: list[str]
    source: Source = "imported"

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
