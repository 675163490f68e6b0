"""Labels: the user's own columns, such as `los` or `phone`, kept as text.

In memory a label is a column named `label.NAME`, in `sessions`, or in `frames` if it changes within
a session. In a file its column is named `label_N`, because a name is the user's text and not SQL.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_sim.arrays import Integers
from ftm_testbed.capture.columns import group_numbers

LABEL = "label."
NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


def label_columns(table: pa.Table) -> list[str]:
    return [name for name in table.column_names if name.startswith(LABEL)]


def as_number(text: str) -> float | None:
    """Return the number that a text is, for sorting and comparing. The label stays text."""
    return float(text) if re.fullmatch(NUMBER, text) else None


def as_position(text: str) -> tuple[float, ...] | None:
    try:
        return tuple(map(float, text.strip("[]() ").split(",")))
    except ValueError:
        return None


def settled(sessions: pa.Table, frames: pa.Table, session: Integers) -> tuple[pa.Table, pa.Table]:
    """Leave each label in one table: in `sessions`, unless it changes within a session.

    `session` is the place in `sessions` of each frame's session.
    """
    if not (names := label_columns(frames)):
        return sessions, frames
    follows, first = np.diff(session, prepend=-1) == 0, np.full(len(sessions), -1)
    first[session[~follows]] = np.flatnonzero(~follows)
    for name in names:
        values, whole = frames[name], sessions[name] if name in sessions.column_names else None
        if whole is not None:
            values = pc.coalesce(values, whole.take(session))
        if np.diff(group_numbers([values]), prepend=0)[follows].any():
            frames = frames.set_column(frames.column_names.index(name), name, values)
            # A session with no frames has no other place for its value.
            if whole is not None and not whole.filter(first < 0).drop_null():
                sessions = sessions.drop_columns(name)
            continue
        own = values.take(pa.array(first, mask=first < 0))
        frames = frames.drop_columns(name)
        if whole is None:
            sessions = sessions.append_column(name, own)
        else:
            place = sessions.column_names.index(name)
            sessions = sessions.set_column(place, name, pc.coalesce(own, whole))
    return sessions, frames
