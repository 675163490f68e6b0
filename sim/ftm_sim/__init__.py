"""Error models, simulated radios and emulated devices: the middle floor of ftm-testbed.

The names in `__all__` are public. Submodules are internal.
"""

from ftm_sim.errors.files import load_model, published_models
from ftm_sim.errors.model import ErrorModel

__all__ = ["ErrorModel", "load_model", "published_models"]
