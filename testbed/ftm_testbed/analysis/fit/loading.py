"""Open whatever can stand for a radio: a model, or a capture whose sessions are played back."""

from pathlib import Path

from ftm_sim.models import files
from ftm_sim.models.error_model import ErrorModel
from ftm_testbed.capture.database import is_database
from ftm_testbed.capture.opening import open_for_analysis
from ftm_testbed.capture.reader import Capture

RadioLike = files.ModelLike | Capture


def load_model(model: RadioLike) -> ErrorModel:
    """Return the model in a JSON file, the published one of that name, or a capture's recording."""
    if isinstance(model, ErrorModel):
        return model
    if isinstance(model, Capture) or (Path(model).is_file() and is_database(Path(model))):
        from ftm_testbed.analysis.fit.fitting import fit_model  # It is slow to import.

        return fit_model(open_for_analysis(model), kind="recorded")
    return files.load_model(model)
