"""Stopping by precision against one fixed count, on the Intel 8260's sweep."""

import numpy as np
from scipy.stats import binomtest

import ftm_testbed
from benchmarks import Figure
from ftm_sim.models.sampler import Sampler
from ftm_testbed.campaign.campaign_file import Precision
from ftm_testbed.campaign.outcomes import Outcome, Tally
from support.rigs import PATH, write_campaign

LEVELS_DBM = [-34, -54, -60, -66, -72, -74, -76, -78, -80, -82]
PRECISION = {"mean_ps": 3000, "std_ps": 3000, "max_sessions": 20_000}
ROUNDS = 100


def sessions_by_point(folder, seed):
    devices = {"initiator": {"driver": "nl80211"}, "responder": {"driver": "hostapd"}}
    devices["attenuator"] = {"driver": "minicircuits"}
    rig = {"devices": devices, "path": {**PATH, "fixed_loss_db": 54}}
    sweep = {"attenuation_db": [-34 - dbm for dbm in LEVELS_DBM], "frames": 2}
    campaign = write_campaign(folder, rig=rig, sweep=sweep, precision=PRECISION, sessions=50)
    result = ftm_testbed.run(campaign, folder / f"{seed}.ftm", simulate="intel-8260", seed=seed)
    return np.bincount(ftm_testbed.open_capture(result).sessions["point"].to_numpy())


def covered(errors, dbm, rng):
    """Whether the mean and the spread lie within the stated precision when the rule stops."""
    truth = errors.errors_ps(dbm, rng.standard_normal(200_000))
    tally, rule, drawn = Tally(), Precision(**PRECISION), []
    while not tally.meets(rule):
        drawn.append(int(rng.choice(truth)))
        tally.add(Outcome(drawn[-1:], []))
    return abs(np.mean(drawn) - truth.mean()) <= 3000, abs(np.std(drawn) - truth.std()) <= 3000


def measure(folder):
    needed = np.array([sessions_by_point(folder, seed) for seed in range(5)]).mean(axis=0)
    # One count for all must serve the worst level.
    ratio = needed.sum() / (needed.max() * len(needed))
    text = (
        f"{needed.sum():,.0f}, {ratio:.2f} x the {needed.max() * len(needed):,.0f} of a fixed count"
    )
    yield Figure("sessions to ± 3,000 ps in mean and spread", text, "0.5 x", ratio <= 0.5)
    errors, rng = Sampler(ftm_testbed.load_model("intel-8260"), 20).levels, np.random.default_rng(0)
    hits = np.array([[covered(errors, dbm, rng) for _ in range(ROUNDS)] for dbm in LEVELS_DBM])
    for name, by_level in zip(("mean", "spread"), hits.sum(axis=1).T, strict=True):
        worst = int(by_level.min())
        where = LEVELS_DBM[by_level.argmin()]
        text = f"{by_level.mean() / ROUNDS:.1%}; at worst {worst} of {ROUNDS}, at {where} dBm"
        holds = binomtest(worst, ROUNDS, 0.95, alternative="less").pvalue > 0.05 / len(LEVELS_DBM)
        yield Figure(f"runs whose {name} is that close to the truth", text, "95 %", holds)
