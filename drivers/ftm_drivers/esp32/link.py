"""Requests and replies with the firmware, over a line that may drop or garble either."""

import time
from dataclasses import dataclass, field
from itertools import count

from ftm_drivers.devices import Context
from ftm_drivers.errors import DeviceError, DeviceFault
from ftm_drivers.esp32 import wire
from ftm_drivers.esp32.capabilities import grant_in
from ftm_drivers.session import Frame, Grant
from ftm_drivers.transports.serial_lines import SerialLines

_TRIES = 3
_REPORT_TRIES = 6
_ROWS_AT_ONCE = 8


@dataclass
class Report:
    """What has arrived of a session's report: rows by their index, and the fields of END."""

    rows: dict[int, Frame] = field(default_factory=dict)
    end: dict[str, str] | None = None
    row_count: int | None = None
    granted: Grant | None = None

    @property
    def frames(self) -> tuple[Frame, ...]:
        return tuple(self.rows[index] for index in sorted(self.rows))

    @property
    def is_whole(self) -> bool:
        return self.row_count is not None and self.rows.keys() == set(range(self.row_count))

    @property
    def first_missing(self) -> int:
        return next(index for index in count() if index not in self.rows)


class Link:
    """One open port to a board. Any request may be sent twice: the firmware acts on it once."""

    def __init__(self, lines: SerialLines, context: Context, timeout_s: float) -> None:
        self.lines = lines
        self._device = context.name
        self._report = context.report
        self._timeout_s = timeout_s
        # Start anywhere, so that replies left over from an earlier process are not taken for ours.
        self._id = time.monotonic_ns() // 1000 % wire.LAST_ID
        self._last_noise = b""
        self._granted: Grant | None = None
        #: The protocol's minor version, as the last HELLO gave it.
        self.minor = 0

    def hello(self) -> dict[str, str]:
        """Ask who is there. A board that is still booting is waited for."""
        hello = self.call("HELLO")
        self.minor = int(minor) if (minor := hello.get("minor", "")).isdigit() else 0
        return hello

    def call(self, verb: str, **fields: int | str) -> dict[str, str]:
        """Send a request and return the fields of its OK."""
        request, booting = self._new_request(verb, fields), verb == "HELLO"
        for attempt in range(_TRIES):
            self.lines.send(request)
            deadline = time.monotonic() + self._timeout_s
            while reply := self._next_reply(verb, deadline, booting=booting):
                if reply.kind == "OK":
                    if attempt and not booting:
                        self._report("resent", f"{verb} went unanswered and was sent again")
                    return reply.fields
        raise self._silent(verb)

    def session(self, expected_s: float, limit_s: float, **fields: int | str) -> Report:
        """Send RANGE and return its report, which is whole unless rows were lost for good.

        Sending it again makes the firmware say that it is still ranging, or repeat its report.
        Firmware that knows ROWS is asked for the missing rows instead, in ever smaller pieces.
        """
        request = self._new_request("RANGE", {**fields, "to": round(limit_s * 1000)})
        started = time.monotonic()
        report, self._granted = Report(), None
        unanswered = fruitless = 0
        piece, resent = 2 * _ROWS_AT_ONCE, False
        quiet_until = started + expected_s
        while unanswered < _TRIES and fruitless < _REPORT_TRIES:
            self.lines.send(request)
            held = len(report.rows)
            answer = self._collect(report, quiet_until)
            report.granted = self._granted
            if report.is_whole:
                if resent:
                    self._report("resent", "lines were lost or garbled and were asked for again")
                return report
            unanswered = unanswered + 1 if answer is None else 0
            resent |= answer != "OK"
            if answer == "OK" and time.monotonic() > started + limit_s + _TRIES * self._timeout_s:
                raise DeviceFault(self._device, "hung", f"a session outlived its {limit_s:g} s")
            if answer in ("ROW", "END"):
                gained, quiet_until = len(report.rows) > held, 0.0
                fruitless = 0 if gained else fruitless + 1
                if self.minor >= 1:
                    piece = piece if gained and answer == "END" else max(piece // 2, 1)
                    wanted = {"from": report.first_missing, "count": min(piece, _ROWS_AT_ONCE)}
                    request = wire.encode(self._id, "ROWS", **wanted)
        if unanswered:
            raise self._silent("RANGE")
        if not report.rows:
            problem = "no row of its report arrived whole; try a shorter or better USB cable"
            raise DeviceFault(self._device, "garbled", problem)
        return report

    def _collect(self, report: Report, quiet_until: float) -> str | None:
        """Add to the report up to an END or a silence, and return the last reply's kind."""
        answer = None
        deadline = time.monotonic() + self._timeout_s
        while reply := self._next_reply("RANGE", deadline):
            answer = reply.kind
            if answer == "END":
                report.end = reply.fields
                report.row_count = self._row_count(report.end)
                break
            if answer == "ROW":
                try:
                    index, frame = wire.decode_row(reply.text)
                except ValueError:
                    continue
                report.rows[index] = frame
                quiet_until = 0.0
            deadline = max(time.monotonic(), quiet_until) + self._timeout_s
        return answer

    def _row_count(self, end: dict[str, str]) -> int:
        count = end.get("rows", "")
        if not count.isdigit() or int(count) > 255:
            raise DeviceError(self._device, f"its END has no row count: {end}; flash it again")
        return int(count)

    def _new_request(self, verb: str, fields: dict[str, int | str]) -> bytes:
        self._id = self._id % wire.LAST_ID + 1
        return wire.encode(self._id, verb, **fields)

    def _next_reply(
        self, verb: str, deadline: float, *, booting: bool = False
    ) -> wire.Reply | None:
        """Return the next reply to the current request, or None at the deadline."""
        while (line := self.lines.receive(deadline)) is not None:
            try:
                reply = wire.decode(line)
            except wire.GarbledLine:
                reply = None
            if reply is None:
                self._last_noise = line.strip() or self._last_noise
                if b"Bursts" in line:
                    self._granted = grant_in(line.decode("latin-1"))
            elif reply.kind == "BOOT":
                if booting:
                    return None  # It cannot have heard the request: send it again at once.
                reason = reply.fields.get("reset", "unknown")
                raise DeviceFault(self._device, "rebooted", f"it rebooted (reason: {reason})")
            elif reply.request_id == self._id:
                if reply.kind == "ERR":
                    raise self._refusal(verb, reply)
                return reply
        return None

    def _refusal(self, verb: str, reply: wire.Reply) -> DeviceError:
        problem = f"it refused {verb}: {reply.text}"
        if reply.fields.get("code") in ("state", "busy", "radio"):
            return DeviceFault(self._device, "refused", problem)
        return DeviceError(self._device, f"{problem}; check the campaign's settings for this chip")

    def _silent(self, verb: str) -> DeviceFault:
        heard = f"it last said {self._last_noise[:80]!r}" if self._last_noise else "it said nothing"
        return DeviceFault(
            self._device,
            "silent",
            f"no answer to {verb} on {self.lines.port} in {_TRIES} tries, and {heard}; press its "
            f"reset button, or give it the firmware: `testbed flash --port {self.lines.port}`",
        )
