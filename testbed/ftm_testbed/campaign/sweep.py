"""The loop of a run: ask the conductor, range, commit."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ftm_drivers.errors import InputError
from ftm_testbed.campaign.arranger import Arranger
from ftm_testbed.campaign.conductor import Conductor
from ftm_testbed.campaign.outcomes import Outcome
from ftm_testbed.campaign.plan import Plan
from ftm_testbed.campaign.point import Point
from ftm_testbed.campaign.ranger import Ranger
from ftm_testbed.campaign.rig import Rig
from ftm_testbed.campaign.steering import Steering
from ftm_testbed.capture.database import snapshot
from ftm_testbed.capture.writer import Writer


@dataclass(frozen=True, kw_only=True)
class Progress:
    """Sent after each session is committed. Sessions that a point is spared count as done."""

    done: int
    total: int
    attenuation_db: float | None
    channel: int
    status: str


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

    def run(self, progress: Callable[[Progress], None] | None) -> None:
        rig, arranger, ranger = self._rig, Arranger(self._rig), Ranger(self._rig)
        while (point := self._point) is not None:
            arranger.arrange(point)
            session, visit = self._session, self._conductor.visit
            rig.time.begin_session(session)
            if self._steering.wait_s:
                rig.time.wait(self._steering.wait_s)
            start_s = rig.time.now_s()
            peer, result = ranger.measure(point)
            duration_s = round(rig.time.now_s() - start_s, 6)
            outcome = Outcome.of((frame.rtt_ps, frame.rssi_dbm) for frame in result.frames)
            self._advance(point, outcome, start_s, duration_s)
            with self._writer.transaction():
                if point not in self._numbers:
                    self._numbers[point] = len(self._numbers)
                    self._writer.add("points", point=self._numbers[point], **point.columns())
                self._writer.add_session(
                    session,
                    result,
                    point=self._numbers[point],
                    visit=visit,
                    start_s=start_s,
                    duration_s=duration_s,
                    attenuation_read_db=arranger.attenuation_read_db,
                    responder=peer.mac,
                )
                self._log_notes()
                store_events(self._writer, rig, session)
            if progress is not None:
                progress(self._progress(point, result.status))
        self._log_notes()

    def _progress(self, point: Point, status: str) -> Progress:
        total = self._plan.sessions
        return Progress(
            done=total if self._point is None else min(self._conductor.done, total - 1),
            total=total,
            attenuation_db=point.attenuation_db,
            channel=point.radio.channel,
            status=status,
        )

    def _advance(self, point: Point, outcome: Outcome, start_s: float, duration_s: float) -> None:
        self._steering.see(point, outcome, start_s, duration_s)
        self._session, self._point = self._session + 1, None
        with suppress(StopIteration):
            self._point = self._steering.steer(self._steps.send(outcome))

    def _log_notes(self) -> None:
        for kind, detail in self._conductor.notes:
            self._rig.report(None, kind, detail)
        self._conductor.notes.clear()

    def catch_up(self, capture: Path) -> None:
        """Go through the sessions that the capture already holds."""
        for (number, *times), outcome in _stored(capture):
            point = self._point
            if point is None or self._numbers.setdefault(point, len(self._numbers)) != number:
                raise InputError(
                    f"session {self._session} of the capture is not where this campaign would put "
                    "it; an attenuator's range or ftm-testbed has changed, so start a new capture"
                )
            self._advance(point, outcome, *times)
            self._conductor.notes.clear()  # They were stored with that session.


def _stored(capture: Path) -> Iterator[tuple[Any, Outcome]]:
    """Yield each session's point, start and duration, and its outcome."""
    with snapshot(capture) as connection:
        rows = connection.execute(
            "SELECT session, point, start_s, duration_s, rtt_ps, rssi_dbm "
            "FROM sessions LEFT JOIN frames USING (session) ORDER BY session, frame"
        )
        for session, frames in itertools.groupby(rows, key=lambda row: row[:4]):
            yield session[1:], Outcome.of(row[4:] for row in frames)


def store_events(writer: Writer, rig: Rig, session: int | None) -> None:
    for event in rig.events:
        writer.add("events", session=session, **event._asdict())
    rig.events.clear()
