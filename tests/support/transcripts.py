"""Replay an instrument's side of a conversation, and fail on anything else or on leftovers."""

from contextlib import contextmanager


class _Transcript:
    def __init__(self, exchanges):
        self.remaining = list(exchanges)

    def query(self, command):
        assert self.remaining, f"unexpected {command!r}"
        expected, reply = self.remaining.pop(0)
        assert command == expected
        if isinstance(reply, Exception):
            raise reply
        return reply

    def close(self):
        pass


@contextmanager
def transcript(*exchanges):
    link = _Transcript(exchanges)
    yield link
    assert link.remaining == []
