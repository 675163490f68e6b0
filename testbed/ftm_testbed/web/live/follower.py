"""Follow a capture as it grows, whoever writes it, by reading only what is new."""

import sqlite3
import threading
import time
from collections import deque
from pathlib import Path

from ftm_drivers.session import UNCONFIRMED
from ftm_sim.models.error_model import ErrorModel
from ftm_testbed.capture.database import read_provenance, snapshot
from ftm_testbed.web.answers import Alarm, CaptureEntry, Live
from ftm_testbed.web.live.current_point import CurrentPoint
from ftm_testbed.web.live.drift_watch import DriftWatch
from ftm_testbed.web.live.leak_watch import LeakWatch
from ftm_testbed.web.live.sessions import sessions_after
from ftm_testbed.web.live.sums import MOST_MESSAGES, Sums
from ftm_testbed.web.live.timeline import Timeline
from ftm_testbed.web.messages import plain_message

# All viewers share one reading, and no reading takes long: a large capture is read over several.
_FRESH_S, _READING_S = 0.5, 0.05
_RATE_OVER_S = 30.0
_MOST_LETTERS, _MOST_ALARMS = 400, 3
_NEW_EVENTS = "SELECT * FROM events WHERE event > ? LIMIT 5000"


class Follower:
    """`model` is drawn beside the histogram, unless the capture is imported or has its own."""

    def __init__(self, path: Path, model: ErrorModel) -> None:
        self._path, self._model = path, model
        self._lock = threading.Lock()
        self._latest: tuple[float, Live] | None = None
        self._identity: object = None

    def look(self, entry: CaptureEntry) -> Live:
        if self._latest is not None and self._lock.locked():
            return self._latest[1]  # Another viewer is reading; this one need not wait.
        with self._lock:
            if self._latest is None or time.monotonic() > self._latest[0]:
                with snapshot(self._path) as connection:
                    live = self._read(connection, entry)
                self._latest = time.monotonic() + (_FRESH_S if live.caught_up else _READING_S), live
            return self._latest[1]

    def _begin(self, connection: sqlite3.Connection) -> None:
        known = read_provenance(connection, ("model", "notes", "source"))
        model = known.get("model", None if known.get("source") == "imported" else self._model)
        self._notes = [str(note) for note in known.get("notes", [])][:MOST_MESSAGES]
        self._last_session = -1
        self._sums, self._timeline = Sums(), Timeline()
        self._leaks, self._drift = LeakWatch(), DriftWatch()
        self._point = CurrentPoint(model and ErrorModel.model_validate(model))
        self._progress: deque[tuple[float, int]] = deque()

    def _read(self, connection: sqlite3.Connection, entry: CaptureEntry) -> Live:
        if (identity := read_provenance(connection, ("id",))) != self._identity:
            self._begin(connection)
            self._identity = identity
        caught_up, sums = self._catch_up(connection), self._sums
        connection.row_factory = sqlite3.Row
        sums.add_events(connection.execute(_NEW_EVENTS, (sums.last_event,)))
        words, histogram = self._point.read(connection)
        planned, swept = entry.planned_sessions, sums.counts["swept"]
        share = min(swept / planned, 1) if planned else None
        has_model = any(one["capture"] == "model" for one in histogram)
        has_truth = bool(sums.counts["with truth"])
        alarms, watched = self._alarms(is_final=caught_up and entry.state != "running")
        messages = [plain_message(text)[:_MOST_LETTERS] for text in (*self._notes, *sums.messages)]
        return Live(
            capture=entry,
            caught_up=caught_up,
            sessions=sums.counts["sessions"],
            failed_sessions=sums.failures.total(),
            frames=sums.counts["frames"],
            share=1.0 if entry.state == "complete" else share,
            seconds_left=self._seconds_left(entry, swept) if caught_up else None,
            point=words,
            has_truth=has_truth,
            model=self._point.model.name if has_model and self._point.model else None,
            charts={
                **sums.charts(),
                "histogram": histogram,
                "time": self._timeline.records(has_truth),
            },
            failures=dict(sums.failures),
            faults=dict(sums.faults),
            messages=[*(alarm.text for alarm in alarms), *messages],
            alarms=alarms,
            watched=watched,
        )

    def _catch_up(self, connection: sqlite3.Connection) -> bool:
        """Read new sessions for a short while. Return whether that was all of them."""
        until = time.monotonic() + _READING_S
        while sessions := sessions_after(connection, self._last_session):
            for one in sessions:
                if one.status != UNCONFIRMED:
                    for keeper in (self._sums, self._timeline, self._leaks, self._drift):
                        keeper.add(one)
            self._last_session = sessions[-1].session
            if time.monotonic() > until:
                return not sessions_after(connection, self._last_session)
        return True

    def _alarms(self, is_final: bool) -> tuple[list[Alarm], list[str]]:
        """Return the alarms, and the kinds that could be looked for."""
        leaks, drift = self._leaks.look(is_final), self._drift.look(is_final)
        alarms = [
            *(Alarm(kind="leak", text=text[:_MOST_LETTERS]) for text in leaks or ()),
            *(Alarm(kind="drift", text=text) for text in drift or ()),
        ]
        found = {"leak": leaks, "drift": drift}
        return alarms[-_MOST_ALARMS:], [kind for kind, one in found.items() if one is not None]

    def _seconds_left(self, entry: CaptureEntry, done: int) -> float | None:
        """By the pace that has been seen lately, which also holds for an emulated rig."""
        now, seen = time.monotonic(), self._progress
        if entry.state != "running" or entry.planned_sessions is None:
            seen.clear()
            return None
        seen.append((now, done))
        while len(seen) > 2 and now - seen[1][0] > _RATE_OVER_S:
            seen.popleft()
        since, before = seen[0]
        if done <= before:
            return None
        return round(max(entry.planned_sessions - done, 0) * (now - since) / (done - before), 1)
