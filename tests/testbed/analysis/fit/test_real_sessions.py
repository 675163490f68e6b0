"""On real recordings, a model of alternate sessions predicts the others. See benchmarks/realism."""

import numpy as np
import pytest
from scipy.stats import wasserstein_distance

import ftm_testbed
from ftm_testbed.analysis.fit.fitting import fit_model
from support import halves, splits


def errors_m(capture):
    return halves.errors_and_spread_m(capture)[0]


@pytest.fixture(scope="module")
def outdoor(field_data):
    training, held = halves.alternate(halves.outdoor(field_data, None))
    return fit_model(training, quick=True), held


def mean_auc(model, held, seeds):
    again = (ftm_testbed.replay(held, model=model, seed=seed) for seed in range(seeds))
    return np.mean([ftm_testbed.compare(held, one).sessions.classifier.auc.value for one in again])


def test_the_s3_slips_and_its_error_follows_rssi(outdoor):
    (structure,) = outdoor[0].structure
    assert (structure.slips.size_ps, structure.slips.rate) == (12_500, pytest.approx(0.1, abs=0.02))
    assert structure.noise.follows_rssi.correlation == pytest.approx(-0.4, abs=0.1)
    assert mean_auc(*outdoor, seeds=3) < 0.72


def test_the_c3_slips_too(field_data):
    log = ftm_testbed.open_capture(field_data / "esp-idf-console" / "c3-v5.5.2-1m.log")
    assert fit_model(log, quick=True).structure[0].slips.size_ps == 12_500


@pytest.mark.parametrize("gain_db", [-4, 4])
def test_a_change_of_gain_leaves_the_replay(outdoor, gain_db):
    model, held = outdoor
    both = (ftm_testbed.replay(one, model=model) for one in (held, halves.with_gain(held, gain_db)))
    assert wasserstein_distance(*map(errors_m, both)) < 0.1


def test_another_run_is_predicted_better_than_by_the_published_model(field_data, outdoor):
    files = sorted(field_data.glob("esp32s3-circle/*.out"))
    circle = ftm_testbed.import_files(files, distance=5, columns=halves.OUTDOOR_COLUMNS)
    ours_m, published_m = (
        wasserstein_distance(errors_m(circle), errors_m(ftm_testbed.replay(circle, model=model)))
        for model in (outdoor[0], "esp32")
    )
    assert ours_m < published_m - 0.4


@pytest.mark.parametrize("name", ["s2", "office"])
@pytest.mark.slow
def test_a_classifier_hardly_tells_the_replay(field_data, name):
    real = halves.s2_log(field_data, None) if name == "s2" else splits.room(field_data, name)
    training, held = halves.alternate(real)
    model = fit_model(training, quick=True)
    assert model.structure[0].slips is None
    assert mean_auc(model, held, seeds=2) < 0.72
