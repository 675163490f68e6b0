"""Error models, the simulator and emulated devices: the middle floor of ftm-testbed.

The names in `__all__` are public. Submodules are internal.
"""

from ftm_sim.adaptive.policies import make_policy
from ftm_sim.adaptive.policy import Decision, Policy, Ranged
from ftm_sim.engine import simulate
from ftm_sim.errors.files import load_model, published_models
from ftm_sim.errors.model import ErrorModel
from ftm_sim.passive.solver import locate_passive
from ftm_sim.positioning import combine, locate
from ftm_sim.protocol.timing import FtmParameters
from ftm_sim.scenario import Scenario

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
