"""Instruments that talk in lines, and how each reply is matched to its question.

Replies come in order but bear no number. So what arrived before a question is thrown away, and
lines that do not look like its reply are passed over. Whenever an earlier reply may still be on its
way, a probe goes first: a harmless question whose reply looks like no other.
"""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ftm_drivers.transports.addresses import Address
from ftm_drivers.transports.questions import Question
from ftm_drivers.transports.streams import SerialPort, Socket, Stream, Visa

_TELNET_CONTROL = re.compile(rb"\xff\xfa.*?\xff\xf0|\xff[\xfb-\xfe].|\xff[\xf0-\xf9]|\0", re.DOTALL)
_UNFINISHED_CONTROL = re.compile(rb"\xff(?:[\xfb-\xfe]|\xfa(?:(?!\xff\xf0).){0,64})?\Z", re.DOTALL)
_LINE_END = re.compile(r"[\r\n]+")
_PROMPTS = re.compile(r"^\s*(?:[^\s>]*>\s*)+")
# It stands for the start of a line that began before the question, so that the line's end cannot
# pass for a bare number.
_CUT = "\ufffd"
_LONGEST_REPLY = 65536
_PAUSE_S = 0.05


class NoReply(TimeoutError):
    """`heard` has the lines that came instead."""

    def __init__(self, heard: list[str]) -> None:
        self.heard = [line for line in heard if line]
        said = " ".join(self.heard[-4:])[-120:]
        super().__init__(f"it said only {said!r}" if said else "silence")


class Lines:
    """`greet` runs on each new connection, to log in. It may use `exchange` and `wait_for`.

    It may also replace `probe`, which then stands for the given one wherever that is asked.
    """

    def __init__(
        self,
        address: Address,
        timeout_s: float,
        probe: Question,
        terminator: str = "\r\n",
        greet: Callable[["Lines"], object] = lambda lines: None,
        baud: int = 115200,
    ) -> None:
        self.probe = self._given_probe = probe
        self.locate = address.resolved
        self._stream: Stream = Socket(address, timeout_s)
        if address.scheme == "serial":
            self._stream = SerialPort(address, timeout_s, baud)
        elif address.scheme == "visa":
            self._stream = Visa(address, timeout_s, terminator)
        self._timeout_s = timeout_s
        self._terminator = terminator
        self._greet = greet
        self._is_open = self._in_step = False
        self._unanswered_probes = 0
        self._last_until: str | None = None
        self._received, self._unfinished = "", b""

    def query(self, question: Question) -> str:
        try:
            if not self._is_open:
                self._stream.open()
                self._is_open = True
                self._greet(self)
            self._discard()
            if not self._in_step:
                self._catch_up()
            return self.exchange(self.probe if question is self._given_probe else question)
        except BaseException:
            # After Ctrl-C too: the reply still on its way would be taken for the next one's.
            self.close()
            raise

    def resync(self) -> None:
        self._in_step = False

    def close(self) -> None:
        was_open, self._is_open, self._in_step = self._is_open, False, False
        self._received, self._unfinished = "", b""
        if not isinstance(self._stream, SerialPort):  # Only there can a reply outlive the closing.
            self._unanswered_probes = 0
        if was_open:
            with suppress(OSError):
                self._stream.close()

    def exchange(self, question: Question) -> str:
        is_probe = question.command == self.probe.command
        self._unanswered_probes += is_probe
        self._stream.write((question.command + self._terminator).encode())
        self._last_until = question.until
        reply = self._reply(question)
        self._unanswered_probes -= is_probe
        return "\n".join(reply + self._until_pause() if question.lingers else reply)

    def wait_for(self, prompt: str) -> None:
        """Read up to a prompt, which has no line end."""
        deadline = time.monotonic() + self._timeout_s
        while prompt not in self._received:
            self._await_more(deadline, [])
        self._received = self._received.partition(prompt)[2]

    def _catch_up(self) -> None:
        self.exchange(replace(self.probe, lingers=False))
        # That may have been the reply to an earlier probe. Those still owed are late or lost.
        with suppress(NoReply):
            for _ in range(self._unanswered_probes):
                self._reply(self.probe)
        self._unanswered_probes = 0
        if self.probe.lingers:
            self._until_pause()
        self._discard()
        self._in_step = True

    def _discard(self) -> None:
        """Throw away what has arrived. A reply too many in it shows that more may follow."""
        while len(self._received) < _LONGEST_REPLY and self._receive(0):
            pass
        if self._received:
            *lines, rest = map(_bare, _LINE_END.split(self._received))
            self._received = _CUT if rest else ""
            if self._last_until and any(re.search(self._last_until, line) for line in lines):
                self._in_step = False

    def _reply(self, question: Question) -> list[str]:
        if question.until is None:
            return []
        deadline, echo = time.monotonic() + self._timeout_s, question.command.lower()
        lines: list[str] = []
        has_begun = question.since is None
        while True:
            *whole, self._received = _LINE_END.split(self._received, maxsplit=1)
            if not whole:
                self._await_more(deadline, lines)
            elif (line := _bare(whole[0])) and line.lower() != echo:
                if question.since and re.search(question.since, line):
                    lines, has_begun = [], True
                lines.append(line)
                if has_begun and re.search(question.until, line):
                    return lines

    def _until_pause(self) -> list[str]:
        heard_at = time.monotonic()
        deadline = heard_at + self._timeout_s
        while time.monotonic() < min(heard_at + _PAUSE_S, deadline):
            if self._receive(_PAUSE_S):
                heard_at = time.monotonic()
        *lines, self._received = _LINE_END.split(self._received)
        return [*filter(None, map(_bare, lines))]

    def _await_more(self, deadline: float, heard: list[str]) -> None:
        wait_s = deadline - time.monotonic()
        if wait_s <= 0 or len(self._received) > _LONGEST_REPLY:
            raise NoReply([*heard, " ".join(self._received.replace(_CUT, "").split())])
        self._receive(wait_s)

    def _receive(self, wait_s: float) -> bool:
        if not (data := self._stream.read(wait_s)):
            return False
        data, self._unfinished = self._unfinished + data, b""
        if unfinished := _UNFINISHED_CONTROL.search(data):
            data, self._unfinished = data[: unfinished.start()], unfinished[0]
        self._received += _TELNET_CONTROL.sub(b"", data).decode("ascii", "replace")
        return True


def _bare(line: str) -> str:
    return _PROMPTS.sub("", line).strip() if ">" in line else line.strip()
