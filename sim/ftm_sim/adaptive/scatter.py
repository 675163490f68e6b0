"""How widely sessions scatter, at rest and in motion. Policies learn their thresholds from it."""

from dataclasses import dataclass

import numpy as np

from ftm_sim.adaptive.walkers import Results, Walkers, layout_of
from ftm_sim.channel.mobility import make_walk
from ftm_sim.models.sampler import Sampler
from ftm_sim.protocol.timing import FtmParameters
from ftm_sim.randomness import stream

SESSIONS_EACH = 10
_WALKERS = 100
# A walk with pauses begins in motion. By this time it may be in either state.
_SETTLED_S = 45.0


def back_to_back(
    sampler: Sampler,
    mobility: str,
    parameters: FtmParameters,
    walkers: int,
    drift_ppm: float,
    rng: np.random.Generator,
    *,
    one_room: bool = True,
) -> Results:
    """Let each walker run some sessions in a row: in `one_room`, or each in a room of its own."""
    layout = layout_of(parameters)
    start_s = _SETTLED_S * (mobility == "random direction")
    duration_s = start_s + SESSIONS_EACH * layout.session_s
    walking, rng = rng.spawn(2)
    walk = make_walk(mobility, [walking] * walkers, duration_s, session_s=layout.session_s)
    walker, number = np.divmod(np.arange(walkers * SESSIONS_EACH), SESSIONS_EACH)
    layouts = np.tile(layout, (len(walker), 1))
    room = walker if one_room else np.arange(len(walker))
    return Walkers(sampler, walk, walkers, drift_ppm, rng).range(
        walker, start_s + number * layout.session_s, layouts, room
    )


@dataclass(frozen=True, kw_only=True)
class Scatter:
    """The standard deviation of the error: over many places, and at one, and the mean distance."""

    std_m: float
    at_one_place_m: float
    distance_m: float


class Scatters:
    """Simulates each state and set of parameters when it is first asked for, and remembers it."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler
        self._known: dict[tuple[bool, FtmParameters], Scatter] = {}

    def __call__(self, moving: bool, parameters: FtmParameters) -> Scatter:
        if (found := self._known.get((moving, parameters))) is None:
            mobility, rng = "brownian" if moving else "fixed", stream(0, "thresholds")
            results = back_to_back(self._sampler, mobility, parameters, _WALKERS, 0, rng)
            errors_m = np.ma.masked_invalid(results.range_m - results.true_m).reshape(_WALKERS, -1)
            found = self._known[moving, parameters] = Scatter(
                std_m=float(errors_m.std() or 0),
                at_one_place_m=float(errors_m.std(axis=1).mean() or 0),
                distance_m=float(results.true_m.mean()),
            )
        return found
