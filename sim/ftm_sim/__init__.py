"""Error models, the simulator and emulated devices: the middle floor of ftm-testbed.

The names in `__all__` are public. Submodules are internal.
"""

from typing import TYPE_CHECKING

from ftm_drivers.lazy import public_name

if TYPE_CHECKING:
    from ftm_sim.adaptive.by_name import make_policy
    from ftm_sim.adaptive.policy import Decision, Policy, Ranged
    from ftm_sim.models.error_model import ErrorModel
    from ftm_sim.models.files import load_model, published_models
    from ftm_sim.passive.solver import locate_passive
    from ftm_sim.positioning.multilateration import combine, locate
    from ftm_sim.protocol.engine import simulate
    from ftm_sim.protocol.scenario import Scenario
    from ftm_sim.protocol.timing import FtmParameters

_HOMES = {
    "Decision": "ftm_sim.adaptive.policy",
    "ErrorModel": "ftm_sim.models.error_model",
    "FtmParameters": "ftm_sim.protocol.timing",
    "Policy": "ftm_sim.adaptive.policy",
    "Ranged": "ftm_sim.adaptive.policy",
    "Scenario": "ftm_sim.protocol.scenario",
    "combine": "ftm_sim.positioning.multilateration",
    "load_model": "ftm_sim.models.files",
    "locate": "ftm_sim.positioning.multilateration",
    "locate_passive": "ftm_sim.passive.solver",
    "make_policy": "ftm_sim.adaptive.by_name",
    "published_models": "ftm_sim.models.files",
    "simulate": "ftm_sim.protocol.engine",
}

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

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        return public_name(__name__, name, _HOMES)

    def __dir__() -> list[str]:
        return list(__all__)
