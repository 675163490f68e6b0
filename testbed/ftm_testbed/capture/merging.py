"""Join captures, so that each session keeps its origin and no two share a number."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.errors import InputError
from ftm_drivers.textfiles import legible
from ftm_testbed.capture.columns import floats, with_columns
from ftm_testbed.capture.labels import label_columns
from ftm_testbed.capture.making import make_capture
from ftm_testbed.capture.origins import (
    digests,
    origin_of_sessions,
    origins,
    path_mixture,
    shares_data,
    weakest_source,
)
from ftm_testbed.capture.reader import Capture
from ftm_testbed.capture.statuses import confirmed, only_sessions

Origin = Mapping[str, Any]
_NUMBERS = ("session", "point", "scan", "visit")
_SETTINGS = ("true_distance_m", "channel", "bandwidth_mhz", "responder", "attenuation_db")
_TABLES = ("points", "sessions", "frames", "events")
#: What stays true of a selection if all its origins agree. With a `definition` it could be resumed.
_SHARED = ("name", "seed", "model", "calibration", "rf_path_digest", "scenario", "replay_of")


def joined(captures: Sequence[Capture], name: str) -> Capture:
    """Return all the sessions. `described` then completes the provenance of those that are kept."""
    marks = [digests(confirmed(capture)) for capture in captures]
    _check_distinct(captures, marks)
    placed: dict[str, Origin] = {}
    offsets, pieces = dict.fromkeys(_NUMBERS, 0), []
    for capture, own_name, own_marks in zip(captures, _names(captures), marks, strict=True):
        for origin, piece in _by_origin(capture, own_name, own_marks):
            # Two selections from one capture go back to its numbers, so its scans are whole again.
            if (key := origin["digests"][0] + origin["id"]) not in placed:
                free = _unused(origin["name"], {one["name"] for one in placed.values()})
                placed[key] = {**origin, "name": free, "offsets": offsets}
                offsets = {n: offsets[n] + origin["spans"][n] for n in _NUMBERS}
            pieces.append(_moved(piece, origin, placed[key]))
    tables = {
        name: pa.concat_tables([one[name] for one in pieces], promote_options="default")
        for name in _TABLES
    }
    if len(pieces) > len(placed):
        _, firsts = np.unique(floats(tables["points"], "point"), return_index=True)
        tables["points"] = tables["points"].take(firsts)
    tables["events"] = with_columns(tables["events"], event=np.arange(len(tables["events"])))
    provenance = {
        "source": weakest_source(one["source"] for one in placed.values()),
        "complete": all(one["provenance"]["complete"] for one in placed.values()),
        "captures": list(placed.values()),
        "files": [file for capture in captures for file in capture.provenance.get("files", [])],
    }
    return make_capture(name, provenance, **tables)


def described(kept: Capture, whole: Capture, record: Mapping[str, Any]) -> Capture:
    """Make `kept`, a part of what `joined` gave, a capture that says only what is true of it."""
    parts = [origins(whole)[place] for place in np.unique(origin_of_sessions(kept))]
    said = [one["provenance"] for one in parts]
    overs = {one["over"] for one in parts}
    # A file that no session is labelled with may have given its sessions labels of their own.
    gone = set(whole.points["label"].unique().to_pylist())
    gone -= set(kept.sessions["label"].unique().to_pylist())
    held = {file["sha256"] for one in said for file in one.get("files", [])}
    files = {file["sha256"]: file for file in whole.provenance["files"] if file["name"] not in gone}
    provenance = {
        **{key: said[0][key] for key in _SHARED if all(_agrees(one, said[0], key) for one in said)},
        "source": weakest_source(one["source"] for one in parts),
        "complete": all(one["complete"] for one in said),
        "over": overs.pop() if len(overs) == 1 else None,
        "captures": parts,
        "selection": record,
        "files": [file for digest, file in files.items() if digest in held],
        "notes": [*_mixtures(kept, parts), *_notes(parts)],
    }
    of_kept = pc.is_in(kept.events["session"], kept.sessions["session"].combine_chunks())
    new = make_capture(
        kept.name,
        provenance,
        points=kept.points.filter(pc.is_in(kept.points["point"], kept.sessions["point"].unique())),
        sessions=kept.sessions,
        frames=kept.frames,
        events=kept.events.filter(pc.or_(of_kept, kept.events["session"].is_null())),
    )
    return replace(new, runs=_runs(parts))


def _agrees(one: Mapping[str, Any], other: Mapping[str, Any], key: str) -> bool:
    return key in one and key in other and one[key] == other[key]


def _check_distinct(captures: Sequence[Capture], marks: list[list[str]]) -> None:
    for second, b in enumerate(captures):
        for first, a in enumerate(captures[:second]):
            # Captures in which every session failed have the same digest.
            by_rtts = len(a.frames) and len(b.frames) and not _differ_in_settings(a, b)
            ours, theirs = (marks[n][0 if by_rtts else 1 :] for n in (first, second))
            if a.provenance["id"] == b.provenance["id"] or shares_data(ours, theirs):
                raise InputError(
                    f"{b.name} holds sessions that {a.name} holds too, and they would count "
                    "twice; name each recording once"
                )


def _differ_in_settings(a: Capture, b: Capture) -> bool:
    """Made-up or noiseless data can have the same RTTs under other settings."""
    names = {*_SETTINGS, *label_columns(a.sessions)} & set(b.sessions.column_names)
    return len(a.sessions) == len(b.sessions) and any(a.sessions[n] != b.sessions[n] for n in names)


def _names(captures: Sequence[Capture]) -> list[str]:
    """Files of one name are told apart by their folders."""
    times = Counter(capture.name for capture in captures)
    return [
        legible(Path(one._path.parent.name, one.name).as_posix())
        if times[one.name] > 1 and one._path
        else one.name
        for one in captures
    ]


def _unused(name: str, taken: set[str]) -> str:
    numbered = (f"{name} ({number})" for number in count(2))
    return next(one for one in numbered if one not in taken) if name in taken else name


def _by_origin(capture: Capture, name: str, marks: list[str]) -> Iterator[tuple[Origin, Capture]]:
    if not origins(capture):
        yield _as_origin(capture, name, marks)
        return
    of_session = origin_of_sessions(capture)
    for place, origin in enumerate(origins(capture)):
        piece = only_sessions(capture, of_session == place)
        points = pc.is_in(piece.points["point"], piece.sessions["point"].unique())
        events = pc.is_in(piece.events["session"], piece.sessions["session"].combine_chunks())
        events = events if place else pc.or_(events, piece.events["session"].is_null())
        yield (
            origin,
            replace(piece, points=piece.points.filter(points), events=piece.events.filter(events)),
        )


def _as_origin(capture: Capture, name: str, marks: list[str]) -> tuple[Origin, Capture]:
    """Its numbers start at 0, or at its lowest one if that is below 0."""
    ends = {key: pc.min_max(capture.sessions[key]).as_py() for key in _NUMBERS}
    ends["point"] = pc.min_max(capture.points["point"]).as_py()
    lowest = {key: min(end["min"] or 0, 0) for key, end in ends.items()}
    origin = {
        "name": name,
        "id": capture.provenance["id"],
        "source": capture.source,
        "over": capture.over,
        "sessions": len(capture.sessions),
        "frames": len(capture.frames),
        "digests": marks,
        "offsets": lowest,
        "spans": {key: (end["max"] or 0) + 1 - lowest[key] for key, end in ends.items()},
        "provenance": dict(capture.provenance),
        "runs": capture.runs,
    }
    # The replay or the exported table of a selection already tells its runs apart.
    within = pc.binary_join_element_wise(name, capture.points["capture"], ": ").fill_null(name)
    place = capture.points.column_names.index("capture")
    return origin, replace(capture, points=capture.points.set_column(place, "capture", within))


def _moved(piece: Capture, old: Origin, new: Origin) -> dict[str, pa.Table]:
    tables = {name: getattr(piece, name) for name in _TABLES}
    for name, table in tables.items():
        for place, key in enumerate(table.column_names):
            if key in _NUMBERS and (shift := new["offsets"][key] - old["offsets"][key]):
                table = table.set_column(place, key, pc.add(table[place], shift))
            elif (name, key) == ("points", "capture"):
                called = pc.utf8_replace_slice(table[place], 0, len(old["name"]), new["name"])
                table = table.set_column(place, key, called)
        tables[name] = table
    return tables


def _runs(parts: Sequence[Origin]) -> tuple[Mapping[str, Any], ...]:
    """Runs name their devices, so they are listed only if every origin has the same ones."""
    devices = [one["runs"][-1]["setup"]["devices"] if one["runs"] else None for one in parts]
    if any(one != devices[0] for one in devices):
        return ()
    runs = [(run, one["offsets"]["session"]) for one in parts for run in one["runs"]]
    return tuple(
        {**run, "run": number, "first_session": run["first_session"] + offset}
        for number, (run, offset) in enumerate(runs, start=1)
    )


def _notes(parts: Sequence[Origin]) -> Iterator[str]:
    for one in parts:
        for note in one["provenance"].get("notes", []):
            named = len(parts) == 1 or note.startswith(one["name"])
            yield note if named else f"{one['name']}: {note}"


def _mixtures(capture: Capture, parts: Sequence[Origin]) -> Iterator[str]:
    source = weakest_source(one["source"] for one in parts)
    if source in ("emulated", "simulated") and any(one["source"] != source for one in parts):
        name = next(one["name"] for one in parts if one["source"] == source)
        yield f"{name} is {source}, so all of this counts as {source}; --by source tells them apart"
    if mixture := path_mixture(parts):
        yield f"it mixes {mixture}; --by over tells them apart"
    firsts: dict[str, Origin] = {}
    for one in parts:
        if (first := firsts.setdefault(one["digests"][0], one)) is not one and one["frames"]:
            yield f"{one['name']} has the very same RTTs as {first['name']}; one may be a copy"
    offsets = capture.sessions["calibration_offset_ps"]
    if len(parts) > 1 and 0 < offsets.null_count < len(offsets):
        yield "only some sessions are calibrated; the errors of the others include a zero offset"
