"""`info` breaks a capture down, and its figures are those of the frames themselves."""

import itertools
import json
import subprocess
import sys

import numpy as np
import pytest

import ftm_testbed
from ftm_testbed import InputError, info
from ftm_testbed.analysis.summary.accuracy import averaging_curve
from ftm_testbed.analysis.summary.totals import Tally
from ftm_testbed.capture.making import saved
from ftm_testbed.reports.captures import views
from ftm_testbed.reports.layout import lines_of
from support import logs
from support.ranges import METRES_PER_PS, ranged
from support.rigs import command

SWEEP = np.array(list(itertools.product([0.0, 20.0, 40.0], [1, 6, 11], [8, 32])) * 2)
ERRORS_M = np.random.default_rng(0).normal(SWEEP[:, :1] / 20 + SWEEP[:, 1:2] / 10, 0.3, (36, 6))


def sweep(**more):
    attenuation_db, channel, frames = SWEEP.T
    settings = {"channel": channel.astype(int), "frames_requested": frames.astype(int)}
    return ranged(ERRORS_M, attenuation_db=attenuation_db, purpose="sweep", **settings, **more)


@pytest.mark.parametrize("seed", range(10))
def test_tallies_add_up_to_the_moments_of_the_values(seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(300) < 0.1, np.nan, 1e9 + rng.normal(size=300))
    session, group = rng.integers(40, size=300), rng.integers(5, size=45)
    merged = Tally.of(values, session, 45).merged(group, 6)
    for number in np.unique(group[session]):
        own, found = values[group[session] == number], merged.moments(number)
        assert found.mean == pytest.approx(np.nanmean(own), abs=1e-5)
        assert found.std == pytest.approx(np.nanstd(own, ddof=1), rel=1e-4)
    assert merged.moments(5) is None


def test_a_sweep_has_a_group_for_each_point():
    found = info(sweep(failed=[0]))

    assert found.by == ["attenuation_db", "channel", "frames_requested"]
    assert len(found.groups) == 18
    for group in found.groups:
        chosen = ([group[key] for key in found.by] == SWEEP).all(axis=1)
        own_m = ERRORS_M[chosen & (np.arange(36) > 0)]
        counts = group["sessions"], group["failed_sessions"], group["frames"]
        assert counts == (2, chosen[0], own_m.size)
        assert group["error_m"].mean == pytest.approx(own_m.mean(), abs=2e-4)
        assert group["error_m"].std == pytest.approx(own_m.std(ddof=1), abs=2e-4)
        assert group["rtt_ps"].mean * METRES_PER_PS == pytest.approx(10 + own_m.mean(), abs=2e-4)
    assert max(map(len, lines_of(views.summary(found)))) <= 80


def test_the_command_groups_by_short_names(tmp_path):
    path = saved(sweep(), tmp_path / "a.ftm")._path
    found = json.loads(command("info", path, "--by", "frames,channel", "--json").stdout)
    first = found["groups"][0]
    assert (first["frames_requested"], first["channel"], first["frames"]) == (8, 1, 36)
    assert first["error_m"].keys() == first["rtt_ps"].keys() == {"mean", "std"}
    assert (
        "Also varying: attenuation_db (3 values)" in command("info", path, "--by", "channel").stdout
    )


def test_calibration_is_allowed_for():
    found = info(ranged(np.zeros((2, 3)), channel=[1, 6], calibration_offset_ps=[0.0, 1e4]))
    means_m = [group["error_m"].mean for group in found.groups]
    assert means_m == pytest.approx([0, -1e4 * METRES_PER_PS], abs=1e-4)


def test_a_label_that_changes_within_sessions_divides_their_frames():
    antenna = {"label.antenna": ["a", "b"] * 8}
    found = info(ranged([[1, 3, 1, 3]] * 4, of_frames=antenna))
    assert [(one["antenna"], one["frames"]) for one in found.groups] == [("a", 8), ("b", 8)]
    assert [one["error_m"].mean for one in found.groups] == pytest.approx([1, 3], abs=1e-3)


@pytest.mark.parametrize("sessions", [30, 600])
def test_many_places_and_a_label_for_each_row_leave_the_default_short(sessions):
    rows = np.arange(sessions)
    capture = ranged(
        np.zeros((sessions, 1)),
        true_distance_m=1 + rows / 10,
        responder=[f"AP{row % 3}" for row in rows],
        **{"label.serial": [f"row {row}" for row in rows]},
    )
    found = info(capture)
    assert (found.by, len(found.groups)) == (["responder"], 3)
    assert len(lines_of(views.summary(found))) < 25
    assert len(info(capture, by="serial").groups) == sessions


def test_a_label_that_is_a_result_is_not_grouped_by_unasked():
    labels = {
        "label.flag": ["0"] * 5 + ["1"] * 95,
        "label.filtered": [f"{row % 20}.5" for row in range(100)],
        "label.phone": ["a", "b"] * 50,
    }
    assert info(ranged(np.zeros((100, 1)), failed=range(5), **labels)).varying == {"phone": 2}


def test_a_search_for_a_target_power_does_not_count_as_that_power():
    purposes, targets = ["search", "sweep"] * 2, [-80.0, -80.0, -60.0, -60.0]
    found = info(ranged([[9.0], [1.0], [9.0], [2.0]], purpose=purposes, target_dbm=targets))
    means_m = {one["target_dbm"]: round(one["error_m"].mean, 2) for one in found.groups}
    assert means_m == {-80: 1, -60: 2, None: 9}


@pytest.mark.parametrize(
    ("by", "message"), [("chanel", "did you mean channel"), ("error_m", "other")]
)
def test_a_bad_key_is_refused(by, message):
    with pytest.raises(InputError, match=message):
        info(sweep(), by=by)


def test_shares_are_of_absolute_errors():
    found = info(ranged([[-1, 2, -3, 4, -5, 6, -7, 8, -9, 10]]))
    shares_m = found.median_absolute_error_m, found.p90_absolute_error_m
    assert shares_m == pytest.approx((5, 9), abs=1e-3)


def test_averaging_removes_noise_and_leaves_bias():
    rng = np.random.default_rng(0)
    errors_m = rng.normal(rng.choice([-1, 1], (400, 1)), 2, (400, 20))
    curve = averaging_curve(errors_m.ravel(), np.arange(400).repeat(20))
    assert [one.frames for one in curve] == [1, 2, 4, 8, 16]
    assert [one.rms_m for one in curve] == pytest.approx(
        [(1 + 4 / one.frames) ** 0.5 for one in curve], rel=0.05
    )
    assert curve[2].scatter_m == pytest.approx(1, rel=0.05)


def test_averaging_counts_the_ends_of_sessions_too():
    errors_m = np.tile([3.0] * 8 + [1.0] * 7, 5)
    curve = averaging_curve(errors_m, np.arange(5).repeat(15))
    assert curve[0].rms_m == pytest.approx(np.sqrt(np.mean(errors_m**2)))
    assert curve[-1].rms_m == pytest.approx(((8 * 3**2 + 7 * 1.25**2) / 15) ** 0.5)


def test_info_on_a_log_needs_no_heavy_library(tmp_path):
    (tmp_path / "a.log").write_text(logs.recording(2))
    code = "import atexit, sys; "
    code += "atexit.register(lambda: print(*filter(sys.modules.get, sys.modules)))"
    code += "; from ftm_testbed.cli import main; main()"
    words = subprocess.check_output(
        [sys.executable, "-c", code, "info", tmp_path / "a.log"], text=True
    )
    assert "numpy" in words.split()
    assert not {"scipy", "altair", "pandas", "jinja2"} & set(words.split())


def test_the_real_log_shows_each_channel(field_data, tmp_path):
    log = field_data / "esp-idf-console" / "s2-v4.3-364cm.log"
    found = info(ftm_testbed.import_files(log, tmp_path / "s2.ftm", distance=3.64))
    means_m = {one["channel"]: round(one["error_m"].mean, 2) for one in found.groups}
    assert (len(means_m), means_m[6], means_m[4]) == (10, 1.76, 6.62)
