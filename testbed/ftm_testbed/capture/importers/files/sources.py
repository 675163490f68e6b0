"""Open a file, a folder or an archive, and give the bytes of each file in it.

Archives are unpacked in memory, so no name in one ever reaches the file system.
"""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from ftm_drivers.errors import InputError
from ftm_drivers.textfiles import legible, read_bytes
from ftm_testbed.capture.importers.files.unwanted import why_stray

_MIB = 2**20
_LARGEST = 1024 * _MIB
# Measurements pack about 10 to 1. Anything may unpack to _ALWAYS_ALLOWED, however small it is.
_MOST_PACKED = 250
_ALWAYS_ALLOWED = 64 * _MIB
_MOST_FILES = 20_000
_DEEPEST = 3
_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


@dataclass(frozen=True)
class Source:
    """One file. A `member` of a folder or archive is not read if it is a stray, for `left_out`."""

    name: str
    data: bytes = b""
    member: bool = False
    left_out: str | None = None
    #: For a workbook, which is itself a zip archive, the size of its parts.
    unpacked_size: int | None = None


class _Allowance:
    """What one file on disk may unpack to, with all the archives inside it."""

    def __init__(self, name: str, size: int) -> None:
        self._name, self._files = name, 0
        self.left = self._most = min(_LARGEST, max(_ALWAYS_ALLOWED, _MOST_PACKED * size))

    def check(self, size: int, files: int = 0) -> None:
        self._files += files
        _check_count(self._name, self._files)
        if size > self.left:
            raise InputError(
                f"{self._name} unpacks to more than the {self._most // _MIB} MiB allowed for a "
                "file of its size; if it is the right file, unpack it or save it as CSV, in parts "
                f"of at most {_LARGEST // _MIB} MiB"
            )

    def read(self, file: IO[bytes] | gzip.GzipFile) -> bytes:
        data = io.BytesIO()
        while block := file.read(_MIB):
            self.check(len(block))
            self.left -= data.write(block)
        return data.getvalue()


def sources(path: Path) -> Iterator[Source]:
    """Yield the file itself, or the files in it in the order of their names."""
    if not path.is_dir():
        yield from _from_disk(path, member=False)
        return
    for file in _walk(path):
        reason = why_stray(PurePosixPath(file.relative_to(path).as_posix()))
        if reason or not file.is_file():
            yield Source(legible(str(file)), member=True, left_out=reason or "it is not a file")
        else:
            yield from _from_disk(file, member=True)


def _walk(folder: Path) -> list[Path]:
    """A hidden folder, or a link to a folder, is listed but not entered."""

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}")

    found: list[Path] = []
    for parent, folders, files in os.walk(folder, onerror=refuse):
        closed = [name for name in folders if name[0] == "." or Path(parent, name).is_symlink()]
        folders[:] = set(folders) - set(closed)
        found += [Path(parent, name) for name in files + closed]
        _check_count(str(folder), len(found))
    return sorted(found, key=lambda file: _natural(file.as_posix()))


def _natural(name: str) -> list[str]:
    """Sort 2m.log before 10m.log."""
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), part) for part in name.split("/")]


def _check_count(name: str, files: int) -> None:
    if files > _MOST_FILES:
        raise InputError(f"{name} holds more than the {_MOST_FILES:,} files allowed; split it")


def _from_disk(path: Path, member: bool) -> Iterator[Source]:
    name, size = legible(str(path)), path.stat().st_size if os.path.isfile(path) else 0  # noqa: PTH113
    most = size if size else _ALWAYS_ALLOWED  # A pipe does not tell its size.
    if size > _LARGEST or len(data := read_bytes(path, most + (not size))) > most:
        raise InputError(
            f"{name} is larger than the {min(most, _LARGEST) // _MIB} MiB allowed for this kind of "
            "file; check the name, or split it"
        )
    return _unpacked(Source(name, data, member), _Allowance(name, len(data)), 0)


@contextmanager
def _damage(name: str, kind: str, *own: type[Exception]) -> Iterator[None]:
    errors: tuple[type[Exception], ...] = (OSError, EOFError, ValueError, OverflowError, zlib.error)
    try:
        yield
    except errors + own as error:
        raise InputError(f"{name} is a damaged {kind} file ({error}); copy it again") from None


def _unpacked(source: Source, allowance: _Allowance, depth: int) -> Iterator[Source]:
    name, data = source.name, source.data
    is_tar = data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]
    if not (is_tar or data.startswith((_GZIP, *_ZIP))):
        yield source
    elif depth > _DEEPEST:
        raise InputError(f"{name} is an archive inside {depth} others; unpack those first")
    elif data.startswith(_GZIP):
        # The last four bytes state the size, unless the file is cut. Deflate's best is 1,032 to 1.
        stated = int.from_bytes(data[-4:], "little")
        allowance.check(stated if 200 * len(data) < stated <= 1032 * len(data) else 0)
        with _damage(name, "gzip"):
            data = allowance.read(gzip.GzipFile(fileobj=io.BytesIO(data)))
        yield from _unpacked(Source(name, data, source.member), allowance, depth + 1)
    else:
        yield from (_untarred if is_tar else _unzipped)(source, allowance, depth)


def _unzipped(source: Source, allowance: _Allowance, depth: int) -> Iterator[Source]:
    # Counted first, because the list of a million entries takes long to read and fills memory.
    _check_count(source.name, source.data.count(b"PK\x01\x02") // 2)
    with _damage(source.name, "zip", zipfile.BadZipFile, NotImplementedError):
        archive = zipfile.ZipFile(io.BytesIO(source.data))
        entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
        allowance.check(size := sum(entry.file_size for entry in entries), len(entries))
        if _WORKBOOK_PARTS & set(archive.namelist()):
            allowance.left -= size
            yield Source(source.name, source.data, source.member, unpacked_size=size)
            return
        # Python unpacks the other methods without a bound on memory.
        if any(one.flag_bits & 1 or one.compress_type not in (0, 8) for one in entries):
            raise InputError(
                f"{source.name} has a password, or is packed in an unusual way; unpack it, and "
                "import the folder"
            )
        openers = [(_zip_name(entry), partial(archive.open, entry)) for entry in entries]
        yield from _members(source.name, openers, allowance, depth)


def _zip_name(entry: zipfile.ZipInfo) -> str:
    """Many programs write UTF-8 names without saying so."""
    try:
        return entry.filename.encode("cp437").decode()
    except UnicodeError:
        return entry.filename


def _untarred(source: Source, allowance: _Allowance, depth: int) -> Iterator[Source]:
    import tarfile

    with (
        _damage(source.name, "tar", tarfile.TarError, RecursionError),
        tarfile.open(fileobj=io.BytesIO(source.data), mode="r:") as archive,
    ):
        openers = []
        for entry in archive:
            allowance.check(0, files=1)
            if not entry.isdir():
                opener = partial(archive.extractfile, entry) if entry.isfile() else lambda: None
                openers.append((entry.name, opener))
        yield from _members(source.name, openers, allowance, depth)


def _members(
    archive: str,
    openers: Sequence[tuple[str, Callable[[], IO[bytes] | None]]],
    allowance: _Allowance,
    depth: int,
) -> Iterator[Source]:
    paths = [(PurePosixPath(name.replace("\\", "/")), opener) for name, opener in openers]
    if outside := next((p for p, _ in paths if p.is_absolute() or ".." in p.parts), None):
        raise InputError(
            f"{archive} has an entry whose path leads out of the archive, {str(outside)!r:.100}; "
            "if you trust it, pack its files again"
        )
    for path, opener in sorted(paths, key=lambda pair: _natural(str(pair[0]))):
        name, reason = legible(f"{archive}/{path}"), why_stray(path)
        if reason or (file := opener()) is None:
            yield Source(name, member=True, left_out=reason or "it is not a file")
        else:
            yield from _unpacked(Source(name, allowance.read(file), True), allowance, depth + 1)
