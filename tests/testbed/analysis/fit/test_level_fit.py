import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

from ftm_testbed.analysis.fit.level_fit import Unfittable, fit_level
from ftm_testbed.analysis.statistics.cells import to_cells
from ftm_testbed.analysis.statistics.observations import find_step
from support.captures import STEP_PS, quantised, sample_of

SHAPE = (100, 30)
Z = stats.norm.ppf([0.05, 0.25, 0.5, 0.75, 0.95])


def small_hall(rng, shape):
    near = rng.random(shape) < 0.573
    return np.where(near, rng.normal(6030, 2942, shape), rng.normal(16492, 8794, shape))


PLANTED = {
    "normal": lambda rng, shape: rng.normal(4733, 1571, shape),
    "johnson_su": lambda rng, shape: stats.johnsonsu.rvs(
        1.684, 1.538, 9817, 9491, shape, random_state=rng
    ),
    "exponnorm": lambda rng, shape: stats.exponnorm.rvs(
        1.942, -5478, 2821, shape, random_state=rng
    ),
    "mixture": small_hall,
}


def fitted(errors_ps, step_ps=None):
    return fit_level(sample_of(errors_ps), step_ps, np.random.default_rng(0))


@pytest.mark.parametrize("family", PLANTED)
@pytest.mark.parametrize("step_ps", [None, STEP_PS])
def test_a_planted_family_is_chosen_and_recovered(family, step_ps):
    rng = np.random.default_rng(1)
    errors_ps = PLANTED[family](rng, SHAPE)
    error, evidence = fitted(quantised(errors_ps) if step_ps else errors_ps, step_ps)
    truth = PLANTED[family](rng, 400_000)
    assert error.family == family
    expected = np.quantile(truth, stats.norm.cdf(Z))
    assert error.from_normal(Z) == pytest.approx(expected, abs=0.15 * truth.std())
    assert evidence.p_value > 0.01
    assert evidence.delta_bic[family] == 0


def test_steps_are_not_counted_as_noise_or_as_misfit():
    errors_ps = quantised(np.random.default_rng(2).normal(0, 952, (300, 30)))
    error, evidence = fitted(errors_ps, STEP_PS)
    assert stats.kstest(errors_ps.ravel(), "norm", (0, 1053)).pvalue < 1e-100
    assert evidence.p_value > 0.01
    assert error.parameters["scale_ps"] == pytest.approx(952, rel=0.03)
    assert evidence.std_ps.low < 1053 < evidence.std_ps.high


def test_a_shape_that_no_family_has_is_rejected():
    rng = np.random.default_rng(3)
    errors_ps = rng.choice([0, 12_000, 24_000], SHAPE) + rng.normal(0, 1000, SHAPE)
    assert fitted(quantised(errors_ps), STEP_PS)[1].p_value < 0.01


@pytest.mark.slow
def test_intervals_and_p_values_hold_for_correlated_sessions():
    rng, rounds = np.random.default_rng(4), 100
    std_ps = np.sqrt(2500**2 + 1000**2 + STEP_PS**2 / 12)
    results = [
        fitted(quantised(rng.normal(0, 2500, (40, 1)) + rng.normal(0, 1000, (40, 20))), STEP_PS)
        for _ in range(rounds)
    ]
    for name, truth in (("mean_ps", 0), ("std_ps", std_ps), ("median_ps", 0)):
        intervals = [getattr(evidence, name) for _, evidence in results]
        assert 88 <= sum(interval.low < truth < interval.high for interval in intervals) < 100
    assert sum(evidence.p_value < 0.05 for _, evidence in results) <= 11
    assert sum(error.family == "normal" for error, _ in results) >= 90


@pytest.mark.parametrize(
    ("errors_ps", "message"),
    [
        (np.arange(60.0).reshape(2, 30) * 100, "only 60 frames in 2 sessions"),
        (np.arange(20.0).reshape(5, 4) * 100, "only 20 frames"),
        (np.full((10, 30), 777.0), "constant"),
        (np.tile([1562.0, 1563.0], (10, 15)), "constant"),
        (np.tile([0.0, 1562.0], (10, 15)), "one of two values"),
    ],
)
def test_too_little_gets_a_message(errors_ps, message):
    with pytest.raises(Unfittable, match=message):
        fitted(errors_ps)


@settings(max_examples=40)
@given(
    st.lists(st.integers(-300, 300), min_size=3, max_size=8, unique=True),
    st.lists(st.integers(1, 400), min_size=8, max_size=8),
    st.sampled_from([None, STEP_PS]),
)
@example([0, 1, 300], [100] * 8, None)
def test_odd_samples_never_give_a_wild_fit(steps, counts, step_ps):
    values = np.resize(np.repeat(steps, counts[: len(steps)]), (40, 80)) * STEP_PS
    error, evidence = fitted(values, step_ps)
    assert np.abs(error.from_normal(Z) - values.mean()).max() < 2 * np.ptp(values)
    assert 0 < evidence.p_value <= 1


@given(
    st.lists(st.integers(-(10**5), 10**5), min_size=1, max_size=40), st.sampled_from([None, 500])
)
def test_cells_keep_every_frame_near_its_value(values, step_ps):
    cells = to_cells(sample_of(np.array([values], float)), step_ps)
    cdf = cells.cdf(cells.edges, cells.counts)
    assert np.abs(np.repeat(cells.centres, cells.counts.astype(int)) - sorted(values)).max() <= (
        cells.width
    )
    assert (cdf[0], cdf[-1]) == pytest.approx((0, 1), abs=1e-6)
    assert np.diff(cdf).min() > -1e-6


@pytest.mark.parametrize("step_ps", [None, 250.0, 1000.0, STEP_PS, 3125.0])
@pytest.mark.parametrize("std_ps", [1500, 20_000])
def test_the_step_is_found(step_ps, std_ps):
    rtt_ps = np.random.default_rng(5).normal(50_000, std_ps, 3000)
    rtt_ps = np.floor(np.rint(rtt_ps / (step_ps or 1)) * (step_ps or 1))
    assert find_step(rtt_ps, np.arange(3000) // 30) == step_ps
