"""Slips, outliers, kinds of session, couplings and floors are found, and drawn again."""

import numpy as np
import pyarrow as pa
import pytest
from scipy.stats import kurtosis, skew

from ftm_sim.models.noise import kind_chances
from ftm_testbed import load_model, replay
from ftm_testbed.analysis.fit.fitting import fit_model
from ftm_testbed.analysis.statistics.observations import observe
from ftm_testbed.reports.layout import lines_of
from ftm_testbed.reports.models import views
from support import planted


def fitted(folder, **planting):
    """Return the structure, and by session and frame the real errors and those of a replay."""
    capture = planted.capture(folder, **planting)
    model = fit_model(capture, quick=True)
    return model.structure[0], errors_ps(capture), errors_ps(replay(capture, model=model))


def errors_ps(capture):
    seen = observe(capture)
    return (seen.rtt_ps - seen.true_rtt_ps[seen.session]).reshape(len(seen.failed), -1)


def test_slips_are_a_finding_and_not_noise(tmp_path):
    capture = planted.capture(tmp_path, slips=(12_500, 0.2), noise_ps=lambda dbm: 1000 + 0 * dbm)
    (structure,) = (model := fit_model(capture, quick=True)).structure
    assert (structure.slips.size_ps, structure.slips.varies) == (12_500, 0)
    assert structure.slips.rate == pytest.approx(0.2, abs=0.015)
    assert structure.mean_ps.values == pytest.approx([0], abs=100)
    assert structure.noise.std_ps.values == pytest.approx([1000], rel=0.1)
    assert (errors_ps(replay(capture, model=model)) > 6000).mean() == pytest.approx(0.2, abs=0.02)
    lines = lines_of(views.model(model), 80)
    assert any(line.startswith("The radio slips: it reads 1.87 m (8 ticks)") for line in lines[:5])
    assert max(map(len, lines)) <= 80


def test_outliers_do_not_widen_the_noise(tmp_path):
    def wild(rng, noise):
        return noise + (rng.random(noise.shape) < 0.004) * rng.uniform(40, 200, noise.shape)

    structure, _, drawn = fitted(tmp_path, shape=wild)
    assert structure.outliers.rate == pytest.approx(0.004, rel=0.4)
    assert structure.noise.std_ps.values == pytest.approx([2000], rel=0.05)
    assert (drawn > 60_000).mean() == pytest.approx(0.004, rel=0.6)


@pytest.mark.parametrize(
    ("shape", "name", "has_it"),
    [
        (planted.some_spiky, "spiky on the long side", lambda e: skew(e, axis=1) > 1.5),
        (planted.some_on_two_levels, "on two levels", lambda e: kurtosis(e, axis=1) < -1.1),
    ],
)
def test_a_third_of_the_sessions_are_of_another_kind(tmp_path, shape, name, has_it):
    structure, real, drawn = fitted(tmp_path, shape=shape, step_ps=1)
    names = [kind.name for kind in structure.noise.kinds]
    shares = dict(zip(names, kind_chances(structure.noise, np.zeros(1))[0], strict=True))
    assert shares[name] == pytest.approx(0.3, abs=0.15)
    assert has_it(drawn).mean() == pytest.approx(has_it(real).mean(), abs=0.08)


def test_error_follows_the_recorded_rssi(tmp_path):
    capture = planted.capture(tmp_path, follows=-0.5)
    model = fit_model(capture, quick=True)
    assert model.structure[0].noise.follows_rssi.correlation == pytest.approx(-0.5, abs=0.04)
    rssi_dbm = observe(capture).rssi_dbm.reshape(300, -1)
    moves_db = (rssi_dbm - rssi_dbm.mean(axis=1, keepdims=True)).ravel()
    real, drawn = (
        np.corrcoef(errors_ps(one).ravel(), moves_db)[0, 1]
        for one in (capture, replay(capture, model=model))
    )
    assert drawn == pytest.approx(real, abs=0.04)


def test_a_noisy_place_stays_the_noisy_one(tmp_path):
    structure, *both = fitted(tmp_path, place_widths=0.5)
    assert structure.noise.by_place == pytest.approx(0.5, abs=0.1)
    assert "noise by session" in structure.left_out
    real, drawn = (np.log(one.reshape(30, -1).std(axis=1)) for one in both)
    assert np.abs(drawn - real).max() < 0.25


def test_a_noisy_responder_stays_the_noisy_one(tmp_path):
    rows = [planted.table(seed=n, noise_ps=lambda dbm, n=n: 2000 * n + 0 * dbm) for n in (1, 2)]
    rows[1] = rows[1].set_column(4, "responder", pa.repeat(1, len(rows[1])))
    capture = planted.imported(pa.concat_tables(rows), tmp_path)
    model = fit_model(capture, quick=True)
    assert list(model.structure[0].noise.factors) == ["responder"]
    drawn_ps = errors_ps(replay(capture, model=model)).reshape(2, -1).std(axis=1)
    assert drawn_ps == pytest.approx([2050, 4030], rel=0.05)


def test_nothing_is_drawn_below_a_floor(tmp_path):
    structure, real, drawn = fitted(tmp_path, floor_ps=0, session_ps=3000, step_ps=1)
    assert -200 < structure.floor_ps <= drawn.min() + 1
    assert drawn.mean() == pytest.approx(real.mean(), rel=0.15)


def test_sessions_crowd_above_the_floor(tmp_path):
    """At strong places most sessions are clear, and at weak ones few are."""
    rows, rng = (
        planted.table(places=1, sessions=500, frames=16, step_ps=1),
        np.random.default_rng(0),
    )
    depth_db = -rows["rssi_dbm"].to_numpy()[::16] - 60 + rng.normal(0, 10, 500)
    rtt_ps = rows["rtt_ps"].to_numpy() + (1500 * depth_db.clip(0)).astype(int).repeat(16)
    capture = planted.imported(rows.set_column(5, "rtt_ps", pa.array(rtt_ps)), tmp_path)
    model = fit_model(capture, quick=True)
    assert model.structure[0].crowding is not None
    real, drawn = (errors_ps(one).mean(axis=1) for one in (capture, replay(capture, model=model)))
    assert (np.abs(drawn) < 1200).mean() == pytest.approx((np.abs(real) < 1200).mean(), abs=0.08)


def test_a_published_model_shows_its_figures():
    model = load_model("esp32")
    assert "-78.0   +1.47   0.57" in lines_of(views.model(model))
    assert repr(model).startswith("<ErrorModel 'esp32': levels")
    assert model.table()["std_m"].to_pylist() == pytest.approx([0.14, 0.24, 0.57], abs=0.01)
    assert "A range errs by" in model._repr_html_()
