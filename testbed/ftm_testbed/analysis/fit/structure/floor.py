"""The short side of the error.

An echo can only come later than the direct path. So no error goes below a floor, and the sessions
that have a clear path crowd just above it. Parts that are added up know nothing of either, so the
sum is simulated and held against the real sessions.
"""

from dataclasses import dataclass

import numpy as np

from ftm_sim.arrays import Floats
from ftm_sim.models.error_model import Crowding, Structure
from ftm_sim.models.links import Links, Rows
from ftm_sim.models.room import Met
from ftm_sim.models.structured import StructuredErrors
from ftm_sim.randomness import stream

_FRAMES_SIMULATED, _FEWEST_COPIES, _MOST_COPIES = 40_000, 1, 8
# Without a floor about one session would go below the least real error, and seldom this many.
_SESSIONS_BELOW = 7.0
# Nor would one go this many spreads of the narrowest noise below it.
_FAR_BELOW = 4.0
#: The Anderson-Darling distance that a model of the right family exceeds once in 500 times.
_UNLIKE = 1.8
_FEWEST_SESSIONS, _ROUNDS = 40, 3
_SHARES = np.array([0.005, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97])


@dataclass(frozen=True)
class Recording:
    """Real sessions without their run's bias, slips and outliers. `met` holds their offsets."""

    errors_ps: Floats
    links: Links
    met: Met
    rows: Rows

    def summed_up(self, errors_ps: Floats) -> tuple[Floats, Floats]:
        """Return each session's mean and least error."""
        rows = np.bincount(self.rows.link)
        first = rows.cumsum() - rows
        means_ps = np.add.reduceat(errors_ps, first, axis=-1) / rows
        return means_ps, np.minimum.reduceat(errors_ps, first, axis=-1)

    def simulated(self, structure: Structure) -> tuple[Floats, Floats]:
        """The same for copies of the sessions, a row for each copy."""
        bare = structure.model_copy(update={"offsets_ps": {}, "slips": None, "outliers": None})
        errors, rng = StructuredErrors(bare), stream(0, "floor")
        copies = np.clip(_FRAMES_SIMULATED // len(self.errors_ps) + 1, _FEWEST_COPIES, _MOST_COPIES)
        drawn = [
            errors.draw_ps(self.links, self.met, self.rows, 1.0, rng)[0] for _ in range(copies)
        ]
        means_ps, least_ps = self.summed_up(np.array(drawn))
        return means_ps + self.met.bias_ps, least_ps + self.met.bias_ps


def with_floor(structure: Structure, real: Recording) -> Structure:
    """Add a floor and crowding, each if the structure without it draws what no session shows."""
    means_ps, least_ps = real.simulated(structure)
    noise_ps, below_ps = min(structure.noise.std_ps.values), real.errors_ps.min() - least_ps
    often = (below_ps > 0).sum() / len(below_ps) >= _SESSIONS_BELOW
    if often or (below_ps > _FAR_BELOW * noise_ps).sum() >= len(below_ps):
        # The denser the lowest errors lie, the closer below them is the floor.
        lowest_ps, low_ps = np.quantile(real.errors_ps, [0, 0.01])
        floor_ps = round(float(lowest_ps - min(noise_ps, low_ps - lowest_ps)), 1)
        structure = structure.model_copy(update={"floor_ps": floor_ps})
    real_ps = real.summed_up(real.errors_ps)[0]
    has_levels = structure.session or structure.position
    if not has_levels or len(real_ps) < _FEWEST_SESSIONS or _distance(real_ps, means_ps) < _UNLIKE:
        return structure
    from_ps, wanted_ps = np.quantile(means_ps, _SHARES), np.quantile(real_ps, _SHARES)
    from_ps = np.maximum.accumulate(from_ps.round() - np.arange(len(from_ps))) + np.arange(
        len(from_ps)
    )
    to_ps = wanted_ps
    for turn in range(_ROUNDS):
        if turn:
            to_ps = np.sort(to_ps + wanted_ps - np.quantile(real.simulated(structure)[0], _SHARES))
        crowding = Crowding(from_ps=from_ps.tolist(), to_ps=to_ps.round().tolist())
        structure = structure.model_copy(update={"crowding": crowding})
    return structure


def _distance(real: Floats, simulated: Floats) -> float:
    """The Anderson-Darling distance between two samples."""
    real, shares = np.sort(real), (np.arange(200) + 0.5) / 200
    below = np.searchsorted(real, np.quantile(simulated, shares)) / len(real)
    count = 1 / (1 / real.size + 1 / simulated.size)
    return float(count * ((below - shares) ** 2 / (shares * (1 - shares))).mean())
