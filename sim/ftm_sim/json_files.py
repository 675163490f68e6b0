"""Read a JSON file that names its format and version."""

import json
from pathlib import Path
from typing import TypeVar, get_args

from ftm_drivers.errors import InputError
from ftm_drivers.settings import Settings, dotted, validate
from ftm_drivers.textfiles import read_bytes, read_text

S = TypeVar("S", bound=Settings)
_MARKS_AND_SPACE = b"\xef\xbb\xbf\xfe\xff\0 \t\r\n"


def read_versioned(path: Path, kind: type[S], what: str) -> S:
    """`kind` has a `format`, and lists each `version` that it reads. `what` ends "x is not ..."."""
    name, newest = (get_args(kind.model_fields[k].annotation)[-1] for k in ("format", "version"))
    if not read_bytes(path, 4096).lstrip(_MARKS_AND_SPACE).startswith(b"{"):
        raise InputError(f"{path} is not {what}")
    try:
        data = json.loads(read_text(path, max_mib=64))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if data.get("format") != name:
        raise InputError(f"{path} is not {what}")
    version = data.get("version")
    if isinstance(version, int) and version > newest:
        raise InputError(
            f"{path} has format version {version}, and this ftm-testbed reads up to {newest}; "
            "upgrade ftm-testbed"
        )
    return validate(kind, data, lambda keys: f"{path}: {dotted(keys)}".removesuffix(": "))
