"""What a server holds: its workspace, its rig, its jobs, and what viewers are told of them."""

import secrets
import threading
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from ftm_drivers.errors import FtmError, InputError
from ftm_testbed.campaign.virtual import emulator_model
from ftm_testbed.web.answers import CaptureEntry, Live, Update
from ftm_testbed.web.jobs.orders import Orders
from ftm_testbed.web.jobs.queue import UNFINISHED, Jobs
from ftm_testbed.web.limits import Refusal
from ftm_testbed.web.live.follower import Follower
from ftm_testbed.web.served_rig import ServedRig
from ftm_testbed.web.workspace.captures import CaptureList
from ftm_testbed.web.workspace.folder import Workspace
from ftm_testbed.web.workspace.uploads import Uploads

_LIST_FRESH_S = 0.5


class ServerState:
    def __init__(self, folder: Path, rig: Path | None) -> None:
        self.workspace = Workspace(folder)
        self.served = ServedRig.read(rig)
        self.rig = self.served.spec()
        self.closing = False
        model = emulator_model(self.rig)
        self._follower = lru_cache(16)(lambda path: Follower(path, model))
        self._lock = threading.Lock()
        self.captures = CaptureList(self.workspace)
        self.orders = Orders(self.workspace, self.served)
        self.jobs = Jobs(self.workspace.folder)
        self.uploads = Uploads(self.jobs.scratch)
        self._listed: list[CaptureEntry] = []
        self._listed_until = 0.0
        self._at_rest: object = None
        self._jobs_seen = self.jobs.revision
        self._revision = ""

    def close(self) -> list[str]:
        """Return what the rig's job said as it was stopped."""
        self.captures.close()
        return self.jobs.close()

    def live(self, name: str) -> Live:
        path = self.workspace.existing(name, ".ftm")
        with self._lock:
            follower = self._follower(path)
        entry = next((one for one in self._shared_list()[0] if one.file == name), None)
        try:
            return follower.look(entry or self.captures.entry(name))
        except (ValueError, TypeError, OverflowError) as error:
            raise InputError(f"{name} does not hold what a capture should ({error})") from error

    def update(self, name: str | None, brief: bool) -> Update:
        """A capture that is about to be made is no error here."""
        live = None
        with suppress(Refusal, FtmError):
            live = self.live(name) if name else None
        # The jobs are read last: if they were older than the revision, nobody would ask again.
        captures, revision = self._shared_list()
        jobs = self.jobs.all()
        if brief:
            jobs = [job for job in jobs if job.state in UNFINISHED]
            captures = [entry for entry in captures if entry.state == "running"]
        return Update(jobs=jobs, captures=captures, live=live, revision=revision)

    def _shared_list(self) -> tuple[list[CaptureEntry], str]:
        """The captures, read once for all viewers, and the revision of them and of the jobs."""
        with self._lock:
            if time.monotonic() > self._listed_until or self._jobs_seen != self.jobs.revision:
                self._jobs_seen, self._listed = self.jobs.revision, self.captures.entries()
                self._listed_until = time.monotonic() + _LIST_FRESH_S
                resting = [one.file if one.state == "running" else one for one in self._listed]
                if (at_rest := (self._jobs_seen, resting)) != self._at_rest:
                    self._at_rest, self._revision = at_rest, secrets.token_hex(4)
            return self._listed, self._revision
