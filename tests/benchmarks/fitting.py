"""The speed of the Johnson SU fit."""

import numpy as np
from scipy.stats import johnsonsu

import ftm_testbed
from benchmarks import Figure, timed
from ftm_testbed.analysis.fit.johnson import fit_johnson_su

VALUES = 10_000
TURNS = 5


def measure(folder):
    ratios, gains = [], []
    for level in ftm_testbed.load_model("intel-8260").levels:
        if level.error.family == "johnson_su":
            values = level.error.from_normal(np.random.default_rng(0).standard_normal(VALUES))
            turns = [
                (timed(johnsonsu.fit, values), timed(fit_johnson_su, values)) for _ in range(TURNS)
            ]
            ratios.append(np.median([theirs[0] / ours[0] for theirs, ours in turns]))
            (_, theirs), (_, ours) = turns[0]
            gains.append(johnsonsu.nnlf(theirs, values) - johnsonsu.nnlf(ours, values))
    text = f"{min(ratios):.0f} to {max(ratios):.0f} x faster than scipy, over {len(ratios)} rows"
    yield Figure("a Johnson SU fit", text, "10 x", min(ratios) >= 10)
    text = f"{min(gains):+.1e} to {max(gains):+.1e}"
    yield Figure("its log-likelihood less scipy's", text, "0, to 1e-6", min(gains) > -1e-6)
