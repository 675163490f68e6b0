"""Windows' console events, with a stand-in for the one kernel32 call that they need."""

import ctypes
import signal
import sys
import threading
import time
from types import SimpleNamespace

import pytest

from ftm_testbed.campaign.signals import Interrupted, gated_signals


@pytest.fixture
def handlers(monkeypatch):
    installed = []

    def set_handler(handler, add):
        (installed.append if add else installed.remove)(handler)

    kernel32 = SimpleNamespace(SetConsoleCtrlHandler=set_handler)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    for name in ("SIGHUP", "SIGQUIT", "SIGXCPU", "SIGUSR1", "SIGUSR2"):
        monkeypatch.delattr(signal, name)
    return installed


@pytest.mark.parametrize(
    ("event", "cause", "ends_process"),
    [(1, "Ctrl-Break", False), (2, "closing the console", True), (6, "shutting down", True)],
)
def test_a_console_event_stops_the_sweep_and_leaves_time_to_park(
    handlers, event, cause, ends_process
):
    def sweep():
        with gate.open():
            windows.start()
            for _ in range(10_000):
                time.sleep(0.001)

    handled = []
    with gated_signals() as gate:
        [handler] = handlers
        # Windows calls it on a new thread, and ends the process when that returns.
        windows = threading.Thread(target=lambda: handled.append(handler(event)))
        with pytest.raises(Interrupted, match=f"stopped by {cause}"):
            sweep()
        windows.join(0.05 if ends_process else 10)
        assert windows.is_alive() == ends_process
    windows.join(10)
    assert (handled, handlers) == ([1], [])


def test_ctrl_c_is_left_to_pythons_own_handler(handlers):
    with gated_signals():
        assert handlers[0](0) == 0
