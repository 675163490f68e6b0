"""Put a stand-in behind a pseudo-terminal, a loopback server or a Unix socket."""

import os
import re
import select
import socket
import socketserver
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from http.server import BaseHTTPRequestHandler
from typing import Protocol
from urllib.parse import unquote_to_bytes

_POLL_S = 0.02
_LONGEST_LINE = 4096


class LineDevice(Protocol):
    def greeting(self) -> bytes:
        """What the device sends unasked, when it is switched on or connected to."""

    def answer(self, line: bytes) -> bytes:
        """A ConnectionError from either method ends the connection."""


def _converse(
    device: LineDevice,
    descriptor: int,
    receive: Callable[[int], bytes],
    send: Callable[[bytes], int],
    stopping: threading.Event,
) -> None:
    """Answer lines that end in CR, LF or both, on a descriptor that does not block."""
    unread, unsent = b"", device.greeting()
    while not stopping.is_set():
        writers = [descriptor] if unsent else []
        readable, _, _ = select.select([descriptor], writers, [], _POLL_S)
        with suppress(BlockingIOError):
            if readable:
                if not (data := receive(4096)):
                    return
                *lines, unread = re.split(rb"[\r\n]", unread[-_LONGEST_LINE:] + data)
                unsent += b"".join(device.answer(line) for line in lines if line)
            if unsent:
                unsent = unsent[send(unsent) :]


@contextmanager
def serve_pty(device: LineDevice, *, framed: bool = True) -> Iterator[str]:
    """Yield the name of a serial port with the device on its other end.

    Unless `framed`, commands have no line end: whatever arrives at once is one.
    """
    if sys.platform == "win32":
        raise OSError("Windows has no pseudo-terminals")
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    stopping = threading.Event()
    ends = (
        lambda count: os.read(master, count) + (b"" if framed else b"\n"),
        lambda data: os.write(master, data),
    )

    def converse() -> None:
        """A serial line has no connection to end: the device is silent until it greets again."""
        while not stopping.is_set():
            with suppress(ConnectionError):
                _converse(device, master, *ends, stopping)
            stopping.wait(_POLL_S)

    thread = threading.Thread(target=converse, daemon=True)
    thread.start()
    try:
        yield os.ttyname(slave)
    finally:
        stopping.set()
        thread.join()
        os.close(master)
        os.close(slave)


@contextmanager
def _running(server: socketserver.BaseServer) -> Iterator[None]:
    with server:
        threading.Thread(target=server.serve_forever, args=(_POLL_S,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


@contextmanager
def _listen(handler: type[socketserver.BaseRequestHandler], scheme: str) -> Iterator[str]:
    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler)
    server.daemon_threads = True
    with _running(server):
        yield f"{scheme}://127.0.0.1:{server.server_address[1]}"


@contextmanager
def serve_tcp(device: LineDevice, scheme: str) -> Iterator[str]:
    """Yield `scheme://127.0.0.1:PORT`, where the device answers."""
    stopping = threading.Event()

    class Handler(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            peer = self.request
            peer.setblocking(False)
            with suppress(ConnectionError):
                _converse(device, peer.fileno(), peer.recv, peer.send, stopping)

    with _listen(Handler, scheme) as address:
        try:
            yield address
        finally:
            stopping.set()


def serve_serial(device: LineDevice) -> AbstractContextManager[str]:
    """A pty where there are any, else a socket that pyserial takes for a port."""
    return serve_tcp(device, "socket") if sys.platform == "win32" else serve_pty(device)


def serve_http(device: LineDevice, prefix: str = "/") -> AbstractContextManager[str]:
    """Yield `http://127.0.0.1:PORT`, where the path of a GET is a line for the device."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            with suppress(ConnectionError):
                body = device.answer(unquote_to_bytes(self.path.removeprefix(prefix))).rstrip()
                self.send_response(200)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, format: str, *args: object) -> None:
            """Keep requests off the user's terminal."""

    return _listen(Handler, "http")


@contextmanager
def serve_packets(converse: Callable[[socket.socket], None]) -> Iterator[str]:
    """Yield the path of a Unix socket that keeps message boundaries, as netlink does."""
    if sys.platform != "linux":
        raise OSError("the stand-ins for Intel cards need Linux; --simulate works anywhere")

    class Server(socketserver.ThreadingUnixStreamServer):  # type: ignore[name-defined,misc,unused-ignore]
        socket_type = socket.SOCK_SEQPACKET
        daemon_threads = True

    class Handler(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            with suppress(ConnectionError):
                converse(self.request)

    with (
        tempfile.TemporaryDirectory(prefix="ftm-") as folder,
        _running(Server(f"{folder}/socket", Handler)),
    ):
        yield f"{folder}/socket"
