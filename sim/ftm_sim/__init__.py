"""Error models, the simulator and emulated devices: the middle floor of ftm-testbed.

The names in `__all__` are public. Submodules are internal.
"""

from ftm_sim.adaptive.by_name import make_policy
from ftm_sim.adaptive.policy import Decision, Policy, Ranged
from ftm_sim.models.error_model import ErrorModel
from ftm_sim.models.files import load_model, published_models
from ftm_sim.passive.solver import locate_passive
from ftm_sim.positioning.multilateration import combine, locate
from ftm_sim.protocol.engine import simulate
from ftm_sim.protocol.scenario import Scenario
from ftm_sim.protocol.timing import FtmParameters

__all__ = [
    "Decision",
    "ErrorModel",
    "FtmParameters",
    "Policy",
    "Ranged",
    "Scenario",
    "combine",
    "load_model",
    "locate",
    "locate_passive",
    "make_policy",
    "published_models",
    "simulate",
]
