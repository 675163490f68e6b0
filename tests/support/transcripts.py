"""Replay an instrument's side of a conversation, and fail on anything else or on leftovers."""

import re
from contextlib import contextmanager

from ftm_drivers.transports.addresses import Address


class _Transcript:
    def __init__(self, exchanges):
        self.remaining = list(exchanges)

    def locate(self):
        return Address("transcript", str(id(self)))

    def resync(self):
        pass

    def query(self, question):
        command, until = question.command, question.until
        assert self.remaining, f"unexpected {command!r}"
        expected, reply = self.remaining.pop(0)
        assert command == expected
        if isinstance(reply, Exception):
            raise reply
        # A real transport returns at the line that it was told to wait for, or times out.
        assert (until is None) == (reply is None)
        assert reply is None or any(re.search(until, line) for line in reply.splitlines())
        return reply

    def close(self):
        pass


@contextmanager
def transcript(*exchanges):
    link = _Transcript(exchanges)
    yield link
    assert link.remaining == []
