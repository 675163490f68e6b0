import json

import numpy as np
import pytest

from ftm_drivers import InputError
from ftm_sim import load_model
from ftm_sim.models.drawing import draw_sessions
from ftm_sim.models.links import Links, Rows
from ftm_sim.models.sampler import Sampler


def edited(tmp_path, **changes):
    path = tmp_path / "model.json"
    path.write_text(json.dumps({**load_model("esp32").model_dump(), **changes}))
    return path


def normal_level(rssi_dbm, scale_ps=1000.0, **more):
    error = {"family": "normal", "parameters": {"loc_ps": 0, "scale_ps": scale_ps}}
    return {"rssi_dbm": rssi_dbm, "error": error, **more}


@pytest.mark.parametrize(
    ("power_dbm", "mean_ps", "std_ps"),
    [(-42, 0, 1053.43), (-69, 4733.01, 1634.68), (-78, 9809.9, 3836.75), (-95, 9809.9, 3836.75)],
)
@pytest.mark.parametrize("true_rtt_ps", [50_000, 50_781])
def test_the_published_model_gives_table_3_steps_included(power_dbm, mean_ps, std_ps, true_rtt_ps):
    sampler = Sampler(load_model("esp32"), 20)
    links = Links(power_dbm=np.array([power_dbm], float), true_rtt_ps=true_rtt_ps)
    rows, rng = Rows(link=np.zeros(400_000, int)), np.random.default_rng(0)
    errors_ps = draw_sessions(sampler, links, rows, rng).rtt_ps - true_rtt_ps
    assert errors_ps.mean() == pytest.approx(mean_ps, abs=std_ps / 150)
    assert errors_ps.std() == pytest.approx(std_ps, rel=0.005)


def test_levels_are_interpolated():
    sampler, z = Sampler(load_model("esp32"), 20).levels, np.array([-1.0, 0.0, 2.5])
    halfway = (sampler.errors_ps(-69, z) + sampler.errors_ps(-78, z)) / 2
    assert sampler.errors_ps(-73.5, z) == pytest.approx(halfway)


def test_measured_failures_hold_where_measured_and_the_link_fades_beyond(tmp_path):
    levels = [normal_level(-40, failure_rate=0.1), normal_level(-60, failure_rate=0.3)]
    sampler = Sampler(load_model(edited(tmp_path, levels=levels)), 20, sensitivity_dbm=-89)
    rates = sampler.failure_rate(np.array([-30, -50, -70, -100]))
    assert rates == pytest.approx([0.1, 0.2, 0.3, 1.0], abs=1e-3)


def test_another_bandwidth_is_not_passed_off():
    with pytest.raises(InputError, match="no errors for 40 MHz, only for 20 MHz"):
        Sampler(load_model("esp32"), 40)


def test_a_model_survives_its_file(tmp_path):
    assert load_model(edited(tmp_path)) == load_model("esp32")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 99, "novelty": 1}, "format version 99.*upgrade"),
        ({"format": "other"}, "not an error model"),
        ({"step": 1}, "step: unknown key; did you mean 'step_ps'"),
        ({"levels": [normal_level(-40, -5)]}, r"levels\[0\].error: scale_ps should be above 0"),
        ({"levels": [normal_level(-40, 1e30)]}, "beyond 1 ms"),
        ({"levels": [normal_level(-40, float("nan"))]}, "finite"),
        ({"levels": [normal_level(-40)] * 2}, "two levels have the same"),
        ({"levels": [{"rssi_dbm": -40}]}, "needs an error distribution"),
    ],
)
def test_a_bad_model_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        load_model(edited(tmp_path, **changes))


def test_an_unknown_name_lists_the_published_models():
    with pytest.raises(InputError, match=r"published model: .*esp32"):
        load_model("esp23")
