"""The policies that have a name."""

from ftm_drivers.errors import InputError
from ftm_drivers.settings import nearest
from ftm_sim.adaptive.kalman import Kalman
from ftm_sim.adaptive.policy import Policy
from ftm_sim.adaptive.scatter import Scatters
from ftm_sim.adaptive.thesis import DYNAMIC, RAMPS, STATIC, Constant, Switching
from ftm_sim.models.files import ModelLike, load_model
from ftm_sim.models.sampler import Sampler

POLICIES = ("0.0", "0.1", *RAMPS, "kalman")


def make_policy(name: str, model: ModelLike, *, bandwidth_mhz: int | None = None) -> Policy:
    """Return a new policy, which learns what to expect of a session from the radio's `model`."""
    return named_policy(name, Scatters(Sampler(load_model(model), bandwidth_mhz)))


def named_policy(name: str, scatters: Scatters) -> Policy:
    if name not in POLICIES:
        raise InputError(f"there is no policy {name!r}; {nearest(name, POLICIES)}")
    if name in RAMPS:
        return Switching(RAMPS[name], scatters)
    return Kalman(scatters) if name == "kalman" else Constant(DYNAMIC if name == "0.0" else STATIC)
