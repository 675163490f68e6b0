"""Planted slips are found and marked, and noise of any shape has none."""

import numpy as np
import pytest

from ftm_testbed.analysis.statistics.slips import find_slip, slip_counts, without_slips

STEP_PS = 1562.5


def frames(seed, noise, sessions=40, length=32, step_ps=None):
    rng = np.random.default_rng(seed)
    session = np.arange(sessions).repeat(length)
    rtt_ps = rng.normal(50_000, 20_000, sessions)[session] + noise(rng, len(session))
    return (np.rint(rtt_ps / step_ps) * step_ps if step_ps else rtt_ps), session, rng


@pytest.mark.parametrize("step_ps", [None, STEP_PS])
@pytest.mark.parametrize(("size_ps", "rate"), [(12_500, 0.25), (-25_000, 0.05), (12_500, 0.4)])
@pytest.mark.parametrize(("sessions", "length"), [(40, 32), (1, 2000), (2000, 30)])
def test_a_planted_slip_is_found_and_marked(step_ps, size_ps, rate, sessions, length):
    clean_ps, session, rng = frames(0, lambda r, n: r.normal(0, 1000, n), sessions, length, step_ps)
    planted = rng.random(len(session)) < rate
    rtt_ps = clean_ps + size_ps * planted
    slip = find_slip(rtt_ps, session, step_ps)
    assert slip.size_ps == pytest.approx(size_ps, rel=0 if step_ps else 0.02)
    assert slip.rate == pytest.approx(planted.mean(), abs=0.015)
    assert (slip_counts(rtt_ps, session, slip) == planted).mean() > 0.99
    assert np.abs(without_slips(rtt_ps, session, slip) - clean_ps).mean() < 200


@pytest.mark.parametrize("step_ps", [None, STEP_PS])
@pytest.mark.parametrize(
    "noise",
    [
        lambda r, n: r.normal(0, 500, n),
        lambda r, n: r.normal(0, 5000, n),
        lambda r, n: r.standard_t(2, n) * 1000,
        lambda r, n: r.exponential(3000, n),
        lambda r, n: r.normal(0, 1000, n).cumsum(),
    ],
)
def test_noise_has_no_slip(noise, step_ps):
    for seed in range(20):
        assert find_slip(*frames(seed, noise, step_ps=step_ps)[:2], step_ps) is None


def test_a_frame_slips_twice_if_both_of_its_ends_do():
    clean_ps, session, rng = frames(0, lambda r, n: r.normal(0, 700, n), step_ps=STEP_PS)
    planted = rng.binomial(2, 0.15, len(session))
    slip = find_slip(rtt_ps := clean_ps + 12_500 * planted, session, STEP_PS)
    assert (slip.size_ps, slip.rate) == (12_500, pytest.approx((planted > 0).mean(), abs=0.01))
    assert (slip_counts(rtt_ps, session, slip)[planted == 2] == 2).mean() > 0.95


@pytest.mark.parametrize("session", [[], [0], [0, 1, 2], [0, 0, 0]])
def test_too_few_frames_have_no_slip(session):
    assert find_slip(np.zeros(len(session)), np.array(session, np.int64)) is None
