"""Which capture each session came from, what kind of data it is, and where else it has been seen.

A selection lists the captures that recorded its sessions under `captures` in its provenance. Each
has a range of session numbers to itself, which starts at `offsets.session`.
"""

from __future__ import annotations

import base64
import hashlib
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pyarrow as pa

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Integers
from ftm_testbed.capture.columns import floats

if TYPE_CHECKING:
    from ftm_sim.models.error_model import Source
    from ftm_testbed.capture.reader import Capture

_LEAST_MEASURED_FIRST: tuple[Source, ...] = ("simulated", "emulated", "imported", "hardware")
_DIGITS = 16
_ENDING = re.compile(r"(?<=.)\.[A-Za-z]\w*(?= \+ | where |$)")


def weakest_source(sources: Iterable[str]) -> Source:
    """What holds anything that was not measured must not pass for a measurement."""
    held = set(sources)
    return next(source for source in _LEAST_MEASURED_FIRST if source in held)


def short_name(capture: Capture) -> str:
    """Name what is learnt from a capture: as its campaign, or as its files without endings."""
    return capture.provenance.get("name") or _ENDING.sub("", capture.name)


def origins(capture: Capture) -> Sequence[Mapping[str, Any]]:
    """Return the captures that a selection was made of. Other captures have none."""
    found: Sequence[Mapping[str, Any]] = capture.provenance.get("captures", [])
    return found


def origin_of_sessions(capture: Capture) -> Integers:
    """Return, for each session of a selection, its place in `origins`."""
    starts = [one["offsets"]["session"] for one in origins(capture)]
    return np.searchsorted(starts[1:], floats(capture.sessions, "session"), side="right")


def sessions_by_origin(capture: Capture) -> dict[str, int]:
    counts = np.bincount(origin_of_sessions(capture), minlength=len(origins(capture))).tolist()
    return {one["name"]: number for one, number in zip(origins(capture), counts, strict=False)}


def of_origin(capture: Capture, fact: Literal["source", "over"]) -> pa.ChunkedArray:
    """Return, for each session, the source or the kind of path of the capture that recorded it."""
    facts = [one[fact] for one in origins(capture)] or [getattr(capture, fact)]
    return pa.chunked_array([facts], pa.string()).take(origin_of_sessions(capture))


def path_mixture(parts: Sequence[Mapping[str, Any]]) -> str | None:
    """Say which of these origins are of a cable and of the air, if there are both."""
    cable = next((one for one in parts if one["over"] == "cable"), None)
    air = next((one for one in parts if one["over"] != "cable"), None)
    if cable is None or air is None:
        return None
    unsaid = ", which does not say; if it is of a cable, import it again with --over cable"
    return f"a cable ({cable['name']}) with the air ({air['name']}{unsaid * (not air['over'])})"


def check_one_path(capture: Capture) -> None:
    """Refuse a mixture of cable and air, for work that treats the two differently."""
    if mixture := path_mixture(origins(capture)):
        raise InputError(
            f"{capture.name} mixes {mixture}. Their errors differ in kind, so take them one at a "
            "time; `testbed select --where over=cable` keeps one kind"
        )


def digests(capture: Capture) -> list[str]:
    """Identify the RTTs, and the files that they came from, whatever the capture's id.

    A selection adds the digests of its origins. For one of which it holds only a part, these are
    `RTTS:SESSIONS` and `FILE@RTTS`. Compare two lists with `shares_data`.
    """
    rtts = hashlib.sha256(np.nan_to_num(floats(capture.frames, "rtt_ps")).data)
    found = [rtts.hexdigest()[:_DIGITS]]
    files = [file["sha256"][:_DIGITS] for file in capture.provenance.get("files", [])]
    if not origins(capture):
        return found + files
    numbers, origin = floats(capture.sessions, "session"), origin_of_sessions(capture)
    for place, one in enumerate(origins(capture)):
        whole, *its_files = one["digests"]
        held = numbers[origin == place].astype(np.int64) - one["offsets"]["session"]
        if len(held) == one["sessions"]:
            found += one["digests"]
        elif len(held):
            marks = zlib.compress(np.packbits(np.bincount(held) > 0).tobytes())
            found.append(f"{whole}:{base64.b64encode(marks).decode()}")
            found += [f"{file}@{whole}" for file in its_files if file in files]
    return list(dict.fromkeys(found))


def shares_data(ours: Iterable[str], theirs: Iterable[str]) -> bool:
    """Whether two lists of digests have a session in common. Disjoint selections have none."""
    parts: dict[str, list[str]] = {}
    for digest in theirs:
        parts.setdefault(digest[:_DIGITS], []).append(digest[_DIGITS:])
    return any(
        _overlap(digest[_DIGITS:], part)
        for digest in ours
        for part in parts.get(digest[:_DIGITS], [])
    )


def _overlap(a: str, b: str) -> bool:
    if a.startswith(":") and b.startswith(":"):
        try:
            marks = [zlib.decompress(base64.b64decode(part[1:])) for part in (a, b)]
        except (ValueError, zlib.error):
            return True
        return bool(int.from_bytes(marks[0], "little") & int.from_bytes(marks[1], "little"))
    # Two parts of a file that one capture imported are told apart by that capture's sessions.
    return not (a.startswith("@") and a == b)
