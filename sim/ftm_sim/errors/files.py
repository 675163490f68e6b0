"""Read error models from files, the published ones among them."""

import json
import os
from pathlib import Path
from typing import Any

from ftm_drivers.errors import InputError
from ftm_sim.errors.model import ErrorModel
from ftm_sim.json_files import read_versioned

_PUBLISHED = Path(__file__).with_name("published")

ModelLike = ErrorModel | str | os.PathLike[str]


def published_models() -> list[str]:
    """Return the names that `load_model` takes in place of a file."""
    return sorted(path.stem for path in _PUBLISHED.glob("*.json"))


def _published(name: str) -> dict[str, Any]:
    """A published file may hold only what it changes in the one that it `extends`."""
    data = json.loads((_PUBLISHED / f"{name}.json").read_text(encoding="utf-8"))
    base = _published(data.pop("extends")) if "extends" in data else {}
    return {**base, **data, "name": name}


def load_model(model: ModelLike) -> ErrorModel:
    """Return the model in a JSON file, or the published model of that name."""
    if isinstance(model, ErrorModel):
        return model
    path = Path(model)
    if not path.is_file() and str(model) in published_models():
        return ErrorModel.model_validate(_published(str(model)))
    if not path.exists():
        raise InputError(
            f"{path}: no such model; name a file that `testbed fit` wrote, or a published model: "
            + ", ".join(published_models())
        )
    return read_versioned(
        path, ErrorModel, "an error model; `testbed fit CAPTURE --out MODEL` makes one"
    )
