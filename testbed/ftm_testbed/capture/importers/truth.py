"""Give a recording its true distances and positions, from wherever they are kept."""

import math
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Floats
from ftm_testbed.capture.columns import floats
from ftm_testbed.capture.importers.checks import GIVE_TRUTH, without_false_truth
from ftm_testbed.capture.importers.columns.names import identity
from ftm_testbed.capture.importers.file_names import distance_in
from ftm_testbed.capture.importers.lookups import Distances, Lookup, anchor_rows
from ftm_testbed.capture.importers.positions import as_positions, coordinates, distances_m
from ftm_testbed.capture.importers.recording import Recording
from ftm_testbed.phrases import count

FROM_NAME = "from-name"


@dataclass(frozen=True, kw_only=True)
class Truths:
    """What the options say: `distance` is in metres, or FROM_NAME."""

    distance: float | str | None = None
    distances: Distances | None = None
    anchors: Lookup | None = None

    @property
    def lookups(self) -> list[Lookup]:
        return [one for one in (self.anchors, self.distances and self.distances.table) if one]


def checked_distance(distance: float | str | None) -> float | str | None:
    if distance is None or distance == FROM_NAME:
        return distance
    try:
        metres = float(distance)
    except ValueError:
        metres = math.nan
    if not 0 <= metres <= 100_000:
        raise InputError(
            f"--distance {distance}: give metres from 0 to 100000, such as 3.64, or {FROM_NAME}"
        )
    return metres


def named_distance(path: PurePath, title: str | None = None) -> tuple[float, str, str]:
    """Return the metres, whose name gives them, and any other way to read that name.

    A worksheet's or a run's own name goes before that of its file, and that before its folder's.
    """
    names = {"sheet or run": title or "", "file": path.name, "folder": path.parent.name}
    found = ((whose, *distance_in(name)) for whose, name in names.items())
    whose, metres, holds = next(
        (one for one in found if one[2] != "no distance"), ("file", None, "no distance")
    )
    if metres is None:
        raise InputError(
            f"{path}{f' ({title})' if title else ''}: the name of the {whose} holds {holds}; name "
            "it with one, such as lab-07m, 0.5m or 364cm, or give --distance METRES, or list the "
            "files and their distances in a table for --distances FILE"
        )
    return metres, whose, holds


def with_truth(recording: Recording, file: str, truths: Truths) -> Recording:
    """An option goes before the table's own column, and that before its positions."""
    recording = replace(recording, notes=list(recording.notes), doubts=list(recording.doubts))
    if truths.anchors is not None:
        recording = _with_anchors(recording, truths.anchors)
    listed = truths.distances and truths.distances.rows_for(file, recording.title)
    if truths.distances and listed:
        recording, metres = _as_listed(recording, truths.distances.table, listed)
        if metres is not None:
            return _given(
                recording, metres, "--distances", f"the table {truths.distances.table.name!r}"
            )
    elif truths.distances and truths.distance is None:
        name = PurePath(file).name + (f" ({recording.title})" if recording.title else "")
        raise InputError(
            f"{truths.distances.table.name} does not list {name!r}; add a row for it, or give "
            "--distance METRES for the files that it does not list"
        )
    elif truths.distance is not None:
        given, origin = _as_given(recording, file, truths.distance)
        return _given(recording, np.full(len(recording.sessions), given), "--distance", origin)
    return _from_positions(without_false_truth(recording), truths)


def _as_given(recording: Recording, file: str, distance: float | str) -> tuple[float, str]:
    if distance != FROM_NAME:
        return float(distance), f"given as {float(distance):g} m"
    metres, whose, otherwise = named_distance(PurePath(file), recording.title)
    if otherwise:
        recording.doubts.append(
            f"the name was read as a true distance of {metres:g} m; if {otherwise}, give "
            f"{GIVE_TRUTH}"
        )
    return metres, f"the name of each {whose}" if whose != "file" else "each file's name"


def _with(recording: Recording, name: str, values: Any) -> Recording:
    sessions = recording.sessions
    if name in sessions.column_names:
        sessions = sessions.drop_columns(name)
    if isinstance(values, np.ndarray):
        values = pa.array(values, mask=np.isnan(values))
    return replace(recording, sessions=sessions.append_column(name, values))


def _own_truth(recording: Recording) -> Floats:
    if "true_distance_m" not in recording.sessions.column_names:
        return np.full(len(recording.sessions), np.nan)
    return floats(recording.sessions, "true_distance_m")


def _given(
    recording: Recording, metres: Floats, option: Literal["--distance", "--distances"], origin: str
) -> Recording:
    if np.isfinite(_own_truth(recording)).any():
        recording.notes.append(f"{option} takes the place of its own true distances")
    found = _with(recording, "true_distance_m", metres)
    return replace(found, reading=replace(found.reading, truth=origin), truth_from=option)


def _responders(recording: Recording) -> tuple[list[str], Any]:
    """Return the responders' names, and each session's place among them, or else one beyond."""
    sessions = recording.sessions
    if "responder" not in sessions.column_names:
        return [], np.zeros(len(sessions), int)
    coded = sessions["responder"].combine_chunks().dictionary_encode()
    return coded.dictionary.to_pylist(), np.asarray(coded.indices.fill_null(len(coded.dictionary)))


def _as_listed(recording: Recording, table: Lookup, listed: Any) -> tuple[Recording, Floats | None]:
    """The table gives a distance, perhaps one for each responder, or the initiator's position."""
    names, which = _responders(recording)
    rows = [listed.get(identity(name), listed.get(None, -1)) for name in names]
    row = np.array([*rows, listed.get(None, -1)])[which]
    if "x_m" in table.numbers:
        here = np.vstack([table.positions(), [np.nan] * 3])[row]
        recording = _with(recording, "position_m", as_positions(list(here.T)))
    if "true_distance_m" not in table.numbers:
        return recording, None
    return recording, np.append(table.numbers["true_distance_m"], np.nan)[row]


def _with_anchors(recording: Recording, anchors: Lookup) -> Recording:
    names, which = _responders(recording)
    rows, in_order = anchor_rows(anchors, names)
    alone = not names and len(anchors.lines) == 1
    if not alone and all(row is None for row in rows):
        listed = ", ".join(str(one) for one in next(iter(anchors.words.values()))[:5])
        has = f"has {', '.join(names[:5])}" if names else "names no responder"
        mend = (
            "use the same names in both"
            if names
            else 'name its column with --columns "THEIRS=responder"'
        )
        recording.doubts.append(f"it {has}, but {anchors.name} lists {listed}; {mend}")
        return replace(recording, is_unplaced=True)
    row = np.array([*(-1 if one is None else one for one in rows), 0 if alone else -1])[which]
    there = np.vstack([anchors.positions(), [np.nan] * 3])[row]
    own = coordinates(recording.sessions, "responder_position_m")
    there = np.where(np.isnan(there[:, :1]), own, there)
    answered = recording.frames["session"].to_numpy()
    answering = np.unique(which[answered[np.isnan(there[answered, 0])]])
    if lacking := [names[at] for at in answering if at < len(names)]:
        recording.notes.append(
            f"{anchors.name} has no position for {count(len(lacking), 'responder')} "
            f"({', '.join(lacking[:5])}{', ...' * (len(lacking) > 5)}); add a row for each"
        )
    question = None
    if in_order:
        recording.notes.append(
            f"{anchors.name} names its responders otherwise, so its rows were taken in order for "
            f"{', '.join(sorted(names, key=lambda name: int(identity(name)))[:5])}"
        )
        question = f"{anchors.name} does not list {', '.join(names[:5])}; use those names in it"
    elif anchors.unstated and _has_positions(recording):
        question = (
            f"which unit are {' and '.join(map(repr, anchors.unstated))} of {anchors.name} in? Say "
            "so in its header, as in x_m or x_cm, or x_m*0.5 for a grid with steps of 0.5 m"
        )
    questions = "\n".join(filter(None, [recording.question, question])) or None
    placed = _with(recording, "responder_position_m", as_positions(list(there.T)))
    return replace(placed, question=questions)


def _has_positions(recording: Recording) -> bool:
    return "position_m" in recording.sessions.column_names


def _from_positions(recording: Recording, truths: Truths) -> Recording:
    if not {"position_m", "responder_position_m"} <= set(recording.sessions.column_names):
        if truths.anchors and not recording.is_unplaced and np.isnan(_own_truth(recording)).all():
            recording.notes.append(
                "--anchors gives no true distance without the initiator's position; give that in "
                "columns x_m and y_m, or for each file in a table for --distances FILE"
            )
        return recording
    own = _own_truth(recording)
    here, there = (
        coordinates(recording.sessions, name) for name in ("position_m", "responder_position_m")
    )
    metres = distances_m(here, there)
    if np.isfinite(own).any() or not np.isfinite(metres).any():
        gaps = np.abs(own - metres)
        if (apart := gaps > 0.5 + 0.1 * own).mean() > 0.5:
            recording.doubts.append(
                f"its own true distances are used, but they differ by {np.median(gaps[apart]):.1f} "
                "m from those between the positions; check the positions' unit and origin"
            )
        return recording
    if (np.isnan(here[:, 2]) != np.isnan(there[:, 2]))[np.isfinite(metres)].any():
        recording.notes.append(
            "only one end has a height, so the true distance is taken in the plane"
        )
    origin = "the distance between the positions"
    origin += f", with the responders' from {truths.anchors.name!r}" if truths.anchors else ""
    found = _with(recording, "true_distance_m", metres)
    return replace(found, reading=replace(found.reading, truth=origin), truth_from="positions")
