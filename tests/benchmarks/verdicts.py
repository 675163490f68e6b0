"""How often `compare` cries wolf, and how often it notices a small shift."""

import numpy as np
from scipy.stats import binomtest

from benchmarks import Figure
from ftm_testbed import compare
from support.captures import capture_of, quantised

SHAPE = (20, 30)
KINDS = {
    "independent frames": lambda rng: rng.normal(0, 1000, SHAPE),
    "correlated frames": lambda rng: rng.normal(0, 3000, (20, 1)) + rng.normal(0, 1000, SHAPE),
    "skewed, heavy tails": lambda rng: 9000 * np.sinh((rng.normal(size=SHAPE) - 1.7) / 1.5),
}


def differing(draw, pairs, shift_ps=0):
    rng = np.random.default_rng(0)

    def capture(offset_ps):
        return capture_of({dbm: quantised(draw(rng) + offset_ps) for dbm in (-42, -69, -78)})

    return sum(compare(capture(0), capture(shift_ps)).verdict == "different" for _ in range(pairs))


def measure(folder):
    for name, draw in KINDS.items():
        alarms = differing(draw, 300)
        consistent = binomtest(alarms, 300, 0.01, alternative="greater").pvalue > 0.05
        yield Figure(f"false alarms, {name}", f"{alarms} of 300", "about 1 %", consistent)
    found = differing(KINDS["independent frames"], 100, shift_ps=200)
    yield Figure("a shift of 3 cm noticed, independent frames", f"{found} of 100")
