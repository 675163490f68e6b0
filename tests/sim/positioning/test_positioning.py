import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares

from ftm_drivers import InputError
from ftm_sim import combine, locate


@given(st.integers(0, 10**6), st.sampled_from([2, 3]), st.integers(1, 5))
def test_exact_ranges_give_the_exact_position(seed, dimensions, spare):
    rng = np.random.default_rng(seed)
    anchors = rng.uniform(-30, 30, (20, dimensions + spare, dimensions)) + 1000
    truth = rng.uniform(-50, 50, (20, dimensions)) + 1000
    fix = locate(anchors, np.linalg.norm(anchors - truth[:, None], axis=-1))
    assert fix.degenerate.sum() <= 2
    assert fix.position_m[~fix.degenerate] == pytest.approx(truth[~fix.degenerate], abs=1e-5)


def test_noisy_ranges_fit_no_worse_than_scipy_started_at_the_truth():
    rng = np.random.default_rng(0)
    anchors = rng.uniform(-30, 30, (100, 4, 2))
    ranges = np.linalg.norm(anchors, axis=-1) + rng.normal(0, 1, (100, 4))
    for places, measured, residual_m in zip(
        anchors, ranges, locate(anchors, ranges).residual_m, strict=True
    ):
        best = least_squares(
            lambda at, p=places, r=measured: np.linalg.norm(p - at, axis=-1) - r, [0, 0]
        )
        assert residual_m <= np.sqrt(np.mean(best.fun**2)) + 1e-3


@pytest.mark.parametrize(
    ("anchors", "ranges"),
    [
        ([[0, 0], [1, 1], [5, 5]], [1, 2, 3]),
        ([[0, 0], [9, 1]], [5, 5]),
        ([[0, 0], [9, 0], [0, 9]], [5, 5, np.nan]),
        ([[0, 0, 2], [9, 0, 2], [0, 9, 2], [9, 9, 2]], [7, 7, 7, 7]),
        ([[0, 0], [9, 0], [0, 9]], [np.nan] * 3),
    ],
)
def test_degenerate_geometry_is_reported(anchors, ranges):
    fix = locate(anchors, ranges)
    assert fix.degenerate
    assert np.isnan(fix.position_m).all()


def test_shapes_are_checked():
    with pytest.raises(InputError, match="do not fit"):
        locate([[0, 0], [1, 0], [0, 1]], [1, 1])


def test_the_three_means():
    ranges, rssi_dbm = [10, 11, np.nan, 12, 13, 54], [-50, -60, np.nan, -90, -90, -90]
    assert combine(ranges) == 20
    assert combine(ranges, rssi_dbm, "rssi") == pytest.approx(10.095, abs=1e-3)
    assert combine(ranges, method="robust") == 12


def test_an_infinite_range_is_a_lost_one():
    anchors = [[0, 0], [6, 0], [0, 8], [9, 9]]
    assert locate(anchors, [5, 5, 5, np.inf]).position_m == pytest.approx([3, 4])
    assert combine([1, -np.inf, 2, 3, 4, 100], method="robust") == 3
