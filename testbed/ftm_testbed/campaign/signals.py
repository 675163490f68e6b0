"""Let Ctrl-C and SIGTERM stop a sweep at once, but never the clean-up that parks the rig."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

from ftm_drivers.errors import FtmError


class Interrupted(KeyboardInterrupt):
    """A signal stopped the run."""


class SignalGate:
    """Holds signals back, except inside `open`."""

    def __init__(self) -> None:
        self._open = False
        self._pending: str | None = None

    def receive(self, number: int, frame: FrameType | None) -> None:
        self._pending = signal.Signals(number).name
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
            for name in ("SIGINT", "SIGTERM", "SIGHUP"):
                number = getattr(signal, name, None)
                under_nohup = (
                    name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
                )
                if number is not None and not under_nohup:
                    stack.callback(signal.signal, number, signal.signal(number, gate.receive))
        yield gate
