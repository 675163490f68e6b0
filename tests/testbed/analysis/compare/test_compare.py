import numpy as np
import pytest
from scipy import stats

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed import compare, run
from support.captures import TRUE_RTT_PS, capture_of, quantised
from support.rigs import write_campaign

SHAPE = (60, 30)


def normal(seed, mean_ps=0, std_ps=3000, shape=SHAPE):
    return np.random.default_rng(seed).normal(mean_ps, std_ps, shape)


def two_peaks(seed):
    """The mean and spread of `normal`, and no skew."""
    return np.random.default_rng(seed).choice([-2700, 2700], SHAPE) + normal(seed, 0, 1308)


def at_one_level(errors_ps, **options):
    return capture_of({-50: quantised(errors_ps)}, **options)


@pytest.mark.parametrize(
    ("other", "difference", "words"),
    [
        (normal(2, mean_ps=1000), "bias", "m longer"),
        (normal(2, mean_ps=-1000), "bias", "m shorter"),
        (normal(2, std_ps=3600), "spread", "B scatters by 0.5"),
        (two_peaks(2), "shape", "different shapes"),
    ],
)
def test_it_names_what_differs(other, difference, words):
    comparison = compare(at_one_level(normal(1)), at_one_level(other))
    assert (comparison.verdict, comparison.overall.differences) == ("different", [difference])
    assert words in comparison.summary


def test_failure_rates_can_differ():
    comparison = compare(at_one_level(normal(1), failed=1), at_one_level(normal(2), failed=30))
    assert comparison.overall.differences == ["failure rate"]
    assert comparison.headline.endswith("but the failure rates differ")


def test_differences_that_cancel_overall_are_found_by_level():
    a = capture_of({-50: normal(1, 1000), -60: normal(2), -70: normal(3, -1000)})
    b = capture_of({-50: normal(4, -1000), -60: normal(5), -70: normal(6, 1000)})
    comparison = compare(a, b)
    assert (comparison.verdict, comparison.overall.verdict) == ("different", "indistinguishable")
    assert [row.differences for row in comparison.levels] == [["bias"], [], ["bias"]]


def test_two_seeds_of_one_model_are_accepted(tmp_path):
    campaign = write_campaign(tmp_path, sessions=25, sweep={"attenuation_db": [0, 27, 36, 46]})
    paths = [run(campaign, tmp_path / str(n), simulate="esp32", seed=n).capture for n in range(10)]
    verdicts = [compare(a, b).verdict for a, b in zip(paths[::2], paths[1::2], strict=True)]
    assert verdicts == ["indistinguishable"] * 5


@pytest.mark.slow
def test_correlated_sessions_raise_no_false_alarms():
    def correlated(seed):
        return normal(seed, shape=(25, 1)) + normal(1000 + seed, std_ps=500, shape=(25, 20))

    pairs = [(correlated(n), correlated(500 + n)) for n in range(60)]
    by_frame = sum(stats.ks_2samp(a.ravel(), b.ravel()).pvalue < 0.01 for a, b in pairs)
    alarms = sum(compare(*map(at_one_level, pair)).verdict == "different" for pair in pairs)
    assert alarms <= 2 < 40 < by_frame


def test_the_figures_are_those_of_scipy():
    a, b = (np.rint(quantised(normal(n, 400 * n)) + TRUE_RTT_PS) for n in (1, 2))
    row = compare(*(capture_of({-50: rtt - TRUE_RTT_PS}) for rtt in (a, b))).overall
    wasserstein_m = stats.wasserstein_distance(a.ravel(), b.ravel()) * METRES_PER_RTT_PS
    assert row.distances.wasserstein_m == pytest.approx(wasserstein_m)
    assert row.distances.ks == pytest.approx(stats.ks_2samp(a.ravel(), b.ravel())[0], abs=1e-3)
    assert row.a.bias_m == pytest.approx(a.mean() * METRES_PER_RTT_PS - 10)
    assert row.b.std_m == pytest.approx(b.std(ddof=1) * METRES_PER_RTT_PS)
    assert row.a.q95_m == pytest.approx((400 + 1.645 * 3000) * METRES_PER_RTT_PS, abs=0.06)


def test_a_picosecond_of_rounding_is_no_difference():
    errors_ps = quantised(normal(1, std_ps=900))
    comparison = compare(capture_of({-50: errors_ps}), capture_of({-50: errors_ps + 1}))
    assert comparison.overall.distances.ks < 0.001
    assert comparison.verdict == "indistinguishable"


def test_the_noise_floor_splits_by_session():
    by_session = np.repeat(normal(1, shape=(60, 1)), 30, axis=1)
    mixed = np.random.default_rng(0).permutation(by_session.ravel()).reshape(SHAPE)
    floors = [compare(*[at_one_level(x)] * 2).overall.noise_floor for x in (by_session, mixed)]
    assert floors[0].wasserstein_m > 3 * floors[1].wasserstein_m


@pytest.mark.parametrize("sessions", [0, 1, 2])
def test_too_few_sessions_give_no_verdict(sessions):
    few = at_one_level(normal(1, 50_000, shape=(sessions, 30)))
    assert compare(few, at_one_level(normal(2))).verdict == "inconclusive"


def test_captures_with_no_level_in_common_are_compared_overall():
    comparison = compare(capture_of({-40: normal(1)}), capture_of({-80: normal(2, 9000)}))
    assert comparison.verdict == "different"
    assert [row.verdict for row in comparison.levels] == ["inconclusive"] * 2
