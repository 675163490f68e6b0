"""A running agent, reached through OpenSSH or started here."""

import json
import queue
import shlex
import subprocess
import threading
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from pydantic import Field

from ftm_drivers.devices import Context
from ftm_drivers.errors import DeviceError, DeviceFault, InputError
from ftm_drivers.remote import calls
from ftm_drivers.settings import Settings
from ftm_drivers.transports.children import Command, spawn, stop
from ftm_drivers.transports.transcripts import transcribe

_SSH_OPTIONS = (
    "BatchMode=yes",
    "ConnectTimeout=15",
    "ServerAliveInterval=5",
    "ServerAliveCountMax=3",
)
_FAREWELL_S = 10.0


class RemoteSettings(Settings):
    """The keys with which any device moves to an agent."""

    host: str | None = Field(default=None, pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.@:-]*$")
    agent: Command = Field(default=["testbed-agent"])
    ssh_config: str | None = None
    host_wait_s: float = Field(default=120.0, ge=0, le=86400)

    def command(self) -> list[str]:
        """A shell on the far side reads the agent's command, so it is quoted."""
        if self.host is None:
            return self.agent
        config = ["-F", str(Path(self.ssh_config).expanduser())] if self.ssh_config else []
        options = [word for option in _SSH_OPTIONS for word in ("-o", option)]
        return ["ssh", "-T", *config, *options, "--", self.host, shlex.join(self.agent)]


class Connection:
    """`passwords` are kept out of whatever the far side says, even if it echoes a request."""

    def __init__(
        self, settings: RemoteSettings, context: Context, passwords: Iterable[str] = ()
    ) -> None:
        self._secrets = [form for word in passwords for form in (json.dumps(word)[1:-1], word)]
        self._context = context
        self._where = settings.host or "the agent"
        self._replies: queue.Queue[bytes | None] = queue.Queue()
        self._complaints: deque[str] = deque(maxlen=4)
        self._closing, self._writing = threading.Event(), threading.Lock()
        self._sent = self._answered = 0
        self._process = spawn(context.name, settings.command(), stdin=subprocess.PIPE, bufsize=0)
        threading.Thread(target=self._read, args=(self._process.stdout,), daemon=True).start()
        threading.Thread(target=self._beat, daemon=True).start()

    def exchange(self, request: dict[str, Any]) -> Any:
        shown = {key: value for key, value in request.items() if key != "passwords"}
        transcribe(self._context.transcript, ">", json.dumps(shown))
        self._sent += 1
        self._write(json.dumps(request).encode() + b"\n")
        reply: dict[str, Any] = {}
        while self._answered < self._sent:  # Ctrl-C may have left an earlier reply unread.
            if (line := calls.take(self._replies)) is None:
                self._replies.put(None)
                said = "; ".join(self._complaints) or "it ended without a word"
                problem = f"the link to {self._where} is down: {said}"
                raise DeviceFault(self._context.name, "link_dropped", problem)
            self._answered += 1
            transcribe(self._context.transcript, "<", self._scrubbed(line.decode().strip()))
            reply = json.loads(line)
            for kind, detail in reply["events"]:
                self._context.report(kind, self._scrubbed(detail))
        if "problem" not in reply:
            return reply["result"]
        if reply.get("refused"):
            raise InputError(reply["problem"])
        problem = self._scrubbed(reply["problem"])
        if reply["fault"]:
            raise DeviceFault(self._context.name, reply["fault"], problem)
        raise DeviceError(self._context.name, problem)

    def close(self) -> None:
        """End the agent's input, and wait while it closes its device."""
        self._closing.set()
        with self._writing:
            assert self._process.stdin is not None
            self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_FAREWELL_S)
        with suppress(PermissionError):  # Under sudo it is not ours to signal.
            stop(self._process)

    def _scrubbed(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text

    def _write(self, data: bytes) -> None:
        # A dead link is noticed by reading.
        with self._writing, suppress(OSError, ValueError):
            assert self._process.stdin is not None
            self._process.stdin.write(data)

    def _beat(self) -> None:
        while not self._closing.wait(calls.HEARTBEAT_S):
            self._write(b"\n")

    def _read(self, output: IO[bytes]) -> None:
        with output, open(output.fileno(), "rb", closefd=False) as lines:
            for line in lines:
                if line.startswith(calls.MARKER) and line.endswith(b"}\n"):
                    self._replies.put(line.removeprefix(calls.MARKER))
                elif line.strip():
                    said = self._scrubbed(line.decode("utf-8", "replace"))
                    self._complaints.append(said.strip()[:200])
        self._replies.put(None)
