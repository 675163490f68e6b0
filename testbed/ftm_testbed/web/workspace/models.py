"""The list of a workspace's models, and of the published ones."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from ftm_drivers.errors import FtmError
from ftm_sim.models.files import load_model, published_models
from ftm_testbed.capture.opening import is_model
from ftm_testbed.web import limits
from ftm_testbed.web.answers import ModelEntry
from ftm_testbed.web.messages import plain_message
from ftm_testbed.web.workspace.folder import Stamp, Workspace


def model_names(workspace: Workspace) -> list[str]:
    own = []
    for name in workspace.files(".json"):
        with suppress(FtmError):
            own += [name] * is_model(workspace.folder / name)
    return own + published_models()


def model_source(workspace: Workspace, name: str) -> Path | str:
    """What `load_model` takes for one of those names."""
    return workspace.folder / name if name.endswith(".json") else name


def model_entries(workspace: Workspace) -> list[ModelEntry]:
    names = model_names(workspace)
    return [_entry(model_source(workspace, name), workspace.stamp(name)) for name in names]


@lru_cache(limits.CAPTURES_LISTED)
def _entry(source: Path | str, stamp: Stamp) -> ModelEntry:
    """The `stamp` only tells the cache when the file has changed."""
    path, published = Path(source), isinstance(source, str)
    try:
        model = load_model(source)
    except FtmError as error:
        problem = plain_message(str(error), path.parent, [path.name])
        return ModelEntry(file=path.name, published=published, problem=problem)
    return ModelEntry(
        file=path.name,
        published=published,
        name=model.name,
        source=model.source,
        over=model.over,
        kind="recorded" if model.recorded else "structured" if model.structure else "levels",
    )
