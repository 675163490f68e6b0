"""The process of one job.

Its task, and then "stop" or "done", come in as lines, and its events go out as lines.
When its input ends the server is gone, and it stops as if told to.
"""

import json
import os
import queue
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ftm_drivers.devices import no_operator
from ftm_drivers.errors import FtmError
from ftm_testbed.outputs import as_json_text
from ftm_testbed.steps import Step, watching
from ftm_testbed.web.messages import plain_message
from ftm_testbed.web.results import Fields, in_words
from ftm_testbed.web.tasks.base import Task, performer_of
from ftm_testbed.wording.python import flags_kept

_PROGRESS_EVERY_S = 0.2


class _Line:
    """The worker's end of its line to the server."""

    def __init__(self) -> None:
        # On Windows, loading NumPy or SciPy hangs while a thread reads standard input, and parts of
        # them load late. So the line gets a descriptor of its own, and standard input is empty.
        self._in = os.fdopen(os.dup(sys.stdin.fileno()), encoding="utf-8")
        with Path(os.devnull).open("rb") as empty:
            os.dup2(empty.fileno(), sys.stdin.fileno())
        # Whatever a library prints must not get among the events.
        self._out = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="utf-8")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        self._answers: queue.Queue[str] = queue.Queue()
        self._lock = threading.Lock()
        self._said_at = 0.0
        self._alone = False

    def task(self) -> Any:
        return json.loads(self._in.readline())

    def listen(self) -> None:
        for line in self._in:
            if line.strip() == "stop":
                _interrupt()
            else:
                self._answers.put(line)
        self._alone = True
        _interrupt()

    def send(self, **event: Any) -> None:
        with self._lock, suppress(OSError):
            print(as_json_text(event), file=self._out, flush=True)

    def progress(self, message: str, share: float | None = None) -> None:
        if share is None or time.monotonic() > self._said_at + _PROGRESS_EVERY_S:
            self._said_at = time.monotonic()
            self.send(message=message, share=share)

    def prompt(self, instruction: str) -> None:
        self.send(prompt=instruction)
        while not self._alone:
            with suppress(queue.Empty):
                self._answers.get(timeout=0.2)
                return
        no_operator(instruction)


def _interrupt() -> None:
    """A real signal also ends a wait for a device."""
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


def _report_steps(line: _Line, under_way: list[Step]) -> None:
    while True:
        time.sleep(_PROGRESS_EVERY_S)
        for innermost in under_way[-1:]:
            line.progress(innermost.name, innermost.share)


def _perform(task: Task, line: _Line) -> Fields:
    perform = performer_of(task["kind"])
    threading.Thread(target=line.listen, daemon=True).start()
    with flags_kept(), watching() as under_way:
        if "rig" not in task:  # A campaign counts its sessions instead.
            threading.Thread(target=_report_steps, args=(line, under_way), daemon=True).start()
        return perform(task, line)


def _names_in(task: Task) -> list[str]:
    """The user's own file names, which are never reworded."""
    given = [one for value in task.values() for one in (value if type(value) is list else [value])]
    return [one for one in given if isinstance(one, str) and "." in one]


def main() -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    line = _Line()
    task = line.task()
    say = partial(plain_message, folder=Path(task["folder"]), own=_names_in(task))
    ending: dict[str, Any]
    try:
        result = in_words(_perform(task, line), say)
        result = json.loads(as_json_text(result))  # What JSON cannot hold must fail here.
        ending = {"state": "done", "message": "", "share": 1.0, "result": result}
    except BaseException as error:
        stopped = isinstance(error, KeyboardInterrupt)
        said = ["Stopped." if stopped else str(error), *getattr(error, "__notes__", [])]
        if not isinstance(error, FtmError | OSError | KeyboardInterrupt):
            line.send(log=traceback.format_exc())
            said[0] = f"unexpected {type(error).__name__}: {error}; the server's log has more"
        ending = {"state": "stopped" if stopped else "failed", "message": say("\n".join(said))}
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    line.send(**ending)
    os._exit(0)  # The listening thread holds the line, on which an ordinary exit would wait.


if __name__ == "__main__":
    main()
