"""What an importer makes of one file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ftm_drivers.session import SessionResult


@dataclass(frozen=True, kw_only=True)
class RecordedSession:
    """`point` and `columns` hold what is known of the columns of `points` and `sessions`."""

    result: SessionResult
    point: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Recording:
    """`notes` say what was skipped or is missing, and why."""

    format: str
    sessions: list[RecordedSession]
    notes: list[str]
