"""Standard output and error, when a pipe closes, a log is full or a name is not UTF-8."""

import errno
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO, cast


class _Stream:
    """A text stream that hands each error of writing to `failed`."""

    def __init__(self, stream: TextIO, failed: Callable[[OSError], None]) -> None:
        self._stream, self._failed = stream, failed

    def write(self, text: str) -> int:
        spelt = text
        if isinstance(text, str) and not text.isascii():
            from ftm_drivers.textfiles import legible  # Its package is too heavy for `--help`.

            spelt = legible(text)
        try:
            self._stream.write(spelt)
        except OSError as error:
            self._failed(error)
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._failed(error)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _ignore(error: OSError) -> None:
    """Nobody reads the messages any more, which is no reason to end a campaign."""


def _raise(error: OSError) -> None:
    if error.errno == errno.EINVAL:  # This is how Windows reports a closed pipe.
        raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
    raise error


@contextmanager
def guarded_streams() -> Iterator[None]:
    """For a whole process: messages never fail, and results fail only while a command runs."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    results = sys.stdout or io.StringIO()
    sys.stdout = cast(TextIO, _Stream(results, _raise))
    sys.stderr = cast(TextIO, _Stream(sys.stderr or io.StringIO(), _ignore))
    try:
        yield
    finally:
        # Python flushes once more as it exits, and would print the error that it meets.
        sys.stdout = cast(TextIO, _Stream(results, _ignore))
