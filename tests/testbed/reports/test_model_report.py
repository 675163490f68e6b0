"""A model's report draws each of its parts, with the numbers that its file has."""

import math

import pytest

from ftm_sim import ErrorModel, published_models
from ftm_testbed.reports.captures.reporting import report
from support.charts import assert_table_agrees, drawn, named
from support.ranges import METRES_PER_PS

NORMAL = {"family": "normal", "parameters": {"loc_ps": 0, "scale_ps": 1000}}
LEVELS = [{"rssi_dbm": dbm, "error": NORMAL, "failure_rate": 0.25} for dbm in (-80, -40)]


def curve(weak, strong):
    return {"rssi_dbm": [-80, -40], "values": [weak, strong]}


STRUCTURE = {
    "mean_ps": curve(8000, 2000),
    "offsets_ps": {"channel": {"1": -500, "<b>": 500}},
    "bias_scale": curve(3, 1),
    "position": {"error": NORMAL},
    "places": [{"distance_m": 5, "bias_ps": 700, "rssi_dbm": -60, "noise_factor": 1.5}],
    "session": NORMAL,
    "noise": {
        "std_ps": curve(4000, 1000),
        "shapes": [{"error": NORMAL}],
        "wider": 0.5,
        "by_place": 0.2,
        "kinds": [{"name": "steady", "error": NORMAL, "weight": 1}],
        "correlation": {"share": {"values": [0.5]}, "length_frames": 4},
    },
    "slips": {"size_ps": 12_500, "rate": 0.1},
    "outliers": {"rate": 0.01, "sizes_ps": [1e5, 2e5]},
    "floor_ps": -3000,
    "path_loss": {"at_1_m_dbm": -40, "exponent": 2, "range_m": [1, 10]},
    "runs": {"std_ps": 300, "offsets_ps": {"first": -300, "second": 300}},
}


def model(**parts):
    return ErrorModel.model_validate({"name": "m", "source": "emulated", "levels": LEVELS, **parts})


def test_each_part_is_drawn_as_the_file_has_it():
    figures = named(report(model(structure=[STRUCTURE])).figures)

    def ys(name, scale=METRES_PER_PS):
        return pytest.approx([one["y"] / scale for one in drawn(figures[name])], rel=1e-3)

    assert ys("trend") == [8000, 2000, -3000, -3000]
    assert ys("offset-by-channel") == [-500, 500]
    assert ys("offset-by-run") == [-300, 300]
    assert ys("bias-against-power") == [3000, 1000, 3000, 1000]
    assert ys("places") == [1400]
    assert ys("noise") == [4000, 1000]
    assert ys("noise-by-place", 1) == [1.5]
    assert ys("slips", 1) == [90, 10]
    assert ys("failures-against-power", 1) == [25, 25]
    assert drawn(figures["outliers"])[-1]["y"] == pytest.approx(2e5 * METRES_PER_PS, rel=1e-3)
    assert drawn(figures["correlation"])[0]["y"] == pytest.approx(0.5 * math.exp(-1 / 4), abs=1e-4)
    assert [one["y"] for one in drawn(figures["path-loss"])][-2:] == [-60, -60]
    assert "steady" in drawn(figures["noise-shapes"])[0]["capture"]
    for figure in figures.values():
        assert_table_agrees(figure)
        assert "emulated" in figure.spec["title"]["text"]


@pytest.mark.parametrize("name", published_models())
def test_a_published_model_has_a_report(name):
    figures = named(report(name).figures)
    assert {"error-against-power", "distributions", "sessions"} <= set(figures)
    assert ("multipath" in figures) == name.endswith(("hall", "hallway", "wireless"))
    for figure in figures.values():
        assert_table_agrees(figure)


def test_the_curves_of_a_radio_without_rssi_follow_distance():
    law = STRUCTURE["path_loss"] | {"assumed": True}
    figures = named(report(model(structure=[STRUCTURE | {"path_loss": law}])).figures)
    assert [one["x"] for one in drawn(figures["noise"])] == [1, 100]
    assert "path-loss" not in figures


def test_a_recorded_model_shows_its_own_sessions():
    recorded = [{"rssi_dbm": -50, "bursts_ps": [[1000, 2000], [6000]]}]
    figures = named(report(model(recorded=recorded)).figures)
    frames_ps = [one["value"] / METRES_PER_PS for one in drawn(figures["sessions"])]
    assert frames_ps == pytest.approx([1000, 2000, 6000], abs=1)
    assert drawn(figures["recorded-sessions"])[0]["y"] == pytest.approx(0.45, abs=0.001)


def test_a_model_without_powers_or_with_two_bandwidths_is_drawn():
    levels = [{"rssi_dbm": None, "bandwidth_mhz": width, "error": NORMAL} for width in (20, 40)]
    plain = {
        "mean_ps": {"values": [0]},
        "noise": {"std_ps": {"values": [900]}, "shapes": [{"error": NORMAL}]},
    }
    found = report(model(levels=levels, structure=[plain | {"bandwidth_mhz": w} for w in (20, 40)]))
    assert {"noise-20-mhz", "noise-40-mhz"} <= set(named(found.figures))
    assert "emulated (not a measurement)" in found.html()
    assert len(found.table()) == 2
