import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ftm_sim.models.families import EXPONNORM, JOHNSON_SU, MIXTURE, NORMAL

LOC, SCALE = st.floats(-5e4, 5e4), st.floats(100, 3e4)
Z = np.linspace(-4.5, 4.5, 19)


def mixture_cdf(x, weight, loc1, scale1, loc2, scale2):
    return weight * stats.norm.cdf(x, loc1, scale1) + (1 - weight) * stats.norm.cdf(x, loc2, scale2)


CASES = st.one_of(
    st.tuples(st.just((NORMAL, stats.norm.cdf)), st.tuples(LOC, SCALE)),
    st.tuples(
        st.just((EXPONNORM, stats.exponnorm.cdf)), st.tuples(st.floats(0.05, 50), LOC, SCALE)
    ),
    st.tuples(
        st.just((JOHNSON_SU, stats.johnsonsu.cdf)),
        st.tuples(st.floats(-10, 22), st.floats(1, 12), LOC, SCALE),
    ),
    st.tuples(st.just((MIXTURE, mixture_cdf)), st.tuples(st.floats(0.01, 0.99), *[LOC, SCALE] * 2)),
)


@given(CASES)
def test_cdf_and_draws_agree_with_scipy(case):
    (family, reference), parameters = case
    x = family.from_normal(Z, parameters)
    assert reference(x, *parameters) == pytest.approx(stats.norm.cdf(Z), abs=1e-8)
    assert family.cdf(x, parameters) == pytest.approx(stats.norm.cdf(Z), abs=1e-8)


def test_a_far_cell_keeps_its_digits():
    (probability,) = NORMAL.between(np.array([20.0]), np.array([21.0]), (0, 1))
    assert probability == pytest.approx(stats.norm.sf(20) - stats.norm.sf(21), rel=1e-9, abs=0)
