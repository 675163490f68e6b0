"""Write result files whole or not at all, and never over a file unasked."""

import dataclasses
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ftm_drivers.errors import FtmError, InputError

StrPath = str | os.PathLike[str]


def check_free(path: Path, force: bool, inputs: Iterable[object] = ()) -> None:
    """Refuse an output that exists, unless forced, and always one that is also an input."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    if not path.exists():
        return
    given = (getattr(one, "_path", one) for one in inputs)  # A Capture knows its file.
    names = [Path(name) for name in given if isinstance(name, str | os.PathLike)]
    if any(name.exists() and name.samefile(path) for name in names):
        raise InputError(f"{path} is also an input; choose another name for the output")
    if not force:
        raise InputError(f"{path} already exists; choose another name, or replace it with --force")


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
    draft = path.with_name(f".{path.name}.partial")
    try:
        draft.write_bytes(b"")
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise FtmError(
            f"{path} cannot be written: {error.strerror or error}; "
            "check the folder's permissions and free space"
        ) from error


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def as_json_text(result: object, indent: int | None = None) -> str:
    """Spell any result as JSON, without its private fields."""
    return json.dumps(result, default=_plain, indent=indent, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, Path):
        return str(value)
    names = (field.name for field in dataclasses.fields(value))
    return {name: getattr(value, name) for name in names if not name.startswith("_")}
