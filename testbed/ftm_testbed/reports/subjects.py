"""Tell a model from a capture, for the commands that take either."""

from pathlib import Path

from ftm_testbed.capture.opening import is_model


def names_a_model(file: Path) -> bool:
    if file.exists():
        return file.is_file() and is_model(file)
    from ftm_sim.models.files import published_models  # Models need pydantic and SciPy.

    return str(file) in published_models()
