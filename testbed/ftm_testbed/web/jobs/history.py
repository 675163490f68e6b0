"""Finished jobs on disk, in a hidden folder of the workspace, so that they outlive the server."""

import re
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ftm_testbed.web.answers import Job, Result
from ftm_testbed.web.limits import Refusal
from ftm_testbed.web.workspace.folder import is_plain

FOLDER = ".testbed-page"
_RECORD, _RESULT, _ATTACHED = "job.json", "result.json", "attachment"
_GONE = "this result was removed or damaged; ask for it again"


class Record(BaseModel):
    """`stamps` says in which state each of the job's inputs was when it was asked for."""

    job: Job
    asked: dict[str, Any]
    stamps: dict[str, str]


@dataclass(frozen=True)
class Kept:
    """One job's folder. A link in it is never followed, since it may lead anywhere."""

    folder: Path
    size_bytes: int

    def is_whole(self) -> bool:
        """Whether nobody has removed it, or a part of it."""
        with suppress(OSError):
            return _measured(self.folder) == self
        return False

    def result(self) -> Result:
        try:
            return Result.model_validate_json(_own(self.folder / _RESULT).read_bytes())
        except (OSError, ValueError):
            raise Refusal(404, _GONE) from None

    def attachment(self) -> tuple[Path, str]:
        """Return the job's file, and the name to offer it under."""
        if (name := self.result().attachment) is None or not is_plain(name):
            raise Refusal(404, "this job has no file")
        try:
            return _own(self.folder / _ATTACHED), name
        except OSError:
            raise Refusal(404, _GONE) from None

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def kept_jobs(workspace: Path) -> list[tuple[Record, Kept]]:
    """The oldest first. What cannot be read is passed over."""
    found, root = [], workspace / FOLDER
    for folder in () if root.is_symlink() else root.glob("*"):
        with suppress(OSError, ValueError):
            record = Record.model_validate_json(_own(folder / _RECORD).read_bytes())
            is_ours = record.job.id == folder.name and re.fullmatch("[0-9a-f]{16}", folder.name)
            if is_ours and record.job.state in ("done", "failed", "stopped"):
                found.append((record, _measured(folder)))
    return sorted(found, key=lambda one: one[0].job.ended_at or "")


def keep(parent: Path, record: Record, result: Result | None, worked_in: Path) -> Kept:
    """Write a finished job under `parent`, with the file that it left in its working folder."""
    if (root := parent / FOLDER).is_symlink():
        raise OSError(f"{FOLDER} is a link")
    folder = root / record.job.id
    folder.mkdir(parents=True)
    try:
        if result is not None:
            (folder / _RESULT).write_text(result.model_dump_json(), encoding="utf-8")
            if result.attachment is not None:
                shutil.copyfile(worked_in / result.attachment, folder / _ATTACHED)
        # The record comes last, so that a job that was written in part is never listed.
        (folder / _RECORD).write_text(record.model_dump_json(), encoding="utf-8")
        return _measured(folder)
    except OSError:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _measured(folder: Path) -> Kept:
    return Kept(folder, sum(file.lstat().st_size for file in folder.iterdir()))


def _own(file: Path) -> Path:
    if file.is_symlink() or file.parent.is_symlink() or not file.is_file():
        raise FileNotFoundError(file)
    return file
