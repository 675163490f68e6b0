"""The finer keys of a structure do what the manual says of them."""

import numpy as np
import pytest
from scipy.stats import kurtosis

from ftm_sim import ErrorModel
from ftm_sim.models.drawing import draw_sessions
from ftm_sim.models.links import Links, Rows
from ftm_sim.models.sampler import Sampler

NORMAL = {"family": "normal", "parameters": {"loc_ps": 0, "scale_ps": 1000}}
SPIKES = {"weight": 0.95, "loc1_ps": 0, "scale1_ps": 100, "loc2_ps": 0, "scale2_ps": 4450}
SESSIONS, FRAMES = 1500, 20


def drawn_ps(noise=None, **parts):
    noise = {"std_ps": {"values": [1000]}, "shapes": [{"error": NORMAL}], **(noise or {})}
    model = ErrorModel(
        name="planted",
        source="simulated",
        levels=[{"rssi_dbm": -50, "error": NORMAL}],
        structure=[{"mean_ps": {"values": [0]}, "noise": noise, **parts}],
    )
    links = Links(power_dbm=np.full(SESSIONS, -50.0), initiator_m=(3, 4), room=np.arange(SESSIONS))
    rows, rng = Rows(link=np.arange(SESSIONS).repeat(FRAMES)), np.random.default_rng(0)
    return draw_sessions(Sampler(model, None), links, rows, rng).rtt_ps.reshape(SESSIONS, FRAMES)


def of_one_kind(share, **keys):
    correlation = {"share": {"values": [share]}, "length_frames": 5}
    return {
        "correlation": correlation,
        "kinds": [{"name": "", "error": NORMAL, "weight": 1} | keys],
    }


@pytest.mark.parametrize("jumps", [False, True])
def test_jumps_keep_the_spread_and_the_correlation(jumps):
    errors_ps = drawn_ps(of_one_kind(1, jumps=jumps))
    assert errors_ps.std() == pytest.approx(1000, rel=0.05)
    assert (errors_ps[:, 5:] * errors_ps[:, :-5]).mean() / 1e6 == pytest.approx(0.37, abs=0.05)
    assert (np.diff(errors_ps) == 0).mean() == pytest.approx(0.82 * jumps, abs=0.02)


def test_spikes_can_stand_on_a_normal_level():
    spiky = {"error": {"family": "mixture", "parameters": SPIKES}}
    whole, fast = (drawn_ps(of_one_kind(0.9, only_fast=one, **spiky)) for one in (False, True))
    assert fast.std() == pytest.approx(1000, rel=0.05)
    assert kurtosis(fast.ravel()) < 1.5 < 20 < kurtosis(whole.ravel())


def test_a_kind_can_be_slower():
    errors_ps = drawn_ps(of_one_kind(0.5, slower=-20))
    assert errors_ps.mean(axis=1).std() == pytest.approx(1000 / FRAMES**0.5, rel=0.1)


def test_wide_sessions_can_be_of_another_kind():
    long = {"family": "normal", "parameters": {"loc_ps": 9000, "scale_ps": 1000}}
    kinds = [
        {"name": "plain", "error": NORMAL, "weight": 0.5},
        {"name": "long", "error": long, "weight": 0.5, "with_width": 10},
    ]
    errors_ps = drawn_ps({"kinds": kinds, "wider": 1, "narrower": 1, "typical_ps": 1000})
    stds_ps = errors_ps.std(axis=1)
    assert ((errors_ps.mean(axis=1) > 4 * stds_ps) == (stds_ps > 1000)).mean() > 0.88


def test_slips_keep_their_rate_however_it_varies():
    slips = {"size_ps": 100_000, "rate": 0.2, "twice": 0.1, "varies": 1}
    counts = np.rint(drawn_ps(slips=slips) / 100_000).astype(int)
    assert np.bincount(counts.ravel()) / counts.size == pytest.approx([0.8, 0.18, 0.02], abs=0.015)
    assert (counts > 0).mean(axis=1).std() > 0.15


def test_places_fade_and_are_noisy_as_much_as_the_model_says():
    curve = {"rssi_dbm": [-100, 0], "values": [1e6, 0]}
    law = {"at_1_m_dbm": -60, "exponent": 0, "scatter_db": 5}
    errors_ps = drawn_ps({"by_place": 0.7}, mean_ps=curve, path_loss=law)
    depths_db = errors_ps.mean(axis=1) / 1e4
    assert (depths_db.mean(), depths_db.std()) == pytest.approx((60, 5), abs=0.4)
    assert np.log(errors_ps.std(axis=1)).std() == pytest.approx(0.72, abs=0.06)


def test_each_room_is_a_run():
    errors_ps = drawn_ps(runs={"std_ps": 20_000})
    assert errors_ps.mean(axis=1).std() == pytest.approx(20_000, rel=0.05)
