"""One owner at a time for each device, by a lock that dies with its process."""

import getpass
import hashlib
import os
import shlex
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ftm_drivers.errors import DeviceError


def _folder() -> Path:
    """All users share it, so it is not TMPDIR, which may be private."""
    shared = tempfile.gettempdir() if sys.platform == "win32" else "/tmp"
    folder = Path(os.environ.get("FTM_LOCK_DIR") or Path(shared, "ftm-testbed-locks"))
    with suppress(FileExistsError):
        folder.mkdir(parents=True)
        folder.chmod(0o777)
    return folder


class Claim:
    """The right to use `resource`, such as a port's path or an instrument's address."""

    def __init__(self, device: str, resource: str) -> None:
        self._device = device
        self._resource = resource
        self._lock: FileLock | None = None

    def acquire(self) -> None:
        if self._lock is not None:
            return
        try:
            stem = _folder() / hashlib.sha256(self._resource.encode()).hexdigest()[:24]
            lock = FileLock(f"{stem}.lock", mode=0o666, blocking=False, thread_local=False)
            lock.acquire()
        except Timeout:
            raise DeviceError(
                self._device,
                f"{self._resource} is busy: {_read_holder(stem)} holds it; stop that first",
            ) from None
        except OSError as error:
            advice = "name a folder that all users can write in FTM_LOCK_DIR"
            raise DeviceError(self._device, f"it cannot be locked ({error}); {advice}") from error
        self._lock = lock
        with suppress(OSError, KeyError):
            stem.unlink(missing_ok=True)
            with stem.open("x", encoding="utf-8", errors="replace") as note:
                command = shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]])[:200]
                note.write(f"process {os.getpid()} of {getpass.getuser()} ({command})")

    def release(self) -> None:
        lock, self._lock = self._lock, None
        if lock is not None:
            lock.release()


def _read_holder(note: Path) -> str:
    try:
        return note.read_text(encoding="utf-8")[:300] or "another process"
    except (OSError, ValueError):
        return "another process"
