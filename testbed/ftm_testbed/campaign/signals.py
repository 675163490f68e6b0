"""Let Ctrl-C and other signals stop a sweep at once, but never the clean-up that parks the rig."""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

from ftm_drivers.errors import FtmError

_STOPS = ("SIGINT", "SIGTERM", "SIGQUIT", "SIGBREAK")
#: These stop a run only where they would end the process: not under nohup, for one.
_STOPS_BY_DEFAULT = ("SIGHUP", "SIGXCPU", "SIGUSR1", "SIGUSR2")
_CTRL_BREAK = 1
_CONSOLE_EVENTS = {
    _CTRL_BREAK: "Ctrl-Break",
    2: "closing the console",
    5: "logging off",
    6: "shutting down",
}


class Interrupted(KeyboardInterrupt):
    """A signal stopped the run."""


class SignalGate:
    """Holds signals back, except inside `open`."""

    def __init__(self) -> None:
        self._open = False
        self._pending: str | None = None
        #: What the next signal stands for, if it is not its own cause.
        self.cause: str | None = None

    def receive(self, number: int, frame: FrameType | None) -> None:
        self._pending, self.cause = self.cause or signal.Signals(number).name, None
        self._deliver()

    @contextmanager
    def open(self) -> Iterator[None]:
        self._open = True
        try:
            self._deliver()
            yield
        finally:
            self._open = False

    def opened_for(self, prompt: Callable[[str], None]) -> Callable[[str], None]:
        """Waiting for a person has no end, so Ctrl-C must get through, even while parking."""

        def guarded(instruction: str) -> None:
            if self._open:
                prompt(instruction)
                return
            self._pending = None
            try:
                with self.open():
                    prompt(instruction)
            except Interrupted as error:
                raise FtmError(f"{error} at the prompt: {instruction}") from None

        return guarded

    def _deliver(self) -> None:
        if self._open and self._pending:
            self._open = False
            raise Interrupted(f"stopped by {self._pending}")


@contextmanager
def gated_signals() -> Iterator[SignalGate]:
    gate = SignalGate()
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for name in (*_STOPS, *_STOPS_BY_DEFAULT):
                number = getattr(signal, name, None)
                if number and (name in _STOPS or signal.getsignal(number) == signal.SIG_DFL):
                    stack.callback(signal.signal, number, signal.signal(number, gate.receive))
            stack.enter_context(_console_events(gate))
        yield gate


@contextmanager
def _console_events(gate: SignalGate) -> Iterator[None]:
    """Turn Windows' console events into SIGINT, the only signal that also ends a sleep there."""
    parked = threading.Event()

    def handle(event: int) -> bool:
        if event not in _CONSOLE_EVENTS:
            return False
        gate.cause = _CONSOLE_EVENTS[event]
        signal.raise_signal(signal.SIGINT)
        if event != _CTRL_BREAK:
            parked.wait()  # Windows ends the process when this returns, or after five seconds.
        return True

    with ExitStack() as stack:
        if sys.platform == "win32":
            handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(handle)
            ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
            stack.callback(ctypes.windll.kernel32.SetConsoleCtrlHandler, handler, False)
        stack.callback(parked.set)
        yield
