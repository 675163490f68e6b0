"""One FTM session between two nodes on the medium."""

from collections.abc import Generator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import simpy

from ftm_drivers.session import OK
from ftm_sim.channel.propagation import TRIES
from ftm_sim.protocol.medium import NOBODY, Medium
from ftm_sim.protocol.timing import (
    ACCEPTED,
    FAILED,
    FTM_BYTES,
    INCAPABLE,
    MS,
    PARAMETERS_BYTES,
    REFUSALS,
    SYNC_BYTES,
    TRIGGER_BYTES,
    US,
    FtmParameters,
)

_ANSWER_WITHIN_PS = 50 * MS

Process = Generator[simpy.Event, None, None]


class Request(NamedTuple):
    """An FTM request. Without parameters it only triggers a burst."""

    parameters: FtmParameters | None


@dataclass(slots=True)
class Measurement:
    """An FTM frame. It reports on `session.exchanges[follows]`."""

    session: "Session"
    token: int
    follows: int | None = None
    parameters: FtmParameters | None = None
    status: int = ACCEPTED
    opens_burst: bool = False


@dataclass(slots=True)
class Exchange:
    """An FTM frame and its ACK. It gives an RTT once a later frame has `reported` t1 and t4.

    `overheard_by` are the listeners that timed both, and in the end those that read the report too.
    """

    token: int
    start_ps: int
    size: int
    power_dbm: float
    overheard_by: frozenset[int]
    reported: bool = False


@dataclass(kw_only=True)
class ResponderPolicy:
    """What a responder grants. `active` has its session with each initiator."""

    refuses: bool = False
    max_frames_per_burst: int = 31
    asap_capable: bool = True
    max_sessions: int | None = None
    active: dict[int, "Session"] = field(default_factory=dict)

    def answer(self, initiator: int, asked: FtmParameters) -> tuple[int, FtmParameters, str | None]:
        """Return a status, the parameters as they are overridden, and any reason to refuse."""
        granted = asked.model_copy(
            update={
                "frames_per_burst": min(asked.frames_per_burst, self.max_frames_per_burst),
                "asap": asked.asap and self.asap_capable,
            }
        )
        if reason := "it does not range" if self.refuses else granted.objection():
            return INCAPABLE, granted, reason
        others = len(self.active.keys() - {initiator})
        if self.max_sessions is not None and others >= self.max_sessions:
            return FAILED, granted, "it has too many sessions"
        return ACCEPTED, granted, None


class Session:
    """`run` is its SimPy process. Afterwards the attributes say what happened.

    802.11 repeats an unacknowledged FTM frame as a new frame with the next token. `as_published`
    retries it with its old token, as FTM-ns3 does.
    """

    def __init__(
        self,
        medium: Medium,
        initiator: int,
        responder: int,
        asked: FtmParameters,
        *,
        as_published: bool = False,
    ) -> None:
        self.initiator, self.responder = initiator, responder
        self.parameters = asked
        self.status = OK
        self.detail: str | None = None
        self.exchanges: list[Exchange] = []
        self.start_ps = self.end_ps = self.airtime_ps = 0
        self._medium, self._as_published = medium, as_published
        self._tokens = 0
        self._unreported: int | None = None
        self._next_frame_ps = 0

    def run(self, policy: ResponderPolicy) -> Process:
        self.start_ps = self._medium.now_ps
        yield from self._negotiate_and_range(policy)
        self.end_ps = self._medium.now_ps
        if policy.active.get(self.initiator) is self:
            del policy.active[self.initiator]
        if self.status == OK and not any(exchange.reported for exchange in self.exchanges):
            self.status = "no_valid_measurement"

    def _negotiate_and_range(self, policy: ResponderPolicy) -> Process:
        deadline_ps = self.start_ps + _ANSWER_WITHIN_PS
        if not (yield from self._request(self.parameters, deadline_ps)):
            self.status = "no_response"
            yield from self._wait_until(deadline_ps)
            return
        status, granted, self.detail = policy.answer(self.initiator, self.parameters)
        self.parameters = granted
        if status == ACCEPTED:
            policy.active[self.initiator] = self  # A new request replaces an older session.
        measures = status == ACCEPTED and granted.asap
        token = self._next_token() if status == ACCEPTED else 0
        answer = Measurement(self, token, None, granted, status, opens_burst=measures)
        if not (yield from self._measure(answer, deadline_ps, counts=measures)):
            self.status = "timeout"
            yield from self._wait_until(deadline_ps)
        elif status != ACCEPTED:
            self.status = REFUSALS[status]
        else:
            yield from self._bursts(policy)

    def _bursts(self, policy: ResponderPolicy) -> Process:
        given, medium = self.parameters, self._medium
        gap_ps = given.gap_ps(medium.phy)
        first_ps = self.start_ps if given.asap else medium.now_ps + given.start_delay_ms * MS
        for burst in range(given.bursts):
            opens_ps = first_ps + burst * given.burst_period_ms * MS
            closes_ps, begun = opens_ps + given.burst_duration_us * US, given.asap and burst == 0
            yield from self._wait_until(opens_ps)
            if policy.active.get(self.initiator) is not self:
                self.status, self.detail = "terminated", "a new request replaced it"
                return
            if not begun and not (yield from self._request(None, closes_ps)):
                continue
            for index in range(begun, given.frames_per_burst):
                if (due_ps := max(self._next_frame_ps, now_ps := medium.now_ps)) > now_ps:
                    yield from self._wait_until(min(due_ps, closes_ps))
                if due_ps >= closes_ps:
                    break
                no_room = due_ps + 1.5 * gap_ps > closes_ps
                last = burst == given.bursts - 1 and (
                    index == given.frames_per_burst - 1 or no_room
                )
                token = 0 if last else self._next_token()
                frame = Measurement(self, token, self._unreported, opens_burst=index == 0)
                yield from self._measure(frame, closes_ps, counts=not last)
                if last:
                    break

    def _request(
        self, parameters: FtmParameters | None, deadline_ps: int
    ) -> Generator[simpy.Event, None, bool]:
        size = TRIGGER_BYTES + PARAMETERS_BYTES * (parameters is not None)
        ends, frame, arrived = (self.initiator, self.responder), Request(parameters), False
        for attempt in range(TRIES):
            sent = yield from self._medium.send(
                ends, size, frame, deadline_ps, attempt, attempt > 0
            )
            if sent is None:
                break
            self.airtime_ps, arrived = self.airtime_ps + sent.airtime_ps, arrived or sent.arrived
            if sent.acknowledged:
                break
        return arrived

    def _measure(
        self, frame: Measurement, deadline_ps: int, *, counts: bool
    ) -> Generator[simpy.Event, None, bool]:
        """Send an FTM frame until it is acknowledged. Return whether any try arrived."""
        size = FTM_BYTES + PARAMETERS_BYTES * (frame.parameters is not None)
        size += SYNC_BYTES * frame.opens_burst
        ends, arrived, read = (self.responder, self.initiator), False, NOBODY
        for attempt in range(TRIES):
            retry = attempt > 0 and self._as_published
            if attempt and not retry:
                yield from self._wait_until(min(self._next_frame_ps, deadline_ps))
                frame = replace(frame, token=frame.token and self._next_token())
            sent = yield from self._medium.send(ends, size, frame, deadline_ps, attempt, retry)
            if sent is None:  # The burst closed first, so the token goes to the next frame.
                self._tokens -= bool(frame.token) and not self._as_published
                break
            self.airtime_ps += sent.airtime_ps
            self._next_frame_ps = sent.start_ps + self.parameters.min_delta_us * US
            self._unreported, arrived, read = None, arrived or sent.arrived, read | sent.read
            if sent.acknowledged:
                if counts:
                    self._unreported = len(self.exchanges)
                    self.exchanges.append(
                        Exchange(frame.token, sent.start_ps, size, sent.power_dbm, sent.timed)
                    )
                break
        if arrived and frame.follows is not None:
            self.exchanges[frame.follows].reported = True
            self.exchanges[frame.follows].overheard_by &= read
        return arrived

    def _next_token(self) -> int:
        self._tokens += 1
        return (self._tokens - 1) % 255 + 1

    def _wait_until(self, time_ps: int) -> Process:
        if time_ps > self._medium.now_ps:
            yield self._medium.env.timeout(time_ps - self._medium.now_ps)
