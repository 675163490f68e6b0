"""Captures in which each session is one row, as phones and Intel cards give."""

import numpy as np
import pytest

from ftm_testbed import info, replay
from ftm_testbed.analysis.fit.fitting import fit_model
from support.designs import capture_of

RESPONDER = np.arange(900) % 3


def ranged(seed, extra_m):
    """Rows scatter by 0.58 m, and those of each responder by `extra_m` more."""
    rng = np.random.default_rng(seed)
    columns = {
        "responder": np.array(["a", "b", "c"])[RESPONDER],
        "bias_m": rng.normal(0, np.array(extra_m)[RESPONDER]),
        "frames": 1,
    }
    return capture_of(columns, rng)


def test_each_responder_keeps_the_size_of_its_noise():
    real = ranged(0, [0, 0, 2])
    again = replay(real, model=fit_model(real, quick=True))
    stds_m = [group["error_m"].std for group in info(again, by="responder").groups]
    assert stds_m == pytest.approx([0.58, 0.58, 2.08], rel=0.2)


def test_responders_that_are_alike_get_no_factors():
    models = (fit_model(ranged(seed, [1, 1, 1]), quick=True) for seed in range(10))
    assert not any(model.structure[0].noise.factors for model in models)
