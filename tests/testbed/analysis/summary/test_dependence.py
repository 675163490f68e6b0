"""A report names what the error depends on, and nothing that chance or a confusion explains."""

import numpy as np
import pytest

from ftm_testbed.analysis.summary.profile import Profile
from ftm_testbed.reports.captures.answer import answer
from support.ranges import at_places, in_visits, on_a_walk, ranged

SEEDS = range(10)


def keys_of(capture):
    return [effect.keys for effect in Profile(capture).dependence.means]


def said(capture):
    return " ".join(answer(Profile(capture)))


def test_the_bias_of_places_is_not_taken_for_distance_power_or_a_label():
    found = [Profile(at_places(seed)).dependence for seed in range(20)]
    assert all(one.place for one in found)
    assert sum(bool(one.means) for one in found) <= 1


def test_the_bias_of_visits_is_not_taken_for_a_setting():
    assert sum(bool(keys_of(in_visits(seed))) for seed in range(20)) <= 1


def test_the_interval_holds_the_mean_of_such_places():
    intervals_m = [Profile(at_places(seed, sessions=3)).interval_m for seed in range(40)]
    assert sum(low < 0 < high for low, high in intervals_m) >= 35
    assert np.mean([high - low for low, high in intervals_m]) == pytest.approx(
        2 * 2.13 / 4, rel=0.15
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_a_setting_that_matters_is_found(seed):
    [effect] = Profile(in_visits(seed, effect_m=1.5)).dependence.means
    assert (effect.high.values, effect.unrepeated) == ({"channel": 6}, False)
    assert effect.high.figure == pytest.approx(1.5, abs=0.35)


def test_drift_is_told_from_a_setting_only_in_shuffled_order():
    assert all(keys_of(in_visits(seed, drift_m=3)) == [("start_s",)] for seed in SEEDS)
    assert "drift could pass for its effect" in said(in_visits(0, drift_m=3, shuffled=False))


@pytest.mark.parametrize("seed", SEEDS)
def test_distance_and_power_that_go_together_are_not_told_apart(seed):
    text = said(at_places(seed, per_m=0.3, shadow_db=0.5))
    assert "cannot be told apart" in text
    assert "16 places" in text


def test_power_is_told_from_distance_where_they_differ():
    found = [keys_of(at_places(seed, 30, per_db=-0.3, shadow_db=12)) for seed in SEEDS]
    assert found == [[("rssi_dbm",)]] * len(SEEDS)


def test_three_places_give_no_trend_and_no_interval():
    text = said(at_places(0, places=3, per_m=0.3))
    assert "too few places" in text
    assert "goes with" not in text
    assert "interval" not in text


def test_neighbouring_positions_count_as_one_area():
    """A smooth bias along a walk would pass for a trend, if each row were a place."""
    assert sum(bool(keys_of(on_a_walk(seed))) for seed in SEEDS) <= 1


def test_settings_that_act_only_together_are_named_together():
    path, echo_db = (
        np.repeat(["near", "far"], 40),
        np.tile(np.repeat([0.0, 10.0, 20.0, 40.0], 10), 2),
    )
    bias_m = np.where(path == "near", -3, 3) * (10 ** (-echo_db / 20) - 0.35)
    errors_m = np.random.default_rng(0).normal(bias_m[:, None], 0.2, (80, 8))
    capture = ranged(errors_m, path=path, second_tap_db=echo_db, start_s=range(80), over="cable")
    found = Profile(capture).dependence
    assert ([one.keys for one in found.means], found.spread) == ([("path", "second_tap_db")], None)


def test_spread_and_failures_have_their_own_causes():
    channel, attenuation_db = np.tile([1, 6], 120), np.tile([0.0, 0.0, 40.0, 40.0], 60)
    errors_m = np.random.default_rng(0).normal(0, np.where(channel == 6, 2, 0.5)[:, None], (240, 8))
    failed = np.flatnonzero((attenuation_db > 0) & (np.arange(240) // 4 % 2 == 0))
    capture = ranged(errors_m, failed=failed, channel=channel, attenuation_db=attenuation_db)
    found = Profile(capture).dependence
    assert (found.means, found.spread.keys) == ([], ("channel",))
    assert (found.failures.high.values, found.failures.high.figure) == ({"attenuation_db": 40}, 0.5)


def test_labels_that_always_change_together_are_not_told_apart():
    phone = np.tile(["a", "b"], 60)
    errors_m = np.random.default_rng(0).normal((phone == "a")[:, None], 0.3, (120, 4))
    labels = {"label.phone": phone, "label.case": np.where(phone == "a", "on", "off")}
    assert "“phone” and “case” change together" in said(ranged(errors_m, **labels))


def test_sessions_that_lack_a_key_do_not_give_it_an_effect():
    attenuation_db = [0.0, 20.0, None, None] * 30
    bias_m = np.tile([0, 0, 5, 5], 30)[:, None]
    errors_m = np.random.default_rng(0).normal(bias_m, 0.3, (120, 4))
    assert keys_of(ranged(errors_m, attenuation_db=attenuation_db)) == []


def test_a_leak_is_not_blamed_on_the_radio():
    attenuation_db = np.repeat(np.arange(0.0, 70, 10), 4)
    rssi_dbm = 10 * np.log10(10 ** (-4 - attenuation_db / 10) + 1e-8)
    capture = ranged(np.zeros((28, 4)), attenuation_db=attenuation_db, rssi_dbm=rssi_dbm)
    assert "errors at 30 dB or more may be the rig's" in said(capture)
