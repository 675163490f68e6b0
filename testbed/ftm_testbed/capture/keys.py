"""The keys of `--by` and `--where`: all that was swept, recorded or labelled, by name."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Integers
from ftm_testbed.capture.columns import first_rows, group_numbers, is_constant
from ftm_testbed.capture.labels import LABEL, as_number, as_position, label_columns
from ftm_testbed.capture.origins import of_origin
from ftm_testbed.capture.reader import Capture, has_purpose, session_of_frames
from ftm_testbed.capture.schema import TABLES
from ftm_testbed.capture.statuses import only_sessions
from ftm_testbed.capture.tidy import label_by_session, labels_of, session_means

Keys = str | Sequence[str]
POSITIONS = ("position_m", "responder_position_m")
MEANS = ("distance_m", "error_m", "rssi_dbm")
_STORED = [name for name in {**TABLES["points"], **TABLES["sessions"]} if name != "label"]
_OURS = ["file", *_STORED, *MEANS, "source", "over"]
#: A result lists these beside the keys of a group, so a label of such a name keeps its prefix.
_FIGURES = ("sessions", "failed_sessions", "frames", "rtt_ps", "error_m")
_UNITS = ("_m", "_db", "_dbm", "_mhz", "_ms", "_us", "_ps", "_s")
_SHORT = {name.rpartition("_")[0]: name for name in _OURS if name.endswith(_UNITS)} | {
    "ap": "responder",
    "bssid": "responder",
    "distance": "true_distance_m",
    "echo": "second_tap_db",
    "frames": "frames_requested",
    "label": "file",
    "range": "distance_m",
    "range_m": "distance_m",
    "time": "start_s",
    "time_s": "start_s",
    "truth": "true_distance_m",
}
_SETTINGS = (
    *("capture", "path", "second_tap_db", "target_dbm", "attenuation_db", "channel"),
    *("bandwidth_mhz", "tx_power_dbm", "frames_requested", "burst_period_ms", "bursts"),
    *("burst_duration_us", "retries", "asap", "responder", "initiator"),
)
_PLACES = ("true_distance_m", "position_m", "file")
_MOST_LISTED = 40


@dataclass(frozen=True, kw_only=True)
class Key:
    """`name` is what results call it. `values` are by session, or by frame if `of_frames`."""

    name: str
    column: str
    values: pa.ChunkedArray
    of_frames: bool = False


@dataclass(frozen=True, kw_only=True)
class Groups:
    """The sessions of `capture` that agree in `keys`, in rising order of their values.

    If a key is a label that changes within a session, `capture` has that session in pieces.
    """

    capture: Capture
    keys: list[str]
    #: For each group, each key's value: a number, text, or None if it is unknown.
    values: list[dict[str, Any]]
    of_session: Integers

    def captures(self) -> Iterator[Capture]:
        return (only_sessions(self.capture, self.of_session == n) for n in range(len(self.values)))


def find_key(capture: Capture, name: str) -> Key:
    """Look a key up by its name or a short one. Refuse one that has no value in the capture."""
    column = _column_of(capture, name)
    if column is None or not has_key(capture, name):
        raise InputError(_no_such_key(capture, name, column))
    if not column.startswith(LABEL):
        called = "label" if name == "label" else column
        return Key(name=called, column=column, values=_values(capture, column))
    of_frames = column in capture.frames.schema.names
    values = (capture.frames if of_frames else capture.sessions)[column]
    return Key(name=_label_name(capture, column), column=column, values=values, of_frames=of_frames)


def has_key(capture: Capture, name: str) -> bool:
    column = _column_of(capture, name)
    return column is not None and (column.startswith(LABEL) or _is_known(capture, column))


def known_keys(capture: Capture) -> list[str]:
    """Return the keys that have a value in this capture, the user's labels first."""
    labels = [_label_name(capture, column) for column in labels_of(capture)]
    return [*labels, *(name for name in _OURS if _is_known(capture, name))]


def varying_keys(capture: Capture, most_values: int = 64) -> list[str]:
    """Return the settings, labels and places that have from 2 to `most_values` values.

    Only the sweep counts. A key that divides it just as an earlier one does is left out.
    """
    swept = has_purpose(capture, "sweep")
    swept = swept if swept.any() else ~swept
    found: dict[bytes, str] = {}
    for column in (*_SETTINGS, *label_columns(capture.sessions), *_PLACES):
        values = capture.sessions["label" if column == "file" else column]
        if is_constant(values) or column in capture.frames.schema.names:
            continue
        if column == "attenuation_db" and "target_dbm" in found.values():
            continue  # The attenuation only serves the target.
        numbers = group_numbers([values if swept.all() else values.filter(swept)])
        if 0 < numbers.max() < most_values:
            name = _label_name(capture, column) if column.startswith(LABEL) else column
            found.setdefault(numbers.astype(np.min_scalar_type(most_values)).tobytes(), name)
    of_frames = [
        _label_name(capture, column)
        for column in label_columns(capture.frames)
        if len(capture.frames[column].unique()) <= most_values
    ]
    return [*found.values(), *of_frames]


def split_keys(capture: Capture, by: Keys) -> list[str]:
    """Take "a,b" or ["a", "b"]. A label's name may itself hold a comma."""
    names = []
    for text in [by] if isinstance(by, str) else by:
        whole = _column_of(capture, text) is not None
        names += [text] if whole else [name.strip() for name in text.split(",") if name.strip()]
    return names


def group_by(capture: Capture, by: Keys) -> Groups:
    """With no key, all sessions are one group. RSSI is grouped by the whole dB."""
    keys = {key.column: key for key in (find_key(capture, n) for n in split_keys(capture, by))}
    if changing := [key.column for key in keys.values() if key.of_frames]:
        pieces = _in_pieces(capture, changing)
        return group_by(pieces, [key.name for key in keys.values()])
    columns = {
        key.name: pc.round(key.values) if key.column == "rssi_dbm" else key.values
        for key in keys.values()
    }
    numbers = group_numbers([np.zeros(len(capture.sessions), np.int8), *columns.values()])
    firsts = first_rows(numbers)
    distinct = {name: values.take(firsts).to_pylist() for name, values in columns.items()}
    rows = [{name: distinct[name][n] for name in columns} for n in range(len(firsts))]
    order = sorted(range(len(rows)), key=lambda n: [rank(value) for value in rows[n].values()])
    return Groups(
        capture=capture,
        keys=list(columns),
        values=[rows[n] for n in order],
        of_session=np.argsort(order)[numbers],
    )


def rank(value: Any) -> tuple[int, tuple[float, ...], str]:
    """Numbers come first, even if they are text, and what is unknown comes last."""
    if not isinstance(value, str):
        return (2, (), "") if value is None else (0, (value,), "")
    if (number := as_number(value)) is not None:
        return 0, (number,), value
    return 1, (value.startswith("[") and as_position(value)) or (), value


def _column_of(capture: Capture, name: str) -> str | None:
    """A label gives way only to a column of ours that has its very name, and has values."""
    labels = labels_of(capture)
    if name in labels:
        return name
    if LABEL + name in labels and not (name in _OURS and _is_known(capture, name)):
        return LABEL + name
    if name in _OURS:
        return name
    if name != name.strip():
        return _column_of(capture, name.strip())
    loose = name.lower()
    alike = [one for one in labels if loose in (one.lower(), one.lower().removeprefix(LABEL))]
    if len(alike) == 1:
        return alike[0]
    loose = loose.replace("-", "_").replace(" ", "_")
    return None if alike else loose if loose in _OURS else _SHORT.get(loose)


def _label_name(capture: Capture, column: str) -> str:
    name = column.removeprefix(LABEL)
    return name if name not in _FIGURES and _column_of(capture, name) == column else column


def _values(capture: Capture, column: str) -> pa.ChunkedArray:
    if column in MEANS:
        return pa.chunked_array([session_means(capture)[column]])
    if column == "source":
        return of_origin(capture, "source")
    if column == "over":
        return of_origin(capture, "over")
    if column == "capture":
        return capture.sessions[column].fill_null(capture.name)
    return capture.sessions["label" if column == "file" else column]


def _is_known(capture: Capture, column: str) -> bool:
    values = _values(capture, column)
    return bool(values.null_count < len(values))


def _no_such_key(capture: Capture, name: str, column: str | None) -> str:
    known = known_keys(capture)
    listed = ", ".join(known[:_MOST_LISTED])
    if len(known) > _MOST_LISTED:
        varying = [key for key in varying_keys(capture) if key not in known[:_MOST_LISTED]]
        listed = ", ".join([listed, *varying[:_MOST_LISTED], "and more"])
    if column is not None:
        return f"{capture.name} does not record {column}. Its keys are {listed}"
    by_case = {key.lower(): key for key in known}
    close = [by_case[key] for key in get_close_matches(name.lower(), by_case, 2)]
    guess = f"; did you mean {' or '.join(close)}?" if close else "."
    return f"{capture.name} has no key {name!r}{guess} Its keys are {listed}"


def _in_pieces(capture: Capture, columns: list[str]) -> Capture:
    """Make a session of each session's frames that agree in these labels."""
    sessions, frames, session = capture.sessions, capture.frames, session_of_frames(capture)
    piece = group_numbers([session, *(frames[column] for column in columns)])
    empty = np.flatnonzero(np.bincount(session, minlength=len(sessions)) == 0)
    owner = np.concatenate([session[first_rows(piece)], empty])
    order = np.argsort(owner, kind="stable")
    number = np.argsort(order)[piece]
    frames = frames.set_column(0, "session", pa.array(number))
    pieces = replace(
        capture,
        sessions=sessions.take(owner[order]).set_column(0, "session", [np.arange(len(owner))]),
        frames=frames.take(np.argsort(number, kind="stable")),
    )
    sessions = pieces.sessions.drop_columns([c for c in columns if c in sessions.schema.names])
    for column in columns:
        sessions = sessions.append_column(column, label_by_session(pieces, column))
    return replace(pieces, sessions=sessions, frames=pieces.frames.drop_columns(columns))
