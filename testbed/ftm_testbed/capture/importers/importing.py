"""Turn other tools' files into one capture."""

import hashlib
import os
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from ftm_drivers.errors import InputError
from ftm_drivers.textfiles import read_bytes, read_text
from ftm_testbed.capture.database import is_database, snapshot
from ftm_testbed.capture.importers.esp_idf import read_console_log
from ftm_testbed.capture.importers.iw import read_iw_output
from ftm_testbed.capture.importers.recording import Recording
from ftm_testbed.capture.importers.truth import true_distance_m
from ftm_testbed.capture.reader import Capture, read_capture
from ftm_testbed.capture.writer import Writer, new_capture, sole_writer, start_capture
from ftm_testbed.outputs import StrPath, check_free

_LARGEST_FILE_MIB = 1024
_PROVENANCE = {"source": "imported", "complete": True}


def import_files(
    files: StrPath | Iterable[StrPath],
    out: StrPath,
    *,
    distance: float | str | None = None,
    force: bool = False,
) -> Capture:
    """Read ESP-IDF console logs, iw output and pcap files into the capture `out`, and return it.

    `distance` is the true one in metres, or "from-name" to take each file's from its name.
    """
    names = [files] if isinstance(files, str | os.PathLike) else files
    paths, out = [Path(name) for name in names], Path(out)
    if not paths:
        raise InputError("name at least one file to import")
    check_free(out, force, paths)
    with sole_writer(out), new_capture(out, _PROVENANCE) as writer:
        _write(writer, paths, distance)
    with snapshot(out) as connection:
        return read_capture(connection, out.name)


def import_to_memory(path: Path) -> Capture:
    with closing(sqlite3.connect(":memory:")) as connection:
        _write(start_capture(connection, _PROVENANCE), [path], None)
        return read_capture(connection, path.name)


def _is_pcap(head: bytes) -> bool:
    marks = (0xA1B2C3D4, 0xA1B23C4D, 0x0A0D0D0A)
    return any(int.from_bytes(head[:4], order) in marks for order in ("little", "big"))


def _read(path: Path) -> Recording:
    if is_database(path):
        raise InputError(f"{path} is an SQLite file; a capture needs no import, so use it as it is")
    if _is_pcap(read_bytes(path, 4)):
        from ftm_testbed.capture.importers.pcap import read_packets  # scapy is slow to import.

        return read_packets(path)
    text = read_text(path, max_mib=_LARGEST_FILE_MIB, noisy=True)
    if not text.strip():
        raise InputError(f"{path} is empty")
    recording = read_console_log(text) or read_iw_output(text)
    if recording is None:
        raise InputError(
            f"{path} is not a capture, and holds no FTM session in a form that can be imported. "
            "An ESP-IDF log should be the initiator's, with lines such as 'Requesting FTM session' "
            "or a table headed '| RTT |'; iw's output should have 'RTT_AVG:' or 'rtt: ... psec'"
        )
    return recording


def _write(writer: Writer, paths: list[Path], distance: float | str | None) -> None:
    points: dict[tuple[tuple[str, Any], ...], int] = {}
    files: dict[str, dict[str, str]] = {}
    notes: list[str] = []
    number = 0
    for path in paths:
        recording = _read(path)
        given = {"label": path.name, "true_distance_m": true_distance_m(distance, path)}
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        if digest in files:
            raise InputError(
                f"{path} has the same contents as {files[digest]['name']}; name it once"
            )
        files[digest] = {"name": path.name, "format": recording.format, "sha256": digest}
        notes += [f"{path.name}: {note}" for note in recording.notes]
        for session in recording.sessions:
            point = tuple({**given, **session.point}.items())
            if point not in points:
                points[point] = len(points)
                writer.add("points", point=points[point], **dict(point))
            writer.add_session(number, session.result, point=points[point], **session.columns)
            number += 1
    if len(formats := {file["format"] for file in files.values()}) > 1:
        notes.append(f"it mixes {' and '.join(sorted(formats))}; fit different radios apart")
    writer.describe(files=list(files.values()), notes=notes)
