"""A device's raw traffic, one line for each message."""

import time
from pathlib import Path


def transcribe(transcript: Path | None, direction: str, message: str | bytes) -> None:
    """`direction` is ">" for what is sent to the device, and "<" for what it says."""
    if message and transcript is not None:
        with transcript.open("a", encoding="ascii") as file:
            file.write(f"{time.time():.3f} {direction} {message!a}\n")
