"""What a correction says of another run holds, and it notices a capture of another kind."""

import json

import numpy as np
import pyarrow as pa
import pytest
from typer.testing import CliRunner

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed import apply_correction, learn_correction
from ftm_testbed.capture.making import make_capture
from ftm_testbed.cli import app
from support import planted

DISTANCES_M = np.geomspace(1.5, 40, 12)


def run(
    seed,
    *,
    distances_m=DISTANCES_M,
    sessions=2,
    frames=16,
    gain_db=0,
    offset_m=0,
    place_m=0.1,
    drift_m=0,
    slip_rate=0,
    noise_m=0.2,
    zero_ps=None,
    **said,
):
    """The bias follows the path loss, whatever the gain. With `drift_m`, bias and RSSI wander."""
    rng, place = np.random.default_rng(seed), np.arange(len(distances_m)).repeat(sessions)
    true_m = np.asarray(distances_m, float)[place]
    loss_db = 40 + 22 * np.log10(true_m) + rng.normal(0, 1, len(place))
    stretch = np.arange(len(place)) * 5 // len(place)
    wander = rng.normal(size=5)[stretch]
    bias_m = offset_m + 0.25 * np.maximum(loss_db - 55, 0) + drift_m * wander
    bias_m += rng.normal(0, place_m, len(distances_m))[place]
    rssi_dbm = gain_db - loss_db + 5 * rng.permutation(5)[stretch] * bool(drift_m)
    errors_m = bias_m[:, None] + rng.normal(0, noise_m, (len(place), frames))
    rtt_ps = (true_m[:, None] + errors_m) / METRES_PER_RTT_PS
    rates = rng.uniform(0, 2 * slip_rate, len(place))[:, None]
    rtt_ps += 12_500 * (rng.random(rtt_ps.shape) < rates)
    session = np.arange(len(place))
    points = {
        "point": np.arange(len(distances_m)),
        "true_distance_m": np.asarray(distances_m, float),
        "calibration_offset_ps": pa.array([zero_ps] * len(distances_m), pa.float64()),
    }
    rows = {
        "session": session.repeat(frames),
        "frame": np.tile(np.arange(frames), len(place)),
        "rtt_ps": rtt_ps.ravel().astype(int),
        "rssi_dbm": rssi_dbm.round().repeat(frames),
    }
    return make_capture(
        f"run-{seed}",
        {"source": "imported", "complete": True, "over": "air", **said},
        points=pa.table(points),
        sessions=pa.table({"session": session, "point": place, "status": ["ok"] * len(place)}),
        frames=pa.table(rows),
    )


@pytest.fixture(scope="module")
def learnt():
    return learn_correction(run(0))


@pytest.mark.parametrize("gain_db", [-5, 5])
def test_a_change_of_gain_is_allowed_for(learnt, gain_db):
    same, other = (apply_correction(learnt, run(1, gain_db=db)) for db in (0, gain_db))
    assert same.notes == []
    assert other.after_m == pytest.approx(same.after_m, abs=0.05)
    assert other.after_m < learnt.validation.other_run_m
    assert f"5 dB {'stronger' if gain_db > 0 else 'weaker'}" in other.notes[0]
    blind = learnt.model_copy(update={"path_loss": None})
    assert apply_correction(blind, run(1, gain_db=gain_db)).after_m > 2 * other.after_m


def test_at_one_distance_weak_power_is_not_taken_for_gain(learnt):
    found = apply_correction(learnt, run(1, distances_m=[10], sessions=20, gain_db=-6))
    assert not any("gain" in note for note in found.notes)


def test_slips_are_found_and_removed():
    correction = learn_correction(run(0, slip_rate=0.2, frames=32))
    assert correction.slips.size_ps == pytest.approx(12_500, rel=0.03)
    assert correction.slips.rate == pytest.approx(0.2, abs=0.04)
    clean, slipping = (
        apply_correction(correction, run(1, slip_rate=rate, frames=32)).after_m for rate in (0, 0.2)
    )
    assert slipping == pytest.approx(clean, abs=0.04)


def test_a_radio_without_slips_gets_none(learnt):
    assert learnt.slips is None


def test_several_runs_measure_the_error_on_another():
    runs = [run(seed, offset_m=offset_m, frames=1) for seed, offset_m in enumerate((0, 1.5))]
    checked = learn_correction(runs).validation
    assert checked.other_run_measured
    crossed_m = [apply_correction(learn_correction(a), b).after_m for a, b in (runs, runs[::-1])]
    assert checked.other_run_m == pytest.approx(np.mean(crossed_m), abs=1e-3)
    assert checked.after_m < 1 < checked.other_run_m


def test_one_position_does_not_promise_what_holds_only_there():
    options = {"distances_m": [5], "sessions": 40, "frames": 1, "place_m": 1, "noise_m": 0.05}
    correction = learn_correction(run(0, **options))
    real_m = np.mean(
        [apply_correction(correction, run(n, **options)).after_m for n in range(1, 21)]
    )
    assert correction.validation.after_m < real_m / 3
    assert correction.validation.other_run_m > real_m / 1.5
    assert "survey more positions" in correction.notes[0]


@pytest.mark.slow
def test_drift_that_rssi_happens_to_follow_is_not_passed_off_as_corrected():
    stated_m, real_m = [], []
    for seed in range(10):
        whole = run(seed, distances_m=[3], sessions=90, frames=1, drift_m=1, noise_m=0.05)
        checked = learn_correction(whole).validation
        errors_m = whole.frames["rtt_ps"].to_numpy() * METRES_PER_RTT_PS
        stated_m.append(checked.after_m)
        real_m.append(np.abs(errors_m - np.median(errors_m)).mean())
    assert np.mean(stated_m) > 0.95 * np.mean(real_m)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"over": "cable"}, "learnt over the air, and this capture counts as over a cable"),
        ({"frames": 4}, "sessions of 16 frames, and these have 4"),
        ({"noise_m": 1}, "Neighbouring frames differ by"),
        ({"distances_m": [80, 100]}, "well outside that"),
        ({"gain_db": 15}, "more than it does between runs"),
        ({"offset_m": -3}, "made these distances worse"),
    ],
)
def test_a_capture_of_another_kind_gets_a_warning(learnt, options, said):
    found = apply_correction(learnt, run(1, **options))
    assert any(said in warning for warning in found.warnings), found.warnings
    assert set(found.warnings) <= set(found.notes)


def test_what_was_learnt_from_an_emulation_warns_on_a_measurement(learnt):
    emulated = learnt.model_copy(update={"source": "emulated"})
    assert "says nothing about a real radio" in apply_correction(emulated, run(1)).warnings[0]


def test_a_zero_offset_is_removed_once():
    def misses_m(correction, **options):
        found = apply_correction(correction, run(1, offset_m=3, **options))
        misses = [row["corrected_m"] - row["true_distance_m"] for row in found.rows]
        return np.mean(misses), found

    zero_ps = 3 / METRES_PER_RTT_PS
    raw = learn_correction(run(0, offset_m=3, frames=1))
    mean_m, found = misses_m(raw, frames=1, zero_ps=zero_ps)
    assert abs(mean_m) < 0.2
    assert found.after_m < 0.5
    calibrated = learn_correction(run(0, offset_m=3, frames=1, zero_ps=zero_ps))
    assert abs(misses_m(calibrated, frames=1, zero_ps=zero_ps)[0]) < 0.2
    assert "has no calibration" in misses_m(calibrated, frames=1)[1].warnings[0]


def test_the_commands_state_the_error_that_applies(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("abc"):
        planted.capture(tmp_path, name, seed=seed, places=6, sessions=2, frames=1)

    def said(line):
        return " ".join(CliRunner().invoke(app, line.split()).stdout.split())

    assert "whole runs were held out" in said("correction learn a.ftm b.ftm --out c.json")
    other_m = json.loads((tmp_path / "c.json").read_text())["validation"]["other_run_m"]
    assert f"as here, expect a mean absolute error of {other_m:.2f} m" in said(
        "correction apply c.json c.ftm"
    )
    assert "learnt from this data" in said("correction apply c.json a.ftm")


def test_an_error_far_above_the_stated_one_is_warned_of(learnt):
    result = apply_correction(learnt, run(1, offset_m=8))
    assert 6 < result.after_m < result.before_m
    assert any("twice the error that it states" in warning for warning in result.warnings)


def test_a_correction_and_its_result_show_themselves(learnt):
    result = apply_correction(learnt, run(1))
    assert repr(result) == "<Corrected run-1: 24 sessions>"
    assert repr(learnt).startswith("<Correction 'run-0'")
    assert f"{result.after_m:.2f} m corrected" in result._repr_html_()
    assert result.table().to_pylist() == result.rows
    assert learnt.statistic in learnt.table()["statistic"].to_pylist()
    unstated = learnt.validation.model_copy(update={"other_run_m": None})
    assert "states no error" in learnt.model_copy(update={"validation": unstated})._repr_html_()
