"""Boards behind a serial cable that a test can damage: the real C core, or a Python stand-in."""

import os
import re
import select
import signal
import subprocess
import threading
import time
import tty
from collections import deque
from contextlib import suppress

SPEED = 100


class HostBuild:
    """The firmware's core, compiled for this machine. A sanitizer's report fails the test."""

    def __init__(self, program, air, number, speed=SPEED, chip=None):
        self.air, self.number = air, number
        self._process = subprocess.Popen(
            [program, str(number), str(speed), *filter(None, [chip])],
            cwd=air,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            bufsize=0,
        )
        self.output = self._process.stdout.fileno()
        select.select([self.output], [], [], 30)

    def write(self, data):
        self._process.stdin.write(data)

    def crash(self):
        self._process.send_signal(signal.SIGUSR1)

    def refuse(self):
        (self.air / f"refuse-{self.number}").touch()

    def close(self):
        complaints = self._process.communicate(timeout=30)[1].decode()
        assert (self._process.returncode, complaints) == (0, "")


class StandInBoard:
    def __init__(self, stand_in, air):
        self.stand_in, self._air = stand_in, air
        self.output, self._sink = os.pipe()
        self._unread = b""
        os.write(self._sink, stand_in.greeting())

    def write(self, data):
        *lines, self._unread = re.split(rb"[\r\n]", self._unread + data)
        for line in filter(None, lines):
            os.write(self._sink, self.stand_in.answer(line))

    def crash(self):
        os.write(self._sink, self.stand_in.boot("panic"))

    def refuse(self):
        self._air.refusing.add(self.stand_in.ap_mac)

    def close(self):
        os.close(self.output)
        os.close(self._sink)


class Cable:
    """A pty at `port`. `upward` and `downward` may change each line; `sent` has the board's own."""

    def __init__(self, board, port):
        self.board, self.sent = board, []
        self.upward = self.downward = lambda data: data
        self._orders, self._running, self._ends = deque(), True, None
        self._plug(port)
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def once(self, marker, action, skip=0):
        """Pass a line from the board that holds `marker` through `action`, after `skip` others."""
        earlier, seen = self.upward, []

        def upward(line):
            seen.extend([line] * (marker in line))
            return action(line) if marker in line and len(seen) == skip + 1 else earlier(line)

        self.upward = upward

    def replug(self, port, after_s=0.2):
        """Pull the cable, which cuts the board's power, and bring it back under another name."""
        self._orders.append((port, after_s))

    def close(self):
        self._running = False
        self._thread.join()
        self._unplug()
        self.board.close()

    def _plug(self, port):
        self.port, self._ends = port, os.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        port.symlink_to(os.ttyname(self._ends[1]))

    def _unplug(self):
        if self._ends:
            self.port.unlink()
            for end in self._ends:
                os.close(end)
        self._ends = None

    def _carry(self):
        partial = b""
        while self._running:
            if self._orders:
                port, after_s = self._orders.popleft()
                self._unplug()
                self.board.crash()
                if port is None:
                    return
                time.sleep(after_s)
                self._plug(port)
            ready = select.select([self._ends[0], self.board.output], [], [], 0.01)[0]
            if self._ends[0] in ready:
                self.board.write(self.downward(os.read(self._ends[0], 4096)))
            if self.board.output in ready:
                *lines, partial = (partial + os.read(self.board.output, 65536)).split(b"\n")
                self.sent += lines
                self._deliver(b"".join(self.upward(line + b"\n") for line in lines))

    def _deliver(self, data):
        while data and select.select([], [self._ends[0]], [], 1)[1]:
            with suppress(BlockingIOError):
                data = data[os.write(self._ends[0], data) :]
