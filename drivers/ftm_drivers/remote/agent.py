"""`testbed-agent`: drives one device for the controller at the other end of its standard input.

It listens on no port. When its input ends or falls silent it closes the device and exits.
"""

import _thread
import json
import os
import queue
import signal
import sys
import threading
from contextlib import suppress
from types import FrameType
from typing import Any

from ftm_drivers.devices import Context
from ftm_drivers.errors import DeviceError, DeviceFault, FtmError, InputError
from ftm_drivers.registry import find_driver
from ftm_drivers.remote import calls
from ftm_drivers.settings import dotted, validate

# Windows has no SIGHUP, and only Windows has SIGBREAK.
_ENDINGS = [
    getattr(signal, name)
    for name in ("SIGTERM", "SIGINT", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]


def _take_input() -> int:
    """Move the requests off standard input.

    On Windows, loading a library can deadlock while a thread waits on standard input.
    """
    descriptor = os.dup(0)
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    return descriptor


def _read(descriptor: int, chunks: "queue.Queue[bytes]") -> None:
    """A thread waits for input, because Windows cannot select on a pipe."""
    with suppress(OSError):
        while data := os.read(descriptor, 65536):
            chunks.put(data)
    chunks.put(b"")


def _listen(chunks: "queue.Queue[bytes]", requests: "queue.Queue[bytes]") -> None:
    """Pass requests on. Blank lines are the controller's heartbeat."""
    unread = b""
    with suppress(queue.Empty):
        while data := chunks.get(timeout=calls.SILENCE_S):
            *lines, unread = (unread + data).split(b"\n")
            for line in filter(None, lines):
                requests.put(line)
    # A signal also breaks into a call that is under way.
    if sys.platform != "win32" and hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    else:
        _thread.interrupt_main(signal.SIGTERM)


def _leave(number: int, frame: FrameType | None) -> None:
    for ending in _ENDINGS:
        signal.signal(ending, signal.SIG_IGN)
    raise SystemExit(0)


class _Agent:
    def __init__(self) -> None:
        self.device: Any = None
        self._events: list[tuple[str, str]] = []

    def answer(self, request: dict[str, Any]) -> dict[str, Any]:
        reply: dict[str, Any]
        try:
            reply = {"result": self._perform(request)}
        except FtmError as error:
            problem = error.problem if isinstance(error, DeviceError) else str(error)
            reply = {"problem": problem, "fault": isinstance(error, DeviceFault) and error.kind}
            reply["refused"] = isinstance(error, InputError) and request["call"] in calls.QUESTIONS
        reply["events"], self._events = self._events, []
        return reply

    def _perform(self, request: dict[str, Any]) -> Any:
        if request["call"] == "create":
            if request["version"] != calls.VERSION:
                raise FtmError(
                    "the two hosts' releases of ftm-testbed differ; install the same one"
                )
            for variable, password in request["passwords"].items():
                os.environ.setdefault(variable, password)
            driver = find_driver(request["driver"])
            context = Context(
                request["name"], lambda *event: self._events.append(event), role=request["role"]
            )
            self.device = driver.create(
                validate(driver.settings, request["settings"], dotted), context
            )
            return None
        kinds, result_kind = calls.SIGNATURES[request["call"]]
        arguments = map(calls.unpack, kinds, request["arguments"])
        member = getattr(self.device, request["call"])
        return calls.pack(result_kind, member(*arguments) if callable(member) else member)


def main() -> None:
    if len(sys.argv) > 1 or sys.stdin.isatty():
        sys.exit("testbed-agent takes no options: `testbed run` starts it for a device with a host")
    chunks: queue.Queue[bytes] = queue.Queue()
    requests: queue.Queue[bytes] = queue.Queue()
    agent = _Agent()
    for ending in _ENDINGS:
        signal.signal(ending, _leave)
    try:
        threading.Thread(target=_read, args=(_take_input(), chunks), daemon=True).start()
        threading.Thread(target=_listen, args=(chunks, requests), daemon=True).start()
        while True:
            reply = json.dumps(agent.answer(json.loads(calls.take(requests))))
            sys.stdout.buffer.write(b"\n" + calls.MARKER + reply.encode() + b"\n")
            sys.stdout.buffer.flush()
    except BrokenPipeError:
        pass
    finally:
        for ending in _ENDINGS:
            signal.signal(ending, signal.SIG_IGN)
        if agent.device is not None:
            agent.device.close()
