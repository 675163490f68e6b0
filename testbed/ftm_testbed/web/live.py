"""Follow a capture as it grows, whoever writes it, by reading only what is new."""

import math
import sqlite3
import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ftm_drivers.session import ANSWERED, UNCONFIRMED
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.models.error_model import ErrorModel
from ftm_testbed.analysis.summary.overview import ROUTINE_EVENTS, info
from ftm_testbed.capture.database import read_provenance, snapshot
from ftm_testbed.web.current_point import CurrentPoint
from ftm_testbed.web.schemas import CaptureEntry, Live, Records

# All viewers share one reading, and no reading takes long: a large capture is read over several.
_FRESH_S, _READING_S = 0.5, 0.05
_RATE_OVER_S = 30.0
_MOST_MESSAGES, _MOST_LETTERS, _MOST_KINDS = 8, 400, 20
_MOST_FRAMES_SUMMARISED = 50_000
# With an echo, the budget of the direct tap does not say what is received.
_NEW_SESSIONS = """
    SELECT session, status, coalesce(purpose, 'sweep') = 'sweep' AS swept, attenuation_db,
        CASE WHEN second_tap_db IS NULL THEN expected_rssi_dbm END AS expected_rssi_dbm,
        true_distance_m, coalesce(calibration_offset_ps, 0) AS zero_ps,
        count(frame) AS frames, count(rtt_ps) AS rtts, avg(rtt_ps) AS mean_ps,
        avg(1.0 * rtt_ps * rtt_ps) AS square, avg(rssi_dbm) AS rssi_dbm
    FROM (SELECT * FROM sessions WHERE session > ? ORDER BY session LIMIT 200)
        JOIN points USING (point) LEFT JOIN frames USING (session)
    GROUP BY session ORDER BY session
"""


@dataclass
class _Mean:
    weight: float = 0.0
    total: float = 0.0

    def add(self, value: float | None, weight: float = 1.0) -> None:
        if value is not None and math.isfinite(value):
            self.weight, self.total = self.weight + weight, self.total + value * weight

    @property
    def value(self) -> float:
        return self.total / self.weight


def _count(counter: Counter[str], word: object) -> None:
    kind = str(word)[:40]
    counter[kind if len(counter) < _MOST_KINDS or kind in counter else "other"] += 1


class _Sums:
    """All that is kept of the sessions: a few means for each decibel."""

    def __init__(self) -> None:
        self.last_session = self.last_event = -1
        self.counts: Counter[str] = Counter()
        self.failures: Counter[str] = Counter()
        self.faults: Counter[str] = Counter()
        self.messages: deque[str] = deque(maxlen=_MOST_MESSAGES)
        self._rssi: dict[tuple[float, str], _Mean] = defaultdict(_Mean)
        self._levels: dict[int, tuple[_Mean, _Mean, _Mean]] = defaultdict(
            lambda: (_Mean(), _Mean(), _Mean())
        )

    def add(self, row: Any) -> None:
        self.last_session = row["session"]
        if row["status"] == UNCONFIRMED:
            return
        self.counts.update(sessions=1, frames=row["frames"], swept=row["swept"])
        rssi_dbm, expected_dbm, true_m = (
            row["rssi_dbm"],
            row["expected_rssi_dbm"],
            row["true_distance_m"],
        )
        if row["status"] not in ANSWERED:
            _count(self.failures, row["status"])
        self.counts["with truth"] += true_m is not None
        if row["attenuation_db"] is not None:
            setting = round(min(max(row["attenuation_db"], 0), 200) * 2) / 2
            self._rssi[setting, "measured"].add(rssi_dbm)
            self._rssi[setting, "link budget"].add(expected_dbm)
        if row["rtts"] and row["swept"] and rssi_dbm is not None and true_m is not None:
            level_dbm = rssi_dbm if expected_dbm is None else expected_dbm
            power, error, square = self._levels[round(min(max(level_dbm, -130), 0))]
            error_m = (row["mean_ps"] - row["zero_ps"]) * METRES_PER_RTT_PS - true_m
            power.add(rssi_dbm)
            error.add(error_m, row["rtts"])
            square.add(
                (row["square"] - row["mean_ps"] ** 2) * METRES_PER_RTT_PS**2 + error_m**2,
                row["rtts"],
            )

    def add_events(self, rows: Iterable[Any]) -> None:
        for row in rows:
            self.last_event, device, kind = row["event"], row["device"], row["kind"]
            if kind not in ROUTINE_EVENTS:
                _count(self.faults, kind)
                self.messages.append(
                    f"{device}, {kind}: {row['detail']}" if device else str(row["detail"])
                )

    def charts(self) -> dict[str, Records]:
        rssi = [
            {"attenuation": db, "capture": name, "rssi": round(mean.value, 2)}
            for (db, name), mean in sorted(self._rssi.items())
            if mean.weight
        ]
        errors: Records = []
        for power, error, square in (
            one for one in self._levels.values() if all(m.weight for m in one)
        ):
            std_m = max(square.value - error.value**2, 0) ** 0.5
            values = {
                "rssi": power.value,
                "mean": error.value,
                "bottom": error.value - std_m,
                "top": error.value + std_m,
            }
            errors.append(
                {"capture": "measured", **{key: round(one, 3) for key, one in values.items()}}
            )
        return {"rssi": rssi, "errors": errors}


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
        self._summarised: tuple[object, list[str]] = (None, [])
        self._sums, self._notes = _Sums(), [str(note) for note in known.get("notes", [])]
        self._point = CurrentPoint(model and ErrorModel.model_validate(model))
        self._progress: deque[tuple[float, int]] = deque()

    def _read(self, connection: sqlite3.Connection, entry: CaptureEntry) -> Live:
        if (identity := read_provenance(connection, ("id",))) != self._identity:
            self._begin(connection)
            self._identity = identity
        connection.row_factory = sqlite3.Row
        sums, until = self._sums, time.monotonic() + _READING_S
        while (
            rows := connection.execute(_NEW_SESSIONS, (sums.last_session,)).fetchall()
        ) and time.monotonic() < until:
            for row in rows:
                sums.add(row)
        sums.add_events(
            connection.execute(
                "SELECT * FROM events WHERE event > ? LIMIT 5000", (sums.last_event,)
            )
        )
        words, histogram = self._point.read(connection)
        planned, swept = entry.planned_sessions, sums.counts["swept"]
        share = min(swept / planned, 1) if planned else None
        warnings = self._notes if rows or entry.state == "running" else self._warnings(entry)
        has_model = any(one["capture"] == "model" for one in histogram)
        return Live(
            capture=entry,
            caught_up=not rows,
            sessions=sums.counts["sessions"],
            failed_sessions=sums.failures.total(),
            frames=sums.counts["frames"],
            share=1.0 if entry.state == "complete" else share,
            seconds_left=self._seconds_left(entry, swept) if not rows else None,
            point=words,
            has_truth=bool(sums.counts["with truth"]),
            model=self._point.model.name if has_model and self._point.model else None,
            charts={**sums.charts(), "histogram": histogram},
            failures=dict(sums.failures),
            faults=dict(sums.faults),
            messages=[
                text[:_MOST_LETTERS] for text in (*warnings[:_MOST_MESSAGES], *sums.messages)
            ],
        )

    def _warnings(self, entry: CaptureEntry) -> list[str]:
        """Leaks and drift show only in the whole capture, which is too slow to read if large."""
        if self._sums.counts["frames"] > _MOST_FRAMES_SUMMARISED:
            return ["leaks and drift are looked for in its summary", *self._notes]
        if self._summarised[0] != (state := (entry.state, self._sums.last_session)):
            self._summarised = state, info(self._path).warnings
        return self._summarised[1]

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
