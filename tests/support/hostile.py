"""Serve a stand-in as awkwardly as a unit may: late, in pieces, with echoes and extra lines."""

import os
import re
import select
import signal
import socket
import threading
import time
import tty
from contextlib import contextmanager, suppress

NOISE = [b"\r\n", b"Fade Finished\r\n", b"# user 2 has connected\r\n", b"\xff\xfb\x01"]


class Hostile:
    """Set `mishap` to have the next command's reply come "late", "twice" or after "Ctrl-C"."""

    def __init__(self, unit, rng, late_s):
        self.mishap, self.is_rough = None, False
        self._unit, self._rng, self._late_s = unit, rng, late_s
        self._stopping = threading.Event()

    @contextmanager
    def on_tcp(self, scheme):
        def serve():
            while self._is_readable(server):
                with server.accept()[0] as peer, suppress(OSError):
                    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._converse(peer.fileno(), b"")

        with socket.create_server(("127.0.0.1", 0)) as server, self._running(serve):
            yield f"{scheme}://127.0.0.1:{server.getsockname()[1]}"

    @contextmanager
    def on_pty(self, line_end):
        master, slave = os.openpty()
        tty.setraw(slave)
        try:
            with self._running(lambda: self._converse(master, line_end)):
                yield f"serial:{os.ttyname(slave)}"
        finally:
            os.close(master)
            os.close(slave)

    @contextmanager
    def _running(self, serve):
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._stopping.set()
            thread.join()

    def _is_readable(self, source):
        while not self._stopping.is_set():
            if select.select([source], [], [], 0.01)[0]:
                return True
        return False

    def _converse(self, descriptor, line_end):
        os.write(descriptor, self._unit.greeting())
        unread = b""
        while self._is_readable(descriptor) and (data := os.read(descriptor, 4096)):
            *lines, unread = re.split(rb"[\r\n]", unread + data + line_end)
            for line in filter(None, lines):
                self._send(descriptor, self._reply(line))

    def _reply(self, line):
        mishap, self.mishap, rng = self.mishap, None, self._rng
        reply = self._unit.answer(line)
        if mishap == "Ctrl-C":
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep({"Ctrl-C": self._late_s / 4, "late": self._late_s}.get(mishap, 0))
        if not self.is_rough:
            return reply
        before = rng.choice([b"", line + b"\r\n", rng.choice(NOISE)])
        return before + reply * (2 if mishap == "twice" else 1) + rng.choice([b"", *NOISE])

    def _send(self, descriptor, data):
        while data:
            size = self._rng.randint(1, len(data)) if self.is_rough else len(data)
            os.write(descriptor, data[:size])
            data = data[size:]
            time.sleep(self._rng.choice([0, 0, 0.001]))
