"""Read error models from files, the published ones among them."""

import json
import os
from collections import ChainMap
from pathlib import Path
from typing import Any

import numpy as np

from ftm_drivers.errors import InputError
from ftm_sim.json_files import read_versioned
from ftm_sim.models.error_model import ErrorModel, Over

_PUBLISHED = Path(__file__).with_name("published")

ModelLike = ErrorModel | str | os.PathLike[str]


def published_models() -> list[str]:
    """Return the names that `load_model` takes in place of a file."""
    return sorted(path.stem for path in _PUBLISHED.glob("*.json"))


def _published(name: str) -> dict[str, Any]:
    """A published file may hold only what it changes in those that it `extends`, in order."""
    data = json.loads((_PUBLISHED / f"{name}.json").read_text(encoding="utf-8"))
    bases = map(_published, data.pop("extends", "").split())
    return {**ChainMap(data, *reversed(list(bases))), "name": name}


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
    found = read_versioned(
        path, ErrorModel, "an error model; `testbed fit CAPTURE --out MODEL` makes one"
    )
    if found.version == 1 and found.over is None:
        return found.model_copy(update={"over": _over_of_version_1(found)})
    return found


def _over_of_version_1(model: ErrorModel) -> Over | None:
    """Version 1 does not say, and it took several cables or echoes for positions in a room."""
    if (origin := model.fitted_on) is None:
        return "air" if model.multipath else None
    # Only a campaign lists its paths. Named ones, an echo or a sweep of power at one place are
    # those of a wired bench.
    paths, swept = origin.second_taps_db, np.ptp([one.rssi_dbm or 0 for one in model.levels]) > 5
    if any(paths) or model.holds_echo:
        return "cable"
    return "air" if origin.has_multipath else "cable" if paths and swept else None
