"""Run jobs in processes of their own, so that no analysis and no viewer slows a campaign."""

import json
import secrets
import shutil
import tempfile
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ftm_testbed.web import limits
from ftm_testbed.web.answers import Job, Result
from ftm_testbed.web.jobs.history import Kept, Record, keep, kept_jobs
from ftm_testbed.web.jobs.process import Event, Process, log
from ftm_testbed.web.limits import Refusal

UNFINISHED = ("queued", "running", "stopping")
_ON_THE_RIG = ("campaign", "check", "calibrate")
_PARKING_S = 60


@dataclass(frozen=True, kw_only=True)
class Order:
    """A job to be done. Its task is what was `asked`, and what the server has `added` to that."""

    kind: str
    title: str
    asked: dict[str, Any]
    added: dict[str, Any] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)
    stamps: dict[str, str] = field(default_factory=dict)
    #: The workspace's file that it will write.
    writes: str | None = None


@dataclass
class _Work:
    """What a job has until it ends. `folder` holds its uploads, and the file that it makes."""

    order: Order
    folder: Path
    process: Process | None = None
    ended: threading.Event = field(default_factory=threading.Event)


def _lane(job: Job) -> str:
    """Reports have their own, so that a capture opens while long analyses run."""
    return "rig" if job.kind in _ON_THE_RIG else "report" if job.kind == "report" else "analysis"


class Jobs:
    """`revision` counts how often a job has come, gone or ended."""

    def __init__(self, workspace: Path) -> None:
        self._workspace = workspace
        self._scratch = tempfile.TemporaryDirectory(prefix="ftm-serve-", ignore_cleanup_errors=True)
        self.scratch = Path(self._scratch.name)
        earlier = kept_jobs(workspace)
        self._records = {record.job.id: record for record, _ in earlier}
        self._kept = {record.job.id: kept for record, kept in earlier}
        self._work: dict[str, _Work] = {}
        self._lock = threading.RLock()
        self._closed = False
        self.revision = 0

    @contextmanager
    def new_folder(self) -> Iterator[Path]:
        """It is removed if the block fails. Otherwise it has been handed on."""
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        try:
            yield folder
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise

    def submit(self, order: Order, folder: Path | None = None) -> Job:
        with self._lock:
            if order.kind == "report" and (same := self._same(order)):
                return same
            capture = order.writes if order.writes and order.writes.endswith(".ftm") else None
            job = Job(
                id=secrets.token_hex(8),
                kind=order.kind,
                title=order.title,
                capture=capture,
                files=order.files,
                model=order.asked.get("model"),
            )
            self._check_room(job, order.writes)
            self._work[job.id] = _Work(order, folder or Path(tempfile.mkdtemp(dir=self.scratch)))
            self._records[job.id] = Record(job=job, asked=order.asked, stamps=order.stamps)
            self.revision += 1
            self._start_what_may()
            return self.get(job.id)

    def all(self) -> list[Job]:
        """The newest first."""
        with self._lock:
            return [record.job for record in reversed(self._records.values())]

    def on_the_rig(self) -> Job | None:
        return next((j for j in self.all() if _lane(j) == "rig" and j.state in UNFINISHED), None)

    def record(self, job_id: str) -> Record:
        if (record := self._records.get(job_id)) is None:
            raise Refusal(404, "there is no such job; only the latest ones are kept")
        return record

    def get(self, job_id: str) -> Job:
        return self.record(job_id).job

    def kept(self, job_id: str) -> Kept:
        """Where the result is of a job that is done."""
        with self._lock:
            if (state := self.get(job_id).state) != "done":
                raise Refusal(409, f"the job has no result: it is {state}")
            return self._kept[job_id]

    def stop(self, job_id: str) -> Job:
        with self._lock:
            job, work = self.get(job_id), self._work.get(job_id)
            if work is not None and work.process is not None:
                self._change(job_id, state="stopping", prompt=None)
                work.process.tell("stop")
            elif job.state == "queued":
                self._end(job_id, {"state": "stopped"})
            return self.get(job_id)

    def answer(self, job_id: str, number: int) -> Job:
        """The number keeps a second press from confirming an instruction that nobody has read."""
        with self._lock:
            job, work = self.get(job_id), self._work.get(job_id)
            if not (work and work.process) or job.prompt is None or job.prompt_number != number:
                raise Refusal(409, "that instruction is no longer waiting for an answer")
            self._change(job_id, prompt=None)
            work.process.tell("done")
            return self.get(job_id)

    def close(self) -> list[str]:
        """Stop every job, which parks the rig. Return what the rig's job said."""
        with self._lock:
            self._closed = True
            started = [(self.record(id_), one) for id_, one in self._work.items() if one.process]
            for _, work in started:
                if work.process is not None:
                    work.process.hang_up()
        for _, work in started:
            work.ended.wait(_PARKING_S)
        self._scratch.cleanup()
        return [record.job.message for record, _ in started if _lane(record.job) == "rig"]

    def _same(self, order: Order) -> Job | None:
        """A job that gives or will give what is ordered, from the same inputs."""
        for job in self.all():
            record, kept = self._records[job.id], self._kept.get(job.id)
            alike = (job.kind, record.asked, record.stamps) == (
                order.kind,
                order.asked,
                order.stamps,
            )
            is_there = job.state == "done" and kept is not None and kept.is_whole()
            if alike and (is_there or job.state in ("queued", "running")):
                return job
        return None

    def _check_room(self, job: Job, writes: str | None) -> None:
        if _lane(job) == "rig" and (busy := self.on_the_rig()):
            raise Refusal(409, f"the rig is busy: {busy.title}. Wait for that, or stop it")
        if writes is not None and any(one.order.writes == writes for one in self._work.values()):
            raise Refusal(409, f"another job is writing {writes}; choose another name")
        waiting = sum(one.state == "queued" and _lane(one) == _lane(job) for one in self.all())
        if waiting >= limits.JOBS_WAITING:
            raise Refusal(429, f"{limits.JOBS_WAITING} jobs are waiting already; try again later")

    def _change(self, job_id: str, **fields: Any) -> None:
        """A job is replaced and never altered, so one that was handed out stays as it was."""
        with self._lock:
            record = self._records[job_id]
            record.job = record.job.model_copy(update=fields)

    def _start_what_may(self) -> None:
        for job in map(self.get, list(self._work)):
            started = (self.get(id_) for id_, work in self._work.items() if work.process)
            busy = sum(_lane(one) == _lane(job) for one in started)
            may = _lane(job) == "rig" or busy < limits.JOBS_AT_ONCE
            if job.state == "queued" and may and not self._closed:
                self._start(job.id, self._work[job.id])

    def _start(self, job_id: str, work: _Work) -> None:
        try:
            work.process = process = Process(self._workspace)
        except OSError as error:
            self._end(job_id, {"state": "failed", "message": f"it could not start: {error}"})
            return
        self._change(job_id, state="running", message="starting")
        threading.Thread(target=self._follow, args=(job_id, process), daemon=True).start()
        order = work.order
        process.tell(
            json.dumps(
                {**order.asked, **order.added, "kind": order.kind, "folder": str(work.folder)}
            )
        )

    def _follow(self, job_id: str, process: Process) -> None:
        def hear(event: Event) -> None:
            number = self.get(job_id).prompt_number + ("prompt" in event)
            self._change(job_id, **event, prompt_number=number)

        most_s = None if _lane(self.get(job_id)) == "rig" else limits.JOB_SECONDS
        # Only when the process has gone are its devices and its capture free.
        self._end(job_id, process.follow(hear, most_s))
        with self._lock:
            self._start_what_may()

    def _end(self, job_id: str, ending: Event) -> None:
        work, record = self._work[job_id], self._records[job_id]
        fields = ending.pop("result", None)
        ending |= {"prompt": None, "ended_at": datetime.now(UTC).isoformat(timespec="milliseconds")}
        ended = record.model_copy(update={"job": record.job.model_copy(update=ending)})
        try:
            kept = self._keep(ended, fields and Result.model_validate(fields), work)
        except (OSError, ValueError) as error:
            kept = None
            ending |= {"state": "failed", "message": f"its result could not be stored: {error}"}
        shutil.rmtree(work.folder, ignore_errors=True)
        with self._lock:
            self._change(job_id, **ending)
            if kept is not None:
                self._kept[job_id] = kept
            del self._work[job_id]
            self._forget_the_oldest(but=job_id)
            self.revision += 1
        work.ended.set()

    def _keep(self, record: Record, result: Result | None, work: _Work) -> Kept:
        """An upload that came to nothing leaves nothing in the workspace."""
        if record.job.kind != "import" or (result is not None and work.order.writes):
            try:
                return keep(self._workspace, record, result, work.folder)
            except OSError as error:
                log(f"{record.job.title}: its result is kept only until the server stops ({error})")
        return keep(self.scratch, record, result, work.folder)

    def _forget_the_oldest(self, but: str) -> None:
        """Reports are counted apart, so that browsing pushes out no other result."""
        counts: Counter[bool] = Counter()
        size_bytes = 0
        for job in self.all():
            if job.id in self._work:
                continue
            kept = self._kept.get(job.id)
            own_bytes, is_report = kept.size_bytes if kept else 0, job.kind == "report"
            fits = (
                counts[is_report] < limits.JOBS_KEPT and size_bytes + own_bytes <= limits.KEPT_BYTES
            )
            if fits or job.id == but:
                counts[is_report] += 1
                size_bytes += own_bytes
                continue
            del self._records[job.id]
            if kept is not None:
                self._kept.pop(job.id).remove()
