"""Make one capture of the recordings of all files, with a record of how they were read."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.textfiles import legible
from ftm_testbed.capture.columns import first_rows, group_numbers
from ftm_testbed.capture.importers.doubts import without_advice
from ftm_testbed.capture.importers.lookups import Lookup
from ftm_testbed.capture.importers.recording import Recording
from ftm_testbed.capture.labels import LABEL, label_columns
from ftm_testbed.capture.making import make_capture
from ftm_testbed.capture.origins import weakest_source
from ftm_testbed.capture.reader import Capture
from ftm_testbed.capture.schema import TABLES
from ftm_testbed.phrases import count

_FILES_NAMED = 3


@dataclass(frozen=True)
class Part:
    """One recording of a file, which may hold several."""

    file: str
    sha256: str
    recording: Recording

    @property
    def where(self) -> str:
        return f"{self.file} ({self.recording.title})" if self.recording.title else self.file


def joined(
    parts: Sequence[Part],
    notes: Sequence[tuple[str | None, str]],
    doubts: Sequence[tuple[str | None, str]],
    over: str | None,
    lookups: Sequence[Lookup],
) -> Capture:
    short = _short_names([part.file for part in parts])
    short |= {part.where: short[part.file] + part.where[len(part.file) :] for part in parts}
    remarks, doubted = (
        _merged([(name and short.get(name, PurePath(name).name), note) for name, note in said])
        for said in (notes, doubts)
    )
    kinds = {"tables" if part.recording.advise else part.recording.format for part in parts}
    if len(kinds) > 1:
        remarks.append(f"it mixes {' and '.join(sorted(kinds))}; fit different radios apart")
    paths = {part.recording.over for part in parts}
    if over is None and "cable" in paths and len(paths) > 1:
        remarks.append(
            "only some of the files say that they are of a cable, so all are taken for the air; "
            "give --over cable if all are, and otherwise import each kind by itself"
        )
    files = {
        part.file: {
            "name": short[part.file],
            "format": part.recording.format,
            "sha256": part.sha256,
        }
        for part in parts
    }
    provenance = {
        "complete": True,
        "over": over or (paths.pop() if len(paths) == 1 else None),
        "source": weakest_source(part.recording.source for part in parts),
        "files": list(files.values()),
        "lookups": [{"name": one.name, "sha256": one.sha256} for one in lookups],
        "reading": _readings(parts, short),
        "notes": doubted + remarks,
        "doubts": without_advice(doubted),
    }
    name = short[parts[0].file] + (f" and {len(files) - 1:,} more" if len(files) > 1 else "")
    return make_capture(name, provenance, **_tables(parts, short))


def _short_names(files: Sequence[str]) -> dict[str, str]:
    """Call files by their own names, and by as many of their folders as tell them apart."""
    paths = {file: PurePath(file).parts or (file,) for file in files}
    for depth in range(1, max(map(len, paths.values())) + 1):
        names = {file: "/".join(parts[-depth:]) for file, parts in paths.items()}
        if len(set(names.values())) == len(names):
            break
    return names


def _tables(parts: Sequence[Part], short: dict[str, str]) -> dict[str, pa.Table]:
    tables: dict[str, list[pa.Table]] = {"points": [], "sessions": [], "frames": []}
    points = sessions = scans = 0
    in_folders = len({PurePath(part.file).parent for part in parts}) > 1
    origins: dict[str, float] = {}
    for part in parts:
        if "start_s" in part.recording.sessions.column_names:
            first = pc.min(part.recording.sessions["start_s"]).as_py()
            if first is not None and part.recording.advise:
                origins[part.file] = min(first, origins.get(part.file, first))
    for part in parts:
        given = _named(part, short[part.where], in_folders)
        if part.file in origins and "start_s" in given:
            given["start_s"] = pc.round(pc.subtract(given["start_s"], origins[part.file]), 6)
        if "scan" in given and (last := pc.max(given["scan"]).as_py()) is not None:
            shift = max(scans - pc.min(given["scan"]).as_py(), 0)
            given["scan"], scans = pc.add(given["scan"], shift), last + shift + 1
        of_point = pa.table({name: given.pop(name) for name in TABLES["points"] if name in given})
        point = group_numbers(of_point.columns)
        firsts = first_rows(point)
        tables["points"].append(
            of_point.take(firsts).append_column("point", [points + point[firsts]])
        )
        keys = {"point": points + point, "session": sessions + np.arange(len(point))}
        tables["sessions"].append(pa.table(given | keys))
        frames = part.recording.frames
        place = frames.column_names.index("session")
        tables["frames"].append(
            frames.set_column(place, "session", pc.add(frames["session"], sessions))
        )
        points, sessions = points + len(firsts), sessions + len(point)
    return {name: pa.concat_tables(one, promote_options="default") for name, one in tables.items()}


def _named(part: Part, name: str, in_folders: bool) -> dict[str, Any]:
    """Return a recording's sessions, with what says where each came from."""
    sessions = part.recording.sessions
    given = {one: sessions[one] for one in sessions.column_names if one not in ("point", "session")}
    given["label"] = pc.coalesce(
        given.get("label", pa.nulls(len(sessions), pa.string())), legible(name)
    )
    if in_folders and f"{LABEL}folder" not in (
        *label_columns(sessions),
        *label_columns(part.recording.frames),
    ):
        given[f"{LABEL}folder"] = pa.repeat(
            legible(PurePath(part.file).parent.name or "."), len(sessions)
        )
    return given


def _readings(parts: Sequence[Part], short: dict[str, str]) -> list[dict[str, Any]]:
    """Files that were read alike share an entry."""
    alike = defaultdict(list)
    for part in parts:
        alike[part.recording.format, part.recording.reading].append(part)
    return [
        {
            "files": list(dict.fromkeys(short[part.where] for part in group)),
            "format": format,
            "columns": [
                {"column": one.column, "read_as": one.read_as, "unit": one.unit, "basis": one.basis}
                for one in reading.columns
            ],
            "truth": reading.truth,
            "sessions": reading.sessions,
            "no_answer": dict(
                sum((Counter(part.recording.no_answer) for part in group), Counter())
            ),
        }
        for (format, reading), group in alike.items()
    ]


def _merged(notes: Sequence[tuple[str | None, str]]) -> list[str]:
    """Name each note's file, but say only once what is said of many files."""
    alike = defaultdict(list)
    for name, note in dict.fromkeys(notes):
        alike[re.sub(r"\d[\d,.]*( \w+?)?s?\b", r"\1", note)].append((name, note))
    merged = []
    for said in alike.values():
        name, note = said[0]
        found = re.match(r"skipped [\d,]+ ([\w ]+?)s? \(first: (\w+ \d+)\)(.*)", note)
        same = all(other == note for _, other in said)
        if len(said) == 1 or (len(said) <= _FILES_NAMED and not same):
            merged += [f"{name}: {note}" if name else note for name, note in said]
        elif found:
            total = sum(int(one.split()[1].replace(",", "")) for _, one in said)
            first = f"(first: {name}, {found[2]})"
            merged.append(f"{len(said)} files: skipped {total:,} {found[1]}s {first}{found[3]}")
        elif same:
            merged.append(f"{name} and {count(len(said) - 1, 'more file')}: {note}")
        else:
            merged.append(f"{name}: {note} (and likewise in {len(said) - 1} more files)")
    return merged
