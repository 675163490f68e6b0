import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import johnsonsu

from ftm_testbed.analysis.fit.johnson import fit_johnson_su


@settings(max_examples=60)
@given(
    st.floats(-12, 12),
    st.floats(0.8, 12),
    st.floats(-1e5, 1e5),
    st.floats(10, 1e5),
    st.integers(0, 99),
)
def test_the_fit_is_at_least_as_likely_as_the_truth(gamma, delta, xi, lambda_, seed):
    truth = (float(np.clip(gamma, -4 * delta, 4 * delta)), delta, xi, lambda_)
    values = johnsonsu.rvs(*truth, size=500, random_state=seed)
    assert johnsonsu.nnlf(fit_johnson_su(values), values) <= johnsonsu.nnlf(truth, values) + 1e-6
