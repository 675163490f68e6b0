"""Requests and replies with the firmware, over a line that may drop or garble either."""

import time

from ftm_drivers.devices import Context
from ftm_drivers.errors import DeviceError, DeviceFault
from ftm_drivers.esp32 import wire
from ftm_drivers.session import Frame
from ftm_drivers.transports.serial_lines import SerialLines

_TRIES = 3
_REPORT_TRIES = 6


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

    def hello(self) -> dict[str, str]:
        """Ask who is there. A board that is still booting is waited for."""
        return self._call("HELLO", {}, booting=True)

    def call(self, verb: str, **fields: int | str) -> dict[str, str]:
        """Send a request and return the fields of its OK."""
        return self._call(verb, fields, booting=False)

    def _call(self, verb: str, fields: dict[str, int | str], *, booting: bool) -> dict[str, str]:
        request = self._new_request(verb, fields)
        for attempt in range(_TRIES):
            self.lines.send(request)
            deadline = time.monotonic() + self._timeout_s
            while reply := self._next_reply(verb, deadline, booting=booting):
                if reply.kind == "OK":
                    if attempt and not booting:
                        self._report("resent", f"{verb} went unanswered and was sent again")
                    return reply.fields
        raise self._silent(verb)

    def session(
        self, expected_s: float, limit_s: float, **fields: int | str
    ) -> tuple[dict[str, str], tuple[Frame, ...]]:
        """Send RANGE and return the fields of its END, and every row.

        Sending it again makes the firmware say that it is still ranging, or repeat its report.
        """
        request = self._new_request("RANGE", {**fields, "to": round(limit_s * 1000)})
        started = time.monotonic()
        rows: dict[int, Frame] = {}
        unanswered = damaged = 0
        while unanswered < _TRIES and damaged < _REPORT_TRIES:
            self.lines.send(request)
            answer, end = self._collect(rows, quiet_until=started + expected_s)
            if end is not None and rows.keys() == set(range(self._row_count(end))):
                if damaged or unanswered:
                    self._report("resent", "lines were lost or garbled and were asked for again")
                return end, tuple(rows[index] for index in range(len(rows)))
            unanswered = unanswered + 1 if answer is None else 0
            damaged += answer in ("ROW", "END")
            if answer == "OK" and time.monotonic() > started + limit_s + _TRIES * self._timeout_s:
                raise DeviceFault(self._device, "hung", f"a session outlived its {limit_s:g} s")
        if unanswered:
            raise self._silent("RANGE")
        raise DeviceFault(
            self._device,
            "garbled",
            f"its report was damaged {damaged} times in a row; try a shorter or better USB cable",
        )

    def _collect(
        self, rows: dict[int, Frame], quiet_until: float
    ) -> tuple[str | None, dict[str, str] | None]:
        """Add rows up to an END or a silence. Return the last reply's kind, and the END."""
        answer = None
        deadline = time.monotonic() + self._timeout_s
        while reply := self._next_reply("RANGE", deadline):
            answer = reply.kind
            if answer == "END":
                return answer, reply.fields
            if answer == "ROW":
                try:
                    index, frame = wire.decode_row(reply.text)
                except ValueError:
                    continue
                rows[index] = frame
                quiet_until = 0.0
            deadline = max(time.monotonic(), quiet_until) + self._timeout_s
        return answer, None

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
