"""`testbed serve`."""

import gc
import re
import secrets
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

import uvicorn

from ftm_drivers.errors import FtmError, InputError
from ftm_testbed.outputs import StrPath, make_folder
from ftm_testbed.web.app import make_app
from ftm_testbed.web.guards import is_loopback
from ftm_testbed.web.jobs.process import log
from ftm_testbed.web.state import ServerState


def serve(
    folder: StrPath = ".",
    *,
    rig: StrPath | None = None,
    host: str = "127.0.0.1",
    port: int = 8000,
    token: str | None = None,
) -> None:
    """Serve the page and its API for the captures in `folder`, until a signal stops it.

    Without `rig`, the emulated example is served. Any `host` but loopback needs a token, and gets a
    new one if none is given.
    """
    if token is not None and not re.fullmatch(r"[\w-]{16,200}", token, re.ASCII):
        raise InputError("--token: give 16 or more letters, digits, - and _; or leave it out")
    token = token or (None if is_loopback(host) else secrets.token_urlsafe(24))
    if Path(folder).is_file():
        raise InputError(f"{folder} is a file; name the folder for captures, and a rig with --rig")
    make_folder(Path(folder))
    state = ServerState(Path(folder), None if rig is None else Path(rig))
    try:
        with _listen(host, port) as listener:
            config = uvicorn.Config(
                make_app(state, host, token),
                log_level="warning",
                http="h11",
                timeout_graceful_shutdown=5,
            )
            _greet(state, host, listener.getsockname()[1], token)
            gc.freeze()  # Looking through all that was imported would hold up every viewer.
            _Server(config, state).run([listener])
    finally:
        for message in state.close():
            log(message)


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise FtmError(
            f"cannot listen on {host}, port {port}: {error.strerror}; "
            "choose another with --port or --host"
        ) from None


def _greet(state: ServerState, host: str, port: int, token: str | None) -> None:
    name = (
        socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    )
    rig, is_example = state.rig, state.served.is_example
    given = (
        "No --rig was given, so this is the emulated example"
        if is_example
        else f"The rig is {rig.name or rig.file.path.name} ({rig.source()})"
    )
    if is_example and (own := state.workspace.folder / "rig.toml").is_file():
        given += f"; for the folder's own, add --rig {own}"
    link = f"http://{name}:{port}/{f'?token={token}' if token else ''}"
    print(f"Serving {state.workspace.folder} at {link}")
    print(f"{given}. Ctrl-C stops the server, and parks the rig.", flush=True)


def _ending_signals() -> list[int]:
    """Windows sends SIGBREAK for Ctrl-Break. Under nohup, SIGHUP stays ignored."""
    names = ["SIGINT", "SIGTERM", "SIGQUIT", "SIGBREAK"]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        names.append("SIGHUP")
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


class _Server(uvicorn.Server):
    """On a signal it also ends the event streams, and then returns instead of dying by it."""

    def __init__(self, config: uvicorn.Config, state: ServerState) -> None:
        super().__init__(config)
        self._state = state

    def _stop(self, number: int, frame: FrameType | None) -> None:
        self._state.closing = self.should_exit = True

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        in_main = threading.current_thread() is threading.main_thread()
        before = {n: signal.signal(n, self._stop) for n in _ending_signals() if in_main}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
