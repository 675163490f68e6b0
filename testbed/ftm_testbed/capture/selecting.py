"""Filter and merge captures."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ftm_drivers.errors import InputError
from ftm_drivers.textfiles import legible
from ftm_testbed.capture.conditions import filtered
from ftm_testbed.capture.making import saved
from ftm_testbed.capture.merging import described, joined
from ftm_testbed.capture.opening import CaptureLike, open_capture, open_for_analysis, open_without
from ftm_testbed.capture.origins import origins
from ftm_testbed.capture.reader import Capture
from ftm_testbed.capture.schema import SELDOM_READ
from ftm_testbed.capture.statuses import confirmed
from ftm_testbed.outputs import StrPath, check_free
from ftm_testbed.steps import step

Captures = CaptureLike | Iterable[CaptureLike]
Where = str | Iterable[str] | Mapping[str, Any]
_MOST_NAMED = 3


def select(
    captures: Captures, out: StrPath | None = None, *, where: Where = (), force: bool = False
) -> Capture:
    """Merge captures, keep the sessions that meet every condition, and return the new capture.

    `where` is a condition such as "channel=1,6" or "true_distance_m<10", a list of them, or a
    dict from keys to a value or a list of values. Without `out` no file is written.
    """
    given, conditions = listed(captures), _conditions(where)
    path = None if out is None else Path(out)
    if path is not None:
        check_free(path, force, given)
    return saved(_selected([open_capture(one) for one in given], conditions), path)


def open_together(captures: Captures) -> Capture:
    """Open one capture or several as `open_for_analysis` does, and merge them in memory."""
    given = listed(captures)
    if len(given) == 1:
        return open_for_analysis(given[0])
    return confirmed(_selected([open_without(one, SELDOM_READ) for one in given], []))


def listed(captures: Captures) -> list[CaptureLike]:
    given = [captures] if isinstance(captures, Capture | str | os.PathLike) else list(captures)
    if not given:
        raise InputError("name at least one capture")
    return given


def _conditions(where: Where) -> list[str]:
    if not isinstance(where, Mapping):
        return [where] if isinstance(where, str) else list(where)

    def spelled(value: Any) -> str:
        if isinstance(value, Iterable) and not isinstance(value, str):
            return ",".join(
                f"[{spelled(v)}]" if isinstance(v, list | tuple) else spelled(v) for v in value
            )
        return "" if value is None else str(value)

    return [f"{key}={spelled(value)}" for key, value in where.items()]


def _origin_ids(capture: Capture) -> set[str]:
    return {one["id"] for one in origins(capture) or [capture.provenance]}


def _selected(captures: Sequence[Capture], where: list[str]) -> Capture:
    names = [capture.name for capture in captures]
    few = len(names) <= _MOST_NAMED
    name = " + ".join(names) if few else f"{names[0]} + {len(names) - 1} more"
    with step("selecting sessions"):
        whole = joined(captures, name)
        if not len(whole.sessions):
            raise InputError(f"{name} holds no sessions, so nothing was selected")
        kept, remarks = filtered(whole, where) if where else (whole, [])
        inputs = [
            {
                "name": one.name,
                "id": one.provenance["id"],
                "selection": one.provenance.get("selection"),
            }
            for one in captures
        ]
        record = {"from": inputs, "where": where, "of_sessions": len(whole.sessions)}
        new = described(kept, whole, record)
    used = _origin_ids(new)
    if unused := [one.name for one in captures if not used & _origin_ids(one)]:
        remarks.append(f"no session of {', '.join(unused)} was selected")
    notes = [*remarks, *new.provenance["notes"]]
    name += f" where {' and '.join(where)}" if where else ""
    return replace(new, name=legible(name), provenance={**new.provenance, "notes": notes})
