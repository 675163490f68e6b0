"""Read error models from files, the published ones among them."""

import json
import os
from pathlib import Path

from ftm_drivers.errors import InputError
from ftm_drivers.settings import dotted, validate
from ftm_drivers.textfiles import read_bytes, read_text
from ftm_sim.errors.model import FORMAT, VERSION, ErrorModel

_PUBLISHED = Path(__file__).with_name("published")
_MARKS_AND_SPACE = b"\xef\xbb\xbf\xfe\xff\0 \t\r\n"

ModelLike = ErrorModel | str | os.PathLike[str]


def published_models() -> list[str]:
    """Return the names that `load_model` takes in place of a file."""
    return sorted(path.stem for path in _PUBLISHED.glob("*.json"))


def load_model(model: ModelLike) -> ErrorModel:
    """Return the model in a JSON file, or the published model of that name."""
    if isinstance(model, ErrorModel):
        return model
    path = Path(model)
    if not path.is_file() and str(model) in published_models():
        path = _PUBLISHED / f"{model}.json"
    elif not path.exists():
        raise InputError(
            f"{path}: no such model; name a file that `testbed fit` wrote, or a published model: "
            + ", ".join(published_models())
        )
    not_a_model = f"{path} is not an error model; `testbed fit CAPTURE --out MODEL` makes one"
    if not read_bytes(path, 4096).lstrip(_MARKS_AND_SPACE).startswith(b"{"):
        raise InputError(not_a_model)
    text = read_text(path, max_mib=64)
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(not_a_model)
    version = data.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{path} has model format version {version}, and this ftm-testbed reads up to "
            f"{VERSION}; upgrade ftm-testbed"
        )
    return validate(ErrorModel, data, lambda keys: f"{path}: {dotted(keys)}".removesuffix(": "))
