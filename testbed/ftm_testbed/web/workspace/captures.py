"""The list of a workspace's captures, each with its size and its error."""

import math
import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path

from ftm_drivers.errors import FtmError
from ftm_drivers.session import UNCONFIRMED
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.capture.database import read_provenance, snapshot
from ftm_testbed.capture.writer import is_being_written
from ftm_testbed.web.answers import CaptureEntry
from ftm_testbed.web.messages import plain_message
from ftm_testbed.web.workspace.folder import Stamp, Workspace

_LISTED = ("name", "source", "complete", "created_at", "planned_sessions")
# SQLite adds these up without holding Python's lock, so viewers do not wait for a large capture.
_ERRORS = """
    SELECT count(*), count(error_m), total(error_m), total(error_m * error_m) FROM (
        SELECT (rtt_ps - coalesce(calibration_offset_ps, 0)) * ? - true_distance_m AS error_m
        FROM sessions JOIN points USING (point) CROSS JOIN frames USING (session) WHERE status != ?
    )
"""


@dataclass
class _Known:
    stamp: Stamp
    entry: CaptureEntry
    adding_up: Future[None] | None = None


class CaptureList:
    """A capture is opened again only if it has changed. Its frames are read in the background."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._known: dict[str, _Known] = {}
        self._lock = threading.Lock()
        self._background = ThreadPoolExecutor(1)

    def entries(self, patience_s: float = 0.0) -> list[CaptureEntry]:
        """The newest first. Wait at most `patience_s` for errors that are not known yet."""
        with self._lock:
            files = self._workspace.files(".ftm")
            self._known = {name: self._current(name, stamp) for name, stamp in files.items()}
            known = list(self._known.values())
            for one in sorted(known, key=lambda one: one.entry.size_bytes):
                if one.adding_up is None and one.entry.state in ("complete", "incomplete"):
                    one.adding_up = self._background.submit(self._add_up, one)
        if patience_s:
            wait([one.adding_up for one in known if one.adding_up], patience_s)
        entries = (one.entry for one in known)
        return sorted(entries, key=lambda entry: entry.created_at or "", reverse=True)

    def entry(self, name: str) -> CaptureEntry:
        return self._current(name, self._workspace.stamp(name)).entry

    def close(self) -> None:
        self._background.shutdown(wait=False, cancel_futures=True)

    def _current(self, name: str, stamp: Stamp) -> _Known:
        known = self._known.get(name)
        unchanged = known if known is not None and known.stamp == stamp else None
        if unchanged and unchanged.entry.state == "complete":
            return unchanged
        running = is_being_written(path := self._workspace.folder / name)
        if unchanged and not running and unchanged.entry.state != "running":
            return unchanged
        return _Known(stamp, _read_entry(path, running, sum(size for _, size in stamp)))

    def _add_up(self, known: _Known) -> None:
        path = self._workspace.folder / known.entry.file
        try:
            with snapshot(path) as connection:
                sums = connection.execute(_ERRORS, (METRES_PER_RTT_PS, UNCONFIRMED)).fetchone()
        except FtmError as error:
            known.entry = known.entry.model_copy(update=_unreadable(path, error))
            return
        found, (frames, count, total, squares) = {}, sums
        if count and math.isfinite(squares):
            found["error_mean_m"] = round(total / count, 4)
            if count > 1:
                variance = max(squares - total**2 / count, 0) / (count - 1)
                found["error_std_m"] = round(math.sqrt(variance), 4)
        known.entry = known.entry.model_copy(update={"frames": frames, **found})


def _read_entry(path: Path, running: bool, size_bytes: int) -> CaptureEntry:
    fields = {"file": path.name, "size_bytes": size_bytes}
    try:
        with snapshot(path) as connection:
            known = read_provenance(connection, _LISTED)
            [sessions] = connection.execute("SELECT count(*) FROM sessions").fetchone()
        state = "complete" if known.pop("complete") else "running" if running else "incomplete"
        return CaptureEntry.model_validate(
            {**fields, "state": state, "sessions": sessions, **known}
        )
    except (FtmError, KeyError, ValueError) as error:
        return CaptureEntry.model_validate({**fields, **_unreadable(path, error)})


def _unreadable(path: Path, error: Exception) -> dict[str, str]:
    problem = str(error) if isinstance(error, FtmError) else "its provenance is damaged"
    return {"state": "unreadable", "problem": plain_message(problem, path.parent, [path.name])}
