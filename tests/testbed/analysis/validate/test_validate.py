import json
from functools import partial

import numpy as np
import pytest

from ftm_testbed import InputError, fit, select, validate
from ftm_testbed.analysis.fit.fitting import fit_model
from ftm_testbed.analysis.validate import validating
from ftm_testbed.analysis.validate.holding import folds_of, judged_part
from ftm_testbed.analysis.validate.quick import held_out_figure
from ftm_testbed.capture.selecting import open_together
from ftm_testbed.outputs import as_json_text
from ftm_testbed.reports.comparisons.validation_views import validation
from ftm_testbed.reports.layout import lines_of
from support import designs

QUICK_FIT = partial(fit_model, quick=True)


def survey(seed=0, *, places=10, sessions=4, shift_m=0.0):
    rng = np.random.default_rng(seed)
    columns = designs.at_places(np.arange(places), designs.multipath(rng, places) + 2, sessions)
    return designs.capture_of(columns, rng, shift_m=shift_m, name=f"run{seed}.ftm")


@pytest.fixture
def one_deal(monkeypatch):
    monkeypatch.setattr(validating, "_DEALS", 1)


def test_models_are_ranked_beside_the_floor(tmp_path, one_deal):
    capture = survey()
    found = validate(capture, models=fit(capture), tolerance_m=1, report=tmp_path / "report.html")
    rows = {row["model"]: row for row in json.loads(as_json_text(found))["rows"]}
    assert {"structured", "levels", "recorded", "esp32", "intel-8260"} <= set(rows)
    assert (rows["structured"]["agreement"], rows["esp32"]["agreement"]) == ("within", "beyond")
    assert rows["structured"]["wasserstein_m"] < 2 * found.floor_m < rows["esp32"]["wasserstein_m"]
    assert rows["structured"]["auc"] < 0.7 < 0.9 < rows["esp32"]["auc"]
    assert [row.in_sample for row in found.rows] == [False] * 7 + [True]
    assert "Alternate sessions of each link were held out" in found.held_out
    assert (tmp_path / "report.html").read_text().count("<svg") == 3
    assert found.table()["model"].to_pylist() == list(rows)
    assert max(map(len, lines_of(validation(found), 80))) <= 80


def test_nothing_of_a_held_out_run_reaches_its_fit(one_deal):
    """Were it to leak, or the rounds pooled, the two runs' offsets would cancel."""
    found = validate([survey(1), survey(2, shift_m=5)])
    assert (found.hold_out, found.rounds) == ("files", 2)
    for row in found.rows:
        if row.origin == "fitted":
            assert row.wasserstein_m == pytest.approx(5, abs=0.7)
            assert row.agreement == "beyond"


@pytest.mark.parametrize("hold_out", ["sessions", "places"])
def test_each_session_is_held_out_once_in_a_deal(hold_out):
    capture = survey()
    first, second = folds_of(capture, hold_out, 1, seed=3).held
    assert (first ^ second).all()
    assert set(first.reshape(10, 4).sum(axis=1)) == ({2} if hold_out == "sessions" else {0, 4})
    assert (folds_of(capture, hold_out, 1, seed=3).held[0] == first).all()
    assert (folds_of(capture, hold_out, 1, seed=4).held[0] != first).any()


def test_a_walk_is_held_out_in_stretches():
    rng = np.random.default_rng(0)
    walk = designs.capture_of(designs.two_walks(rng)[0], rng)
    folds = folds_of(walk, "places", 1, seed=0)
    assert np.count_nonzero(np.diff(folds.held[0])) <= 11
    assert "12 stretches of the walk" in folds.words


def test_runs_at_the_same_places_lose_a_place_together():
    both = open_together([survey(1), survey(2)])
    held = folds_of(both, "places", 1, seed=0).held[0]
    assert (held[:40] == held[40:]).all()


@pytest.mark.parametrize(
    ("capture", "options", "words"),
    [
        (survey(places=1, sessions=3), {}, "too small to hold anything out"),
        (survey(places=1, sessions=9), {"hold_out": "places"}, "has only one place"),
        (survey(), {"hold_out": "files"}, "has only one file"),
        (survey(), {"hold_out": "place"}, "places"),
        (survey(), {"models": "esp33"}, "no such model"),
        (survey(), {"seed": -1}, "whole number"),
        (survey(), {"report": "out.pdf"}, "ends in .html"),
    ],
)
def test_bad_input_is_explained(capture, options, words):
    with pytest.raises(InputError, match=words):
        validate(capture, **options)


def test_the_figure_of_a_fit_is_from_sessions_that_it_did_not_see():
    capture, seen = survey(), []
    found = held_out_figure(capture, lambda part: seen.append(part) or QUICK_FIT(part))
    assert [len(part.sessions) for part in seen] == [found.sessions] == [20]
    assert found.wasserstein_m < 2.5 * found.floor_m
    assert f"{found.wasserstein_m:.2f} m from the 20 held out" in found.summary


def test_a_small_capture_says_that_its_model_is_untested():
    found = held_out_figure(select(survey(), where="true_distance_m<4"), QUICK_FIT)
    assert found.wasserstein_m is None
    assert "too small to hold anything out" in found.summary


def test_a_sample_keeps_several_sessions_of_each_link():
    sample, words = judged_part(survey(sessions=100), 16 * 200, seed=0)
    assert np.bincount(sample.sessions["point"]).tolist() == [20] * 10
    assert "200 of the 1,000 sessions" in words


def test_the_demo_is_judged_on_held_out_sessions(demo):
    found = demo.comparison
    assert (found.in_sample, found.overall.a.sessions, found.agreement) == (False, 450, "within")
