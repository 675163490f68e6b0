from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from ftm_testbed import InputError, compare, fit, replay
from ftm_testbed.analysis.compare.comparing import compare_overall
from ftm_testbed.capture.statuses import only_sessions
from support import designs, splits
from support.designs import at_places, capture_of, multipath, pair


def rng_of(seed=0):
    return np.random.default_rng(seed)


@pytest.mark.parametrize(
    ("name", "paired_by", "unit", "units", "unpaired"),
    [
        ("same places", ["place"], "place", (16, 16), (0, 0)),
        ("same places new multipath", ["place"], "place", (16, 16), (0, 0)),
        ("other places", [], "place", (12, 12), (0, 0)),
        ("some places shared", ["place"], "place", (10, 10), (28, 28)),
        ("one place with drift", [], "session", (200, 200), (0, 0)),
        ("cable sweep", ["power setting"], "session", (75, 75), (0, 0)),
        ("two walks", ["responder"], "stretch", (12, 12), (0, 0)),
    ],
)
def test_each_design_is_recognised_and_judged(name, paired_by, unit, units, unpaired):
    alike, shifted = (compare(*pair(designs.DESIGNS[name], 0, shift_m)) for shift_m in (0, 3))
    found = alike.design
    assert (found.paired_by, found.unit, found.units) == (paired_by, unit, units)
    assert found.unpaired_sessions == unpaired
    assert alike.verdict == "indistinguishable"
    assert alike.agreement != "beyond"
    assert (shifted.verdict, shifted.agreement) == ("different", "beyond")
    assert shifted.overall.apart_m.low < 3 < shifted.overall.apart_m.high


@pytest.mark.parametrize("name", designs.DESIGNS)
def test_the_bounds_seldom_miss_the_truth(name):
    pairs = (pair(designs.DESIGNS[name], seed, shift_m=0.5) for seed in range(15))
    found = [compare_overall(*both, classified=False)[0].apart_m for both in pairs]
    assert sum(not one.low <= 0.5 <= one.high for one in found) <= 3
    assert np.median([one.high - one.low for one in found]) < 1.1


@pytest.mark.parametrize("name", ["same places", "other places", "cable sweep"])
def test_the_floor_is_how_far_apart_like_captures_are(name):
    pairs = (pair(designs.DESIGNS[name], seed) for seed in range(20))
    rows = [compare_overall(*both, classified=False)[0] for both in pairs]
    apart_m, floor_m = np.median([(r.apart_m.value, r.noise_floor.wasserstein_m) for r in rows], 0)
    assert floor_m == pytest.approx(apart_m, rel=0.3)


def test_pairing_finds_a_shift_that_other_places_would_hide():
    found = [compare(*pair(d, 1, 0.4)).verdict for d in (designs.same_places, designs.other_places)]
    assert found == ["different", "indistinguishable"]


def test_an_unequal_mix_of_places_is_no_difference():
    rng, biases_m = rng_of(), np.array([0, 0, 0, 10.0, 10, 10])
    a, b = (
        capture_of(at_places(np.arange(6), biases_m, np.repeat(sessions, 3)), rng)
        for sessions in ([12, 4], [4, 12])
    )
    found = compare(a, b)
    assert found.overall.distances.wasserstein_m == pytest.approx(5, abs=0.2)
    assert (found.agreement, found.verdict) == ("within", "indistinguishable")
    assert abs(found.overall.bias_difference_m.value) < 0.2


def test_one_place_against_another_proves_nothing():
    a, b = (capture_of(at_places([n], np.array([0, 2.0]), 40), rng_of(n)) for n in (0, 1))
    found = compare(a, b)
    assert (found.verdict, found.agreement) == ("inconclusive", "undecided")
    assert "each place has a bias of its own" in found.summary


def test_files_are_places_where_distances_do_not_tell():
    """Twelve spots round a circle, or twelve logs with no true distance."""
    rng = rng_of()
    for distance_m in (5.0, None):
        columns = {
            "label": np.array([f"{n}.log" for n in range(12)]).repeat(10),
            "bias_m": 3 * multipath(rng, 12).repeat(10),
            "true_distance_m": pa.array([distance_m] * 120, pa.float64()),
        }
        capture = capture_of(columns, rng)
        others = compare(*splits.halved(capture, "places", 0))
        assert (others.design.unit, others.verdict) == ("file", "indistinguishable")
        assert others.quantity == ("error" if distance_m else "range")
        a, b = splits.alternate(capture)
        assert compare(a, splits.shifted(b, 0.5)).verdict == "different"


def test_spots_round_a_circle_are_not_one_place_of_a_sweep():
    rng = rng_of()
    sweep = at_places(np.arange(12), multipath(rng, 12))
    circle = {
        "label": np.array([f"{n}.log" for n in range(12)]).repeat(4),
        "bias_m": multipath(rng, 12).repeat(4),
        "true_distance_m": np.full(48, 5.0),
    }
    found = compare(capture_of(sweep, rng), capture_of(circle, rng))
    assert (found.design.units, found.design.unpaired_sessions) == ((12, 12), (0, 0))
    assert found.overall.apart_m.value == pytest.approx(found.overall.distances.wasserstein_m)


def test_places_that_differ_and_cancel_are_not_called_alike():
    biases_m = np.tile([0.0, 3.0], 4)
    a, b = (capture_of(at_places(np.arange(8), one), rng_of()) for one in (biases_m, 3 - biases_m))
    summary = compare(a, b).summary
    assert "B does not repeat A place by place" in summary
    assert "cannot be told apart" not in summary
    assert "Record more places" in summary


def test_a_model_of_this_very_capture_is_not_sent_back_to_be_fitted():
    real = pair(designs.same_places, 0)[0]
    again = replay(real, model=fit(real, kind="levels"))
    summary = compare(real, splits.shifted(again, 3)).summary
    assert "fitted to this capture already, so try another kind" in summary


def test_sessions_of_another_length_are_noted():
    places = designs.same_places(rng_of())[0]
    short, long, other = (capture_of(places | {"frames": n}, rng_of(n)) for n in (1, 16, 15))
    assert "rows is 1 in A and 16 in B" in " ".join(compare(short, long).notes)
    assert not compare(other, long).notes


def test_other_responders_have_offsets_of_their_own():
    rng, responder = rng_of(), np.arange(8).repeat(30)
    columns = {"responder": responder.astype(str), "bias_m": rng.normal(0, 2, 8)[responder]}
    capture = capture_of(columns, rng)
    found = compare(*(only_sessions(capture, responder % 2 == side) for side in (0, 1)))
    assert (found.design.unit, found.verdict) == ("responder", "indistinguishable")


def test_a_few_sessions_are_judged_against_many():
    sweep = designs.cable_sweep(rng_of())[0]
    one_each = {name: values[::15] for name, values in sweep.items()}
    many = {name: values.repeat(3) for name, values in sweep.items()}
    found = compare(capture_of(one_each, rng_of(1)), capture_of(many, rng_of(2), shift_m=5))
    assert (found.verdict, found.agreement) == ("different", "beyond")


def test_the_tolerance_decides_the_agreement_and_not_the_verdict():
    both = pair(designs.same_places, 0, shift_m=0.5)
    found = [compare(*both, tolerance_m=tolerance_m) for tolerance_m in (0.2, 0.5, 0.8)]
    assert [one.agreement for one in found] == ["beyond", "undecided", "within"]
    assert {one.verdict for one in found} == {"different"}
    assert found[0].headline.startswith("Beyond the tolerance of 0.2 m: 0.")
    assert "Record more sessions" in found[1].summary


@pytest.mark.parametrize("tolerance_m", [0, -1, float("nan"), float("inf"), "1", None])
def test_a_tolerance_is_a_distance(tolerance_m):
    with pytest.raises(InputError, match="give a distance in metres"):
        compare("a.ftm", "b.ftm", tolerance_m=tolerance_m)


def channels(offsets_m, seed):
    channel = np.tile([1, 6, 11], 30)
    return capture_of({"channel": channel, "bias_m": np.tile(offsets_m, 30)}, rng_of(seed))


def test_what_varies_is_taken_apart():
    a, b = channels([0, 1, 2.0], 1), channels([2.0, 1, 0], 2)
    found = compare(a, b)
    assert [row.keys for row in found.groups] == [{"channel": n} for n in (1, 6, 11)]
    assert [row.agreement for row in found.groups] == ["beyond", "within", "beyond"]
    assert (found.agreement, found.verdict) == ("within", "different")
    assert "beyond the tolerance at channel 1, 11" in found.summary
    assert found.table()["channel"].to_pylist() == [None, 1, 6, 11]
    assert compare(a, b, by=[]).groups == []
    assert compare(a, b, by="channel,distance").groups[0].label == "1, 10"
    with pytest.raises(InputError, match="has no key 'chanel'; did you mean channel"):
        compare(a, b, by="chanel")


def test_a_large_capture_is_tested_on_a_sample_and_described_whole():
    rng, columns = rng_of(), {**at_places(np.arange(8), np.arange(8.0), 2000), "frames": 1}
    found = compare(capture_of(columns, rng), capture_of(columns, rng, shift_m=0.1), by=[]).overall
    assert found.a.frames == 16_000
    assert found.bias_difference_m.value == pytest.approx(found.b.bias_m - found.a.bias_m)
    assert found.apart_m.low < 0.1 < found.apart_m.high < 0.15


def test_the_classifier_learns_no_place_by_heart():
    """Each place has its own bias, by which a classifier would know its other sessions."""

    def auc(seed):
        rng = rng_of(seed)
        sides = (at_places(np.arange(n, 20, 2), 5 * multipath(rng, 20), 10) for n in (0, 1))
        return compare_overall(*(capture_of(one, rng) for one in sides), classified=True)[1].auc

    found = [auc(seed) for seed in range(5)]
    assert np.mean([one.value for one in found]) < 0.6
    assert all(one.low < 0.5 for one in found)


def test_the_classifier_sees_error_follow_rssi():
    rng, moves_db = rng_of(), rng_of(1).normal(0, 2, 100 * 16)
    columns = {"bias_m": np.zeros(100), "rssi_dbm": (moves_db - 60).round()}
    a = capture_of({**columns, "noise_m": -0.15 * moves_db}, rng)
    b = capture_of({**columns, "noise_m": -0.15 * rng.permutation(moves_db)}, rng)
    found = compare(a, replace(b, source="simulated"))
    assert found.overall.differences == ["classifier"]
    assert found.sessions.classifier.auc.value > 0.85
    assert "gives B away most is the correlation with RSSI" in found.summary


def test_the_classifier_sees_a_walk_without_memory():
    rng = rng_of()
    walk = designs.two_walks(rng)[0]
    shuffled = {**walk, "bias_m": rng.permutation(walk["bias_m"].reshape(-1, 3)).ravel()}
    found = compare(capture_of(walk, rng), capture_of(shuffled, rng)).sessions.classifier
    assert found.joined == 16
    assert found.auc.low > 0.5


@pytest.mark.slow
def test_real_halves_are_alike_until_one_is_shifted(field_data):
    for name, capture in splits.recordings(field_data).items():
        for by in ("places", "sessions"):
            a, b = splits.halved(capture, by, 0)
            assert compare(a, b).verdict == "indistinguishable", (name, by)
        assert compare(a, splits.shifted(b, 3)).verdict == "different", name
