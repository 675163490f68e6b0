"""Routes that list error models, and hand them out."""

from ftm_sim.models.error_model import ErrorModel
from ftm_sim.models.files import load_model
from ftm_testbed.web.answers import ModelEntry
from ftm_testbed.web.limits import Refusal
from ftm_testbed.web.routes.base import State, api
from ftm_testbed.web.workspace.models import model_entries, model_names, model_source


@api.get("/models")
def models(state: State) -> list[str]:
    """The workspace's models, and the published ones."""
    return model_names(state.workspace)


@api.get("/model-list")
def model_list(state: State) -> list[ModelEntry]:
    """The same models, each with its kind and its source."""
    return model_entries(state.workspace)


@api.get("/models/{name}")
def model(state: State, name: str) -> ErrorModel:
    """One of those models."""
    if name not in model_names(state.workspace):
        raise Refusal(404, f"there is no model {name!r}")
    return load_model(model_source(state.workspace, name))
