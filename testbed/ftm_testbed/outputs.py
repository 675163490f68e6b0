"""Write result files whole or not at all, and never over a file unasked."""

import dataclasses
import itertools
import json
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ftm_drivers.errors import FtmError, InputError
from ftm_drivers.textfiles import legible

StrPath = str | os.PathLike[str]
_TRIES_ON_WINDOWS = 20
_JSON_STRING = re.compile(r'"(?:[^"\\]|\\.)*"')


def check_free(path: Path, force: bool, inputs: Iterable[object] = ()) -> None:
    """Refuse an output that exists, unless forced, and always one that is also an input."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a device or a pipe; name a file to write")
    given = (getattr(one, "_path", one) for one in inputs)  # A Capture knows its file.
    names = [os.fspath(name) for name in given if isinstance(name, str | os.PathLike)]
    # A killed run's log is part of its capture.
    read = [file for name in names for file in (Path(name), Path(f"{name}-wal")) if file.exists()]
    for written in (path, _draft_of(path)):
        if written.exists() and any(map(written.samefile, read)):
            raise InputError(f"{written} is also an input; choose another name for the output")
    if force:
        return
    if path.exists():
        raise InputError(f"{path} already exists; choose another name, or replace it with --force")
    if (log := Path(f"{path}-wal")).is_file() and log.stat().st_size:
        raise InputError(
            f"{log} holds sessions of a capture that was called {path.name}; put it beside that "
            "capture, under its present name plus -wal. Otherwise choose another name for the "
            "output, or set the file aside with --force"
        )


def _draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def unused_name(path: Path) -> Path:
    """Return `path`, or if that is taken the first of NAME-2, NAME-3... that is not."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(name for name in itertools.chain([path], numbered) if not os.path.lexists(name))


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"the folder {path} cannot be made: {error.strerror}; choose another place"
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a name to write to, which becomes `path` if all goes well."""
    make_folder(path.parent)
    draft = _draft_of(path)
    try:
        draft.unlink(missing_ok=True)  # It may be a link to another file.
        draft.write_bytes(b"")
        try:
            yield draft
            _rename(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(path, error) from error


def _rename(draft: Path, path: Path) -> None:
    """Windows refuses while either file is open, as it briefly is in a virus scanner."""
    for _ in range(_TRIES_ON_WINDOWS if sys.platform == "win32" else 0):
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(0.1)
    draft.replace(path)


def unwritable(path: Path, error: Exception) -> FtmError:
    reason = getattr(error, "strerror", None) or error
    advice = "check the folder's permissions and free space"
    if sys.platform == "win32":
        advice += ", and close any program that has the file open"
    return FtmError(f"{path} cannot be written: {reason}; {advice}")


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(legible(text), encoding="utf-8")


def as_json_text(result: object, indent: int | None = None) -> str:
    """Spell any result as JSON, without its private fields."""
    return legible_json(json.dumps(result, default=_plain, indent=indent, allow_nan=False))


def legible_json(text: str) -> str:
    """JSON spells a file name that is not UTF-8 with half a character, which parsers refuse."""
    if "\\ud" not in text:
        return text
    return _JSON_STRING.sub(lambda string: json.dumps(legible(json.loads(string[0]))), text)


def _plain(value: Any) -> Any:
    if hasattr(value, "model_dump"):  # A pydantic model; that library is slow to import.
        return value.model_dump()
    if isinstance(value, Path):
        return str(value)
    names = (field.name for field in dataclasses.fields(value))
    return {name: getattr(value, name) for name in names if not name.startswith("_")}
