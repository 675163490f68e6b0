"""Helper programs that never outlive us."""

import ctypes
import signal
import subprocess
import sys
from collections.abc import Sequence
from subprocess import DEVNULL, PIPE, STDOUT
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ftm_drivers.errors import DeviceError

_PR_SET_PDEATHSIG = 1
_STOP_S = 5.0


def _as_words(given: Any) -> Any:
    words = [given] if isinstance(given, str) else given
    if isinstance(words, list) and any("\0" in word for word in words if isinstance(word, str)):
        raise ValueError("should not hold a NUL")
    return words


#: A program, or a program and its first arguments. No shell ever reads it.
Command = Annotated[list[str], BeforeValidator(_as_words), Field(min_length=1)]


def spawn(device: str, command: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
    """Start a program out of Ctrl-C's reach. On Linux it is stopped even if we are killed.

    All that it prints comes through its `stdout`. Unless `options` say so, it has no input.
    """
    options = {"stdin": DEVNULL, "stdout": PIPE, "stderr": STDOUT, **options}
    if sys.platform == "linux":
        prctl = ctypes.CDLL(None).prctl
        options["preexec_fn"] = lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
    elif sys.platform == "win32":
        # A console of its own, which neither Ctrl-C nor the closing of ours reaches.
        options["creationflags"] = subprocess.CREATE_NO_WINDOW
    try:
        return subprocess.Popen(command, start_new_session=True, **options)
    except OSError as error:
        raise DeviceError(
            device,
            f"{command[0]} cannot be run: {error.strerror}; install it, or give its full path in "
            "the rig file",
        ) from error


def stop(process: "subprocess.Popen[bytes]") -> None:
    process.terminate()
    try:
        process.wait(_STOP_S)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
