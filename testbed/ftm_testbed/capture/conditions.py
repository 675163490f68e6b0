"""The conditions of `--where`, such as `channel=1,6` or `true_distance_m<10`."""

import operator
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Floats, Mask
from ftm_testbed.capture.columns import taken
from ftm_testbed.capture.keys import MEANS, POSITIONS, Key, find_key, has_key, rank
from ftm_testbed.capture.labels import as_number, as_position
from ftm_testbed.capture.reader import Capture, session_of_frames
from ftm_testbed.capture.statuses import only_sessions
from ftm_testbed.phrases import count

_SIGN = re.compile(r"!=|<=|>=|==|=|<|>")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TRUTHS = {"true": 1.0, "false": 0.0}
_MOST_LISTED = 12


@dataclass(frozen=True)
class _Condition:
    text: str
    key: Key
    sign: str
    value: str


def filtered(capture: Capture, where: list[str]) -> tuple[Capture, list[str]]:
    """Keep what meets every condition. Return it, and remarks on what the user may not expect."""
    sessions, frames = np.ones(len(capture.sessions), bool), np.ones(len(capture.frames), bool)
    session, remarks = session_of_frames(capture), list[str]()
    empty = np.bincount(session, minlength=len(sessions)) == 0
    for done, condition in enumerate(_parsed(capture, text) for text in where):
        key = condition.key
        if key.of_frames:
            has_own = key.column in capture.sessions.schema.names
            own = capture.sessions[key.column] if has_own else pa.nulls(len(empty), pa.string())
            both = pa.chunked_array([*key.values.chunks, *pa.chunked_array(own).chunks])
            met = _meets(condition, both, remarks)
            frames &= met[: len(frames)]
            some = np.bincount(session, frames, len(sessions)) > 0
            sessions &= np.where(empty, met[len(frames) :], some)
        else:
            met = _meets(condition, key.values, remarks)
            if key.column in MEANS and (lost := int((sessions & empty & ~met).sum())):
                remarks.append(
                    f"--where {condition.text} leaves out {count(lost, 'session')} with no "
                    "frames, so the share of failures is not that of the whole"
                )
            sessions &= met
        if not sessions.any():
            beside = f" as well as {' and '.join(where[:done])}" * bool(done)
            raise InputError(
                f"no session of {capture.name} has {condition.text}{beside}, so nothing was "
                f"selected; {_values_of(key)}"
            )
    if not frames.all():
        capture = replace(capture, frames=taken(capture.frames, np.flatnonzero(frames)))
    return only_sessions(capture, sessions), remarks


def _parsed(capture: Capture, text: str) -> _Condition:
    """A label's name may itself hold a sign, so the first sign that follows a key counts."""
    readings = [(text[: m.start()], m[0], text[m.end() :]) for m in _SIGN.finditer(text)]
    if not readings:
        raise InputError(
            f"--where {text}: give a key, a sign (=, !=, <, <=, > or >=) and a value, such as "
            "channel=6. In a shell, put quotes round a condition with < or >"
        )
    name, sign, value = next((one for one in readings if has_key(capture, one[0])), readings[0])
    return _Condition(text, find_key(capture, name), sign, value)


def _meets(condition: _Condition, values: pa.ChunkedArray, remarks: list[str]) -> Mask:
    """Each distinct value is judged once."""
    coded = values.combine_chunks().dictionary_encode("encode")
    distinct, is_text = coded.dictionary.to_pylist(), values.type == pa.string()
    parsed = [as_number(one.strip()) if one else None for one in distinct] if is_text else distinct
    numbers = np.array(parsed, dtype=np.float64)
    if condition.sign in _ORDERS:
        if np.isnan(numbers).all():
            raise InputError(
                f"--where {condition.text}: {condition.sign} compares numbers, and "
                f"{_values_of(condition.key)}; use = or !="
            )
        limit = _number(condition, condition.value)
        met = _ORDERS[condition.sign](np.where(_is_close(numbers, limit), limit, numbers), limit)
    else:
        met = np.zeros(len(distinct), bool)
        for value in _listed(condition, distinct):
            if not value:
                same = np.array([one in (None, "") for one in distinct], bool)
            elif is_text:
                same = _same_text(condition.key.column, distinct, value)
            else:
                same = _same_number(numbers, _number(condition, value))
            if not same.any():
                remarks.append(
                    f"--where {condition.text}: nothing has the value {value!r}; "
                    f"{_values_of(condition.key)}"
                )
            met |= same
        met ^= condition.sign == "!="
    return np.asarray(met[np.asarray(coded.indices)], bool)


def _listed(condition: _Condition, distinct: list[Any]) -> list[str]:
    """Commas divide a list, unless they are part of one value."""
    value = condition.value
    if condition.key.column in POSITIONS:
        return re.findall(r"[\[(].*?[\])]", value) or [value.strip()]
    for whole in (value, value.strip()):
        if whole in distinct:
            return [whole]
    return [one.strip() for one in value.split(",")]


def _same_text(column: str, distinct: list[str | None], value: str) -> Mask:
    if column in POSITIONS and (position := as_position(value)):
        return np.array([as_position(one or "") == position for one in distinct], bool)
    if column == "responder" and value not in distinct:  # An address has no case.
        return np.array([(one or "").lower() == value.lower() for one in distinct], bool)
    return np.array([one == value for one in distinct], bool)


def _same_number(numbers: Floats, value: float) -> Mask:
    """A value that is not there may be one that a message gave to six digits."""
    same = _is_close(numbers, value)
    if same.any():
        return same
    return np.array([one % 1 != 0 and float(f"{one:g}") == value for one in numbers.tolist()], bool)


def _is_close(numbers: Floats, value: float) -> Mask:
    return np.asarray(np.isclose(numbers, value, rtol=1e-14, atol=1e-9))


def _number(condition: _Condition, text: str) -> float:
    number = _TRUTHS.get(text.strip().lower(), as_number(text.strip()))
    if number is None:
        raise InputError(
            f"--where {condition.text}: {text.strip()!r} is not a number; give it with a decimal "
            f"point and no unit. In the data, {_values_of(condition.key)}"
        )
    return number


def _values_of(key: Key) -> str:
    values = sorted(key.values.unique().drop_null().to_pylist(), key=rank)
    shown = [f"{one:g}" if isinstance(one, float) else repr(one) for one in values]
    if len(shown) > _MOST_LISTED:
        return f"{key.name} has {len(shown):,} values, from {shown[0]} to {shown[-1]}"
    return f"{key.name} is {', '.join(shown) or 'never known'}"
