"""Run jobs in processes of their own, so that no analysis and no viewer slows a campaign."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ftm_testbed.web import limits
from ftm_testbed.web.limits import Refusal
from ftm_testbed.web.schemas import Job, Result

ON_THE_RIG = ("campaign", "check")
_UNFINISHED = ("queued", "running", "stopping")
_PARKING_S = 60


@dataclass
class _Entry:
    """`folder` holds the job's upload and its attachment, for as long as the job is kept."""

    job: Job
    task: dict[str, Any]
    folder: Path
    writes: str | None
    process: "subprocess.Popen[str] | None" = None
    result: Result | None = None
    ended: threading.Event = field(default_factory=threading.Event)


class Jobs:
    def __init__(self, workspace: Path) -> None:
        self._workspace = workspace
        self._scratch = tempfile.TemporaryDirectory(prefix="ftm-serve-", ignore_cleanup_errors=True)
        self._entries: dict[str, _Entry] = {}
        self._lock = threading.RLock()
        self._closed = False

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._scratch.name))

    def submit(
        self,
        kind: str,
        title: str,
        task: dict[str, Any],
        *,
        writes: str | None = None,
        folder: Path | None = None,
    ) -> Job:
        """`writes` names the workspace's file that the job will write."""
        with self._lock:
            self._make_room(kind, writes)
            capture = writes if writes and writes.endswith(".ftm") else None
            job = Job(id=secrets.token_hex(8), kind=kind, title=title, capture=capture)
            self._entries[job.id] = _Entry(
                job, {**task, "kind": kind}, folder or self.new_folder(), writes
            )
            self._start_what_may()
            return job.model_copy()

    def _make_room(self, kind: str, writes: str | None) -> None:
        unfinished = [one for one in self._entries.values() if one.job.state in _UNFINISHED]
        if kind in ON_THE_RIG and (busy := self.on_the_rig()):
            raise Refusal(409, f"the rig is busy: {busy.title}. Wait for that, or stop it")
        if writes is not None and any(one.writes == writes for one in unfinished):
            raise Refusal(409, f"another job is writing {writes}; choose another name")
        if (
            kind not in ON_THE_RIG
            and sum(one.job.state == "queued" for one in unfinished) >= limits.JOBS_WAITING
        ):
            raise Refusal(429, f"{limits.JOBS_WAITING} jobs are waiting already; try again later")
        finished = [one for one in self._entries.values() if one not in unfinished]
        for old in finished[: -limits.JOBS_KEPT]:
            shutil.rmtree(self._entries.pop(old.job.id).folder, ignore_errors=True)

    def all(self) -> list[Job]:
        """The newest first."""
        with self._lock:
            return [one.job.model_copy() for one in reversed(self._entries.values())]

    def on_the_rig(self) -> Job | None:
        return next(
            (j for j in self.all() if j.kind in ON_THE_RIG and j.state in _UNFINISHED), None
        )

    def _entry(self, job_id: str) -> _Entry:
        if (entry := self._entries.get(job_id)) is None:
            raise Refusal(
                404, "there is no such job; the server keeps only its latest, until it ends"
            )
        return entry

    def get(self, job_id: str) -> Job:
        return self._entry(job_id).job.model_copy()

    def result(self, job_id: str) -> Result:
        if (entry := self._entry(job_id)).result is None:
            raise Refusal(409, f"the job has no result: it is {entry.job.state}")
        return entry.result

    def attachment(self, job_id: str) -> Path:
        if (name := self.result(job_id).attachment) is None:
            raise Refusal(404, "this job has no file")
        return self._entry(job_id).folder / name

    def stop(self, job_id: str) -> Job:
        with self._lock:
            entry = self._entry(job_id)
            if entry.job.state == "queued":
                entry.job.state = "stopped"
            elif entry.job.state in _UNFINISHED:
                entry.job.state, entry.job.prompt = "stopping", None
                _tell(entry, "stop")
            return entry.job.model_copy()

    def answer(self, job_id: str, number: int) -> Job:
        """The number keeps a second press from confirming an instruction that nobody has read."""
        with self._lock:
            entry = self._entry(job_id)
            if entry.job.prompt is None or entry.job.prompt_number != number:
                raise Refusal(409, "that instruction is no longer waiting for an answer")
            entry.job.prompt = None
            _tell(entry, "done")
            return entry.job.model_copy()

    def close(self) -> list[str]:
        """A worker whose input ends stops, and parks the rig. Return what the rig's job said."""
        with self._lock:
            self._closed = True
            running = [
                one for one in self._entries.values() if one.process and not one.ended.is_set()
            ]
            for entry in running:
                if entry.process and entry.process.stdin:
                    with suppress(OSError):
                        entry.process.stdin.close()
        for entry in running:
            entry.ended.wait(_PARKING_S)
        self._scratch.cleanup()
        return [one.job.message for one in running if one.job.kind in ON_THE_RIG]

    def _start_what_may(self) -> None:
        for entry in self._entries.values():
            busy = sum(
                one.job.kind not in ON_THE_RIG and one.job.state in _UNFINISHED[1:]
                for one in self._entries.values()
            )
            may = entry.job.kind in ON_THE_RIG or busy < limits.JOBS_AT_ONCE
            if entry.job.state == "queued" and may and not self._closed:
                self._start(entry)

    def _start(self, entry: _Entry) -> None:
        try:
            # -P keeps the workspace's files off the import path.
            entry.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "ftm_testbed.web.worker"],
                cwd=self._workspace,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                encoding="utf-8",
                **_off_the_terminal(),
            )
        except OSError as error:
            entry.job.state, entry.job.message = "failed", f"its process could not start: {error}"
            return
        entry.job.state, entry.job.message = "running", "starting"
        threading.Thread(target=self._follow, args=(entry, entry.process), daemon=True).start()
        _tell(entry, json.dumps({**entry.task, "folder": str(entry.folder)}))

    def _follow(self, entry: _Entry, process: "subprocess.Popen[str]") -> None:
        timer = threading.Timer(limits.JOB_SECONDS, process.kill)
        timer.daemon = True
        if entry.job.kind not in ON_THE_RIG:
            timer.start()
        ending = {
            "state": "failed",
            "message": "its process was killed: it ran out of memory, or of its "
            f"{limits.JOB_SECONDS // 60} minutes",
        }
        with suppress(OSError), process:
            for event in map(
                json.loads, filter(lambda line: line.endswith("\n"), process.stdout or ())
            ):
                if "state" in event:
                    ending = event
                elif "log" in event:
                    log(event["log"])
                else:
                    with self._lock:
                        number = entry.job.prompt_number + ("prompt" in event)
                        entry.job = entry.job.model_copy(update={**event, "prompt_number": number})
        timer.cancel()
        # Only now that the process has gone are its devices and its capture free.
        with self._lock:
            if "result" in ending:
                entry.result = Result.model_validate(ending.pop("result"))
            entry.job = entry.job.model_copy(update={**ending, "prompt": None})
            entry.ended.set()
            self._start_what_may()


def _off_the_terminal() -> dict[str, Any]:
    """Only the server stops a worker, so it outlives Ctrl-C and a closed window, and can park."""
    if sys.platform == "win32":
        # It gets a hidden console of its own, and so cannot write to the server's.
        return {"creationflags": subprocess.CREATE_NO_WINDOW, "stderr": subprocess.DEVNULL}
    return {"start_new_session": True}


def log(text: str) -> None:
    with suppress(OSError):  # The terminal may be gone.
        print(text, file=sys.stderr)


def _tell(entry: _Entry, line: str) -> None:
    if entry.process is not None and entry.process.stdin is not None:
        with suppress(OSError, ValueError):  # It has just ended.
            print(line, file=entry.process.stdin, flush=True)
