"""Files that wait to be imported, so that a question about them is answered without resending."""

import os
import secrets
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ftm_testbed.web import limits
from ftm_testbed.web.answers import Upload
from ftm_testbed.web.limits import Refusal
from ftm_testbed.web.workspace.folder import plain_name


@dataclass
class _Batch:
    """`sizes` also counts the files that are still arriving, and `whole` does not."""

    folder: Path
    sizes: dict[str, int] = field(default_factory=dict)
    whole: list[str] = field(default_factory=list)


class Uploads:
    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._batches: dict[str, _Batch] = {}
        self._lock = threading.RLock()

    def begin(self) -> Upload:
        with self._lock:
            while len(self._batches) >= limits.UPLOADS_KEPT:
                self.discard(next(iter(self._batches)))
            upload = secrets.token_hex(8)
            self._batches[upload] = _Batch(self._scratch / f"upload-{upload}")
            self._batches[upload].folder.mkdir()
            return self.get(upload)

    def get(self, upload: str) -> Upload:
        return Upload(id=upload, files=self._batch(upload).whole)

    def discard(self, upload: str) -> None:
        with self._lock:
            shutil.rmtree(self._batch(upload).folder, ignore_errors=True)
            del self._batches[upload]

    @contextmanager
    def receiving(self, upload: str, name: str, size_bytes: int) -> Iterator[Path]:
        """Yield the place for one more file. It is part of the upload if the block ends well."""
        with self._lock:
            batch = self._batch(upload)
            _check_room(batch, plain_name(name), size_bytes)
            batch.sizes[name] = size_bytes
        try:
            yield batch.folder / name
        except BaseException:
            with self._lock:
                del batch.sizes[name]
                (batch.folder / name).unlink(missing_ok=True)
            raise
        batch.whole.append(name)

    def lend(self, upload: str, folder: Path) -> list[str]:
        """Put the files into a job's folder too, where they outlast the upload, and name them."""
        with self._lock:
            batch = self._batch(upload)
            names = list(batch.whole)
            for name in names:
                try:
                    os.link(batch.folder / name, folder / name)
                except OSError:
                    shutil.copyfile(batch.folder / name, folder / name)
            return names

    def _batch(self, upload: str) -> _Batch:
        if (batch := self._batches.get(upload)) is None:
            raise Refusal(404, "the server does not hold that upload; send the files again")
        return batch


def _check_room(batch: _Batch, name: str, size_bytes: int) -> None:
    if name.casefold() in map(str.casefold, batch.sizes):
        raise Refusal(409, f"two of the files are called {name}; rename one of them")
    if len(batch.sizes) >= limits.FILES_IN_AN_UPLOAD:
        raise Refusal(
            413, f"an upload holds at most {limits.FILES_IN_AN_UPLOAD:,} files; send them as a .zip"
        )
    if sum(batch.sizes.values()) + size_bytes > limits.UPLOAD_BYTES:
        raise Refusal(413, limits.too_large(limits.UPLOAD_BYTES))
