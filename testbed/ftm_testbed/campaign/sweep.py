"""The loop of a run: ask the conductor, range, commit."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from ftm_drivers.errors import InputError
from ftm_drivers.session import UNCONFIRMED
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.campaign.conductor import Conductor
from ftm_testbed.campaign.outcomes import Outcome
from ftm_testbed.campaign.plan import Plan
from ftm_testbed.campaign.steering import Steering
from ftm_testbed.capture.database import snapshot
from ftm_testbed.capture.writer import Writer
from ftm_testbed.rig.grants import granted_columns
from ftm_testbed.rig.opening import Rig
from ftm_testbed.rig.point import Point
from ftm_testbed.rig.ranger import Measured, Ranger

_SILENT_SESSIONS = 10


@dataclass(frozen=True, kw_only=True)
class Progress:
    """Sent after each session is committed. Sessions that a point is spared count as done.

    `time_s` is when the session ended, `range_m` and `rssi_dbm` are the means of its `rows`.
    """

    done: int
    total: int
    attenuation_db: float | None
    channel: int
    status: str
    time_s: float = 0.0
    rows: int = 0
    range_m: float | None = None
    rssi_dbm: float | None = None


def fixed_points(plan: Plan) -> dict[Point, int]:
    """Number the points that are known beforehand. The others follow as they come."""
    known = [point for point in plan.points if point.target_dbm is None and not plan.is_steered]
    return {point: number for number, point in enumerate(known)}


class Sweep:
    def __init__(self, plan: Plan, rig: Rig, writer: Writer) -> None:
        self._plan, self._rig, self._writer = plan, rig, writer
        self._conductor = Conductor(plan, rig.chain(rig.spec.path.attenuator))
        self._steps = self._conductor.steps()
        self._numbers = fixed_points(plan)
        self._steering = Steering(plan, rig.initiator)
        self._point = self._steering.steer(next(self._steps, None))
        self._session = 0
        #: The sessions so far, for as long as none of them has been answered.
        self._silent: int | None = 0

    def run(self, progress: Callable[[Progress], None] | None, warn: Callable[[str], None]) -> None:
        """Run the sessions that are left."""
        rig, ranger = self._rig, Ranger(self._rig)
        while (point := self._point) is not None:
            session, visit = self._session, self._conductor.visit
            rig.time.begin_session(session)
            if wait_s := max(self._steering.wait_s, self._plan.campaign.pause_s * bool(session)):
                rig.time.wait(wait_s)
            measured = ranger.measure(point)
            result = measured.result
            outcome = Outcome.of((frame.rtt_ps, frame.rssi_dbm) for frame in result.frames)
            if result.status == UNCONFIRMED:
                warn(f"session {session} is measured again. {result.detail}")
            else:
                self._advance(point, outcome, measured.start_s, measured.duration_s)
            self._session += 1
            self._log_notes()
            warnings = [event.detail for event in rig.events if event.device is None]
            self._store(session, visit, point, measured)
            for warning in (*warnings, *self._silence(outcome)):
                warn(warning)
            if progress is not None:
                progress(self._progress(point, measured, outcome))
        self._log_notes()

    def _store(self, session: int, visit: int, point: Point, measured: Measured) -> None:
        with self._writer.transaction():
            if (number := self._numbers.get(point)) is None:
                number = self._numbers[point] = len(self._numbers)
                self._writer.add("points", point=number, **point.columns())
            self._writer.add_session(
                session,
                measured.result,
                point=number,
                visit=visit,
                start_s=measured.start_s,
                duration_s=measured.duration_s,
                attenuation_read_db=measured.attenuation_read_db,
                responder=measured.peer.mac,
                **granted_columns(measured.result.granted, measured.peer.granted),
            )
            store_events(self._writer, self._rig, session)

    def _silence(self, outcome: Outcome) -> Iterator[str]:
        """Speak up early about a rig on which nothing answers."""
        self._silent = None if outcome.rtts_ps or self._silent is None else self._silent + 1
        if self._silent == _SILENT_SESSIONS:
            yield f"nothing has answered in {self._silent} sessions; {self._plan.silence_advice()}"

    def _progress(self, point: Point, measured: Measured, outcome: Outcome) -> Progress:
        total, rtts_ps, rssis_dbm = self._plan.sessions, outcome.rtts_ps, outcome.rssis_dbm
        zero_ps = point.calibration_offset_ps or 0.0
        return Progress(
            done=total if self._point is None else min(self._conductor.done, total - 1),
            total=total,
            attenuation_db=point.attenuation_db,
            channel=point.radio.channel,
            status=measured.result.status,
            time_s=measured.start_s + measured.duration_s,
            rows=len(rtts_ps),
            range_m=(fmean(rtts_ps) - zero_ps) * METRES_PER_RTT_PS if rtts_ps else None,
            rssi_dbm=fmean(rssis_dbm) if rssis_dbm else None,
        )

    def _advance(self, point: Point, outcome: Outcome, start_s: float, duration_s: float) -> None:
        self._steering.see(point, outcome, start_s, duration_s)
        self._point = None
        with suppress(StopIteration):
            self._point = self._steering.steer(self._steps.send(outcome))

    def _log_notes(self) -> None:
        for kind, detail in self._conductor.notes:
            self._rig.report(None, kind, detail)
        self._conductor.notes.clear()

    def catch_up(self, capture: Path) -> None:
        """Go through the sessions that the capture already holds."""
        for (status, number, *times), outcome in _stored(capture):
            point = self._point
            if point is None or self._numbers.setdefault(point, len(self._numbers)) != number:
                raise InputError(
                    f"session {self._session} of the capture is not where this campaign would put "
                    "it; an attenuator's range or ftm-testbed has changed, so start a new capture"
                )
            if status != UNCONFIRMED:
                self._advance(point, outcome, *times)
            self._session += 1
            self._silent = None if outcome.rtts_ps else self._silent
            self._conductor.notes.clear()  # They were stored with that session.


def _stored(capture: Path) -> Iterator[tuple[Any, Outcome]]:
    """Yield each session's status, point, start and duration, and its outcome."""
    with snapshot(capture) as connection:
        rows = connection.execute(
            "SELECT session, status, point, start_s, duration_s, rtt_ps, rssi_dbm "
            "FROM sessions LEFT JOIN frames USING (session) ORDER BY session, frame"
        )
        for session, frames in itertools.groupby(rows, key=lambda row: row[:5]):
            yield session[1:], Outcome.of(row[5:] for row in frames)


def store_events(writer: Writer, rig: Rig, session: int | None) -> None:
    for event in rig.events:
        writer.add("events", session=session, **event._asdict())
    rig.events.clear()
