"""The simulator's speed and memory, on one core."""

import numpy as np

from benchmarks import Figure, peak_memory_mb, timed
from ftm_sim import Scenario, load_model, simulate
from ftm_sim.studies.ranging import ranging_row
from ftm_sim.studies.setting import DEFAULT_MODEL, Setting

RUNS, PER_RUN = 200, 180 * 79
HUNDRED_MILLION = f"""
from ftm_sim import load_model
from ftm_sim.studies.ranging import ranging_row
from ftm_sim.studies.setting import Setting
assert ranging_row(Setting(model=load_model({DEFAULT_MODEL!r})), "S4", 50, 7033)["count"] >= 10**8
"""


def bare_draws(as_published):
    """What S4 cannot do without: a fade in dB, a Johnson SU error and any wired noise."""
    rng = np.random.default_rng(0)
    for _ in range(RUNS):
        np.log10(rng.standard_gamma(1.5, PER_RUN))
        np.sinh(rng.standard_normal(PER_RUN))
        if as_published:
            rng.standard_normal(PER_RUN)


def measure(folder):
    for name, as_published in {"S4": False, "S4, as published": True}.items():
        setting = Setting(model=load_model(DEFAULT_MODEL), as_published=as_published)
        # In turns, so that a busy moment of the machine does not flatter the ratio.
        turns = [
            (timed(bare_draws, as_published)[0], timed(ranging_row, setting, "S4", 50, RUNS)[0])
            for _ in range(9)
        ]
        bare, ours = RUNS * PER_RUN / np.median(turns, axis=0) / 1e6
        text = f"{ours:.1f} million RTTs a second, at {bare / ours:.1f} x the cost of the bare"
        text += f" draws ({bare:.1f} million)"
        yield Figure(name, text, "3 million, 3 x", ours >= 3 and bare <= 3 * ours)
    nodes = {"ap": {"position_m": [0, 0]}, "sta": {"position_m": [50, 0]}}
    sessions = [{"initiator": "sta", "responder": "ap", "count": 500}]
    seconds, result = timed(
        simulate, Scenario(nodes=nodes, sessions=sessions, channel={"fading": True})
    )
    rate = sum(len(session.result.frames) for session in result.sessions) / seconds
    yield Figure("the event engine in S4", f"{rate:,.0f} RTTs a second", "15,000", rate >= 15_000)
    memory_mb = peak_memory_mb(HUNDRED_MILLION)
    yield Figure("100 million RTTs summarised", f"{memory_mb:.0f} MB", "500 MB", memory_mb < 500)
