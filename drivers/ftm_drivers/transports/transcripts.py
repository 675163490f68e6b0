"""A device's raw traffic, one line for each message."""

import errno
import time
from pathlib import Path


def transcribe(transcript: Path | None, direction: str, message: str | bytes) -> None:
    """`direction` is ">" for what is sent to the device, and "<" for what it says."""
    if not message or transcript is None:
        return
    try:
        with transcript.open("a", encoding="ascii") as file:
            file.write(f"{time.time():.3f} {direction} {message!a}\n")
    except OSError as error:
        # A full disk must not keep a device from being parked or stopped.
        if error.errno != errno.ENOSPC:
            raise
