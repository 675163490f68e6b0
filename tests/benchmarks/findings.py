"""How often a report names an effect that is not there, and how often it finds one that is."""

from functools import partial

from benchmarks import Figure
from ftm_testbed.analysis.summary.profile import Profile
from support.ranges import at_places, in_visits, on_a_walk

SEEDS = range(100, 300)
CASES = {
    "no effect: 16 places, each with its own bias": at_places,
    "no effect: 24 visits to 3 channels, each with its own bias": in_visits,
    "no effect: a walk whose bias changes every 1.5 m": on_a_walk,
    "no effect: a walk whose bias changes every 6 m": partial(on_a_walk, alike_m=6),
    "an effect of 0.15 m for each metre, at those places": partial(at_places, per_m=0.15),
    "an effect of 0.6 m on one channel, in those visits": partial(in_visits, effect_m=0.6),
}


def measure(folder):
    for title, make in CASES.items():
        named = sum(bool(Profile(make(seed)).dependence.means) for seed in SEEDS)
        yield Figure(title, f"an effect on the mean is named in {named} of {len(SEEDS)} reports")
    intervals_m = [Profile(at_places(seed)).interval_m for seed in SEEDS]
    held = sum(low < 0 < high for low, high in intervals_m)
    yield Figure("the 95 % interval at 16 places", f"holds the mean in {held} of {len(SEEDS)}")
