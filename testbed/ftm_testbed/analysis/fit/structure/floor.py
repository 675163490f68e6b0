"""The least error: an echo can only come later than the direct path, so errors have a floor."""

import numpy as np

from ftm_sim.arrays import Floats
from ftm_sim.models.error_model import Structure
from ftm_sim.models.links import Links, Rows
from ftm_sim.models.room import Met
from ftm_sim.models.structured import StructuredErrors
from ftm_sim.randomness import stream

_COPIES = 3
# Without a floor about one session would go below the least real error, and seldom this many.
_SESSIONS_BELOW = 6.0
# So would, by chance, one place's worth of sessions; but not by this many spreads of the noise.
_FAR_BELOW = 3.0


def fit_floor(
    structure: Structure, errors_ps: Floats, links: Links, met: Met, rows: Rows
) -> float | None:
    """Return a floor if the model without one draws errors well below the least real one.

    `errors_ps` are without their offsets, slips and outliers.
    """
    bare = structure.model_copy(update={"offsets_ps": {}, "slips": None, "outliers": None})
    errors, rng = StructuredErrors(bare), stream(0, "floor")
    first = np.flatnonzero(np.diff(rows.link, prepend=-1))
    drawn_ps = [errors.draw_ps(links, met, rows, 1.0, rng)[0] for _ in range(_COPIES)]
    least_ps = np.minimum.reduceat(drawn_ps, first, axis=1) + met.bias_ps
    noise_ps = min(structure.noise.std_ps.values)
    below_ps = errors_ps.min() - least_ps
    often = (below_ps > 0).sum() / _COPIES >= _SESSIONS_BELOW
    far = (below_ps > _FAR_BELOW * noise_ps).sum() / _COPIES >= 1
    return round(float(errors_ps.min() - noise_ps), 1) if often or far else None
