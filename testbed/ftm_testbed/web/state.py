"""What a server holds: its workspace, its rig, its jobs, and what viewers are told of them."""

import json
import threading
import time
from contextlib import suppress
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path

from ftm_drivers.errors import FtmError, InputError
from ftm_testbed.campaign.preview import Preview, preview
from ftm_testbed.campaign.virtual import emulator_model
from ftm_testbed.capture.database import read_provenance, snapshot
from ftm_testbed.web import schemas
from ftm_testbed.web.jobs import Jobs
from ftm_testbed.web.limits import Refusal
from ftm_testbed.web.live import Follower
from ftm_testbed.web.rig_picture import rf_paths
from ftm_testbed.web.served_rig import ServedRig, plan_for, starters
from ftm_testbed.web.workspace import Workspace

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
        self._listed: tuple[float, list[schemas.CaptureEntry]] = (0.0, [])
        self.jobs = Jobs(self.workspace.folder)

    def describe(self) -> schemas.Rig:
        return schemas.Rig(
            name=self.rig.name or self.rig.file.path.name,
            source=self.rig.source(),
            is_example=self.served.is_example,
            over_the_air=self.rig.path.over_the_air,
            workspace=str(self.workspace.folder),
            paths=rf_paths(self.rig),
            campaigns=starters(self.served, self.rig, self.workspace),
            busy_with=self.jobs.on_the_rig(),
        )

    def preview(self, text: str) -> Preview:
        return preview(plan_for(text, self.rig, self.workspace))

    def check(self, asked: schemas.Check) -> schemas.Job:
        task = {"rig": asdict(self.served), **asked.model_dump()}
        return self.jobs.submit("check", "Check the rig", task)

    def start(self, text: str, out: str) -> schemas.Job:
        self.workspace.free(out, ".ftm")
        return self._run(text, out, resume=False)

    def resume(self, name: str) -> schemas.Job:
        """A capture holds its own campaign, so this also finishes one from the command line."""
        entry = self.workspace.entry(path := self.workspace.existing(name, ".ftm"))
        if entry.state != "incomplete":
            raise Refusal(409, f"{name} is {entry.state}, so it cannot be resumed")
        with snapshot(path) as connection:
            row = connection.execute("SELECT setup FROM runs ORDER BY run DESC LIMIT 1").fetchone()
            seed = read_provenance(connection, ("seed",)).get("seed")
        if entry.source == "simulated" or row is None:
            raise Refusal(409, f"{name} was not measured on a rig; resume it with `testbed run`")
        text = str(json.loads(row[0]).get("campaign_file"))
        return self._run(text, name, resume=True, seed=seed)

    def _run(self, text: str, out: str, *, resume: bool, seed: int | None = None) -> schemas.Job:
        self.preview(text)
        task = {
            "rig": asdict(self.served),
            "text": text,
            "out": out,
            "resume": resume,
            "seed": seed,
        }
        title = f"{'Resume' if resume else 'Run'} {out}"
        return self.jobs.submit("campaign", title, task, writes=out)

    def live(self, name: str) -> schemas.Live:
        path = self.workspace.existing(name, ".ftm")
        with self._lock:
            follower = self._follower(path)
        entry = next((one for one in self._captures() if one.file == name), None)
        try:
            return follower.look(entry or self.workspace.entry(path))
        except (ValueError, TypeError, OverflowError) as error:
            raise InputError(f"{name} does not hold what a capture should ({error})") from error

    def update(self, name: str | None) -> schemas.Update:
        """A capture that is about to be made is no error here."""
        live = None
        with suppress(Refusal, FtmError):
            live = self.live(name) if name else None
        return schemas.Update(jobs=self.jobs.all(), captures=self._captures(), live=live)

    def _captures(self) -> list[schemas.CaptureEntry]:
        with self._lock:
            if time.monotonic() > self._listed[0]:
                self._listed = time.monotonic() + _LIST_FRESH_S, self.workspace.captures()
            return self._listed[1]
