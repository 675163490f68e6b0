"""The server's end of one job's process. `worker` is the other end."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

Event = dict[str, Any]


class Process:
    def __init__(self, workspace: Path) -> None:
        # -P keeps the workspace's files off the import path.
        self._popen = subprocess.Popen(
            [sys.executable, "-P", "-m", "ftm_testbed.web.worker"],
            cwd=workspace,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            **_off_the_terminal(),
        )

    def tell(self, line: str) -> None:
        if self._popen.stdin is not None:
            with suppress(OSError, ValueError):  # It has just ended.
                print(line, file=self._popen.stdin, flush=True)

    def hang_up(self) -> None:
        """A worker whose input ends stops, and parks the rig."""
        if self._popen.stdin is not None:
            with suppress(OSError):
                self._popen.stdin.close()

    def follow(self, hear: Callable[[Event], None], most_s: int | None) -> Event:
        """Pass on its progress and prompts until it has gone, and return how it ended."""
        timer = threading.Timer(most_s or 0, self._popen.kill)
        timer.daemon = True
        ending = {"state": "failed", "message": "its process was killed: it ran out of memory"}
        if most_s is not None:
            ending["message"] += f", or of its {most_s // 60} minutes"
            timer.start()
        with suppress(OSError), self._popen:
            whole_lines = (line for line in self._popen.stdout or () if line.endswith("\n"))
            for event in map(json.loads, whole_lines):
                if "state" in event:
                    ending = event
                elif "log" in event:
                    log(event["log"])
                else:
                    hear(event)
        timer.cancel()
        return ending


def _off_the_terminal() -> dict[str, Any]:
    """Only the server stops a worker, so it outlives Ctrl-C and a closed window, and can park."""
    if sys.platform == "win32":
        # It gets a hidden console of its own, and so cannot write to the server's.
        return {"creationflags": subprocess.CREATE_NO_WINDOW, "stderr": subprocess.DEVNULL}
    return {"start_new_session": True}


def log(text: str) -> None:
    with suppress(OSError):  # The terminal may be gone.
        print(text, file=sys.stderr)
