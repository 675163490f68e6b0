"""Break a capture down by keys, and choose the keys when nobody has named any."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ftm_drivers.errors import InputError
from ftm_drivers.session import ANSWERED
from ftm_sim.arrays import Integers
from ftm_testbed.analysis.summary.totals import Totals, session_totals
from ftm_testbed.capture.columns import group_numbers, is_constant
from ftm_testbed.capture.keys import Groups, Key, Keys, find_key, group_by, varying_keys
from ftm_testbed.capture.labels import LABEL, as_number
from ftm_testbed.capture.reader import Capture, has_purpose
from ftm_testbed.capture.statuses import has_status

# Whoever wrote a campaign chose each of its points, so they get a longer table than an import.
_MOST_SWEPT_GROUPS = 100
_MOST_GROUPS = 40
_MOST_VALUES = 64
# A label with few values may well be set anew for each session.
_MOST_SETTINGS = 12


@dataclass(frozen=True, kw_only=True)
class Breakdown:
    """`values` gives each group's value of each key, and `totals` its figures."""

    keys: list[str]
    values: list[dict[str, Any]]
    totals: Totals

    @classmethod
    def of(cls, groups: Groups, parts: Totals, of_part: Integers) -> "Breakdown":
        totals = parts.merged(of_part, len(groups.values))
        return cls(keys=groups.keys, values=groups.values, totals=totals)

    def records(self) -> list[dict[str, Any]]:
        """A key may be called `range_m` or `rssi_dbm`, and then has that place."""
        totals = self.totals
        return [
            values
            | {
                "sessions": int(totals.sessions[number]),
                "failed_sessions": int(totals.failed[number]),
                "frames": int(totals.frames[number]),
            }
            | {
                name: getattr(totals, name).moments(number)
                for name in ("rtt_ps", "range_m", "error_m", "rssi_dbm")
                if name not in values
            }
            for number, values in enumerate(self.values)
        ]


def groups_of(capture: Capture, by: Keys) -> Groups:
    """A session that only searched for a target power, or is a reference, has no target."""
    if capture.sessions["target_dbm"].null_count < len(capture.sessions):
        sessions, swept = capture.sessions, has_purpose(capture, "sweep")
        targets = pc.if_else(swept, sessions["target_dbm"], None)
        place = sessions.column_names.index("target_dbm")
        if swept.any():
            capture = replace(capture, sessions=sessions.set_column(place, "target_dbm", targets))
    groups = group_by(capture, by)
    if "error_m" in groups.keys:
        raise InputError("each group is given with its error_m, so choose another key for --by")
    return groups


def break_down(capture: Capture, sessions: Totals, by: Keys) -> Breakdown:
    """`sessions` are the capture's `session_totals`."""
    groups = groups_of(capture, by)
    if groups.capture.frames is not capture.frames:
        sessions = session_totals(groups.capture)
    return Breakdown.of(groups, sessions, groups.of_session)


def count_varying(capture: Capture) -> dict[str, int]:
    """Return the keys that vary, each with the number of its values."""
    names = varying_keys(capture, most_values=len(capture.sessions) + len(capture.frames) + 1)
    keys = (find_key(capture, name) for name in names)
    counts = {key.name: len(key.values.unique()) for key in keys if not is_outcome(capture, key)}
    if "target_dbm" in counts:  # The attenuations and the references only serve the targets.
        counts["target_dbm"] = len(capture.sessions["target_dbm"].drop_null().unique())
    return {name: number for name, number in counts.items() if number > 1}


def is_outcome(capture: Capture, key: Key) -> bool:
    """Whether a label is a result and not a circumstance: a mark of failure, or a measurement."""
    if not key.column.startswith(LABEL):
        return False
    values = key.values
    if not key.of_frames and (answered := has_status(capture, *ANSWERED)).any():
        values = values.filter(answered)
    distinct = values.drop_null().unique()
    if len(distinct) <= _MOST_SETTINGS:
        return is_constant(values)
    numeric = all(as_number(text) is not None for text in distinct[:100].to_pylist())
    return numeric and 2 * int(np.count_nonzero(np.diff(group_numbers([values])))) > len(values)


def default_keys(capture: Capture, varying: dict[str, int]) -> list[str]:
    """Take each key that varies, as long as it adds groups and the table stays short."""
    swept = capture.points["purpose"].null_count < len(capture.points)
    chosen: list[str] = []
    numbers, within, groups = np.zeros(len(capture.sessions), np.int64), 1, 1
    for name, values in varying.items():
        if "capture" in chosen:  # What was merged need not have its other keys in common.
            break
        most = _MOST_SWEPT_GROUPS if swept else _MOST_GROUPS if chosen else _MOST_VALUES
        if values > most or (values > _MOST_GROUPS / 2 and _names_rows(capture, name, values)):
            continue
        key = find_key(capture, name)
        finer = numbers if key.of_frames else group_numbers([numbers, key.values])
        pieces = within * values if key.of_frames else within
        if groups < _count(finer) * pieces <= most:
            chosen.append(name)
            numbers, within, groups = finer, pieces, _count(finer) * pieces
    return chosen


def with_companions(capture: Capture, keys: Sequence[str]) -> list[str]:
    """Where each group is one file or one distance, and the groups differ in that, say which."""
    if not keys or any(find_key(capture, name).of_frames for name in keys):
        return list(keys)
    columns = {"true_distance_m": "true_distance_m", "file": "label"}
    others = {name: capture.sessions[column] for name, column in columns.items()}
    others = {
        name: one for name, one in others.items() if name not in keys and not is_constant(one)
    }
    if not others:
        return list(keys)
    numbers = group_numbers(find_key(capture, name).values for name in keys)
    finer = {name: group_numbers([numbers, values]) for name, values in others.items()}
    return [*keys, *(name for name in others if _count(finer[name]) == _count(numbers))]


def _names_rows(capture: Capture, name: str, values: int) -> bool:
    """Whether nearly every row has a value of its own, as with a serial number."""
    return name not in ("file", "capture") and 2 * values > len(capture.frames)


def _count(numbers: Integers) -> int:
    return int(numbers.max(initial=0)) + 1
