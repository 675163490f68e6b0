import numpy as np
import pytest

from ftm_testbed import InputError, compare, fit, import_files, info, load_model, replay
from support import logs
from support.captures import capture_of, quantised

TABLE_3 = {-42: (0.0, 1053.43), -69: (4733.01, 1634.68), -78: (9809.9, 3836.75)}


def noise(mean_ps, shape=(20, 30), seed=0):
    return quantised(np.random.default_rng(seed).normal(mean_ps, 2000, shape))


@pytest.mark.parametrize("dbm", TABLE_3)
def test_the_demo_recovers_table_3(demo, dbm):
    (level,) = [level for level in demo.model.levels if round(level.rssi_dbm) == dbm]
    (mean_ps, std_ps), seen = TABLE_3[dbm], level.evidence
    assert seen.frames >= 2000
    assert level.error.family == "normal"
    assert abs(seen.mean_ps.value - mean_ps) < 3 * std_ps / np.sqrt(seen.frames)
    assert abs(seen.std_ps.value - std_ps) < 3 * std_ps / np.sqrt(2 * seen.frames)


def test_the_demos_model_and_mirror(demo):
    assert load_model(demo.files[1]) == demo.model
    assert (demo.model.source, demo.model.step_ps) == ("emulated", 1562.5)
    assert demo.model.levels[0].failure_rate == 0 < 0.3 < demo.model.levels[-1].failure_rate
    assert demo.comparison.verdict == "indistinguishable"


def test_a_dead_level_keeps_its_failure_rate():
    model = fit(capture_of({-50: noise(0), -95: np.empty((0, 30))}, failed=5))
    assert [level.failure_rate for level in model.levels] == pytest.approx([0.2, 1])
    assert (model.levels[1].rssi_dbm, model.levels[1].error) == (-95, None)
    assert "No distribution at -95 dBm: only 0 frames" in model.notes[-1]


def test_thin_neighbours_are_joined_but_distant_ones_are_not():
    thin = {dbm: noise(0, (2, 30), -dbm) for dbm in (-50, -51, -52, -70)}
    levels = fit(capture_of({-40: noise(0), **thin})).levels
    assert [(lv.rssi_dbm, lv.evidence.sessions) for lv in levels] == [(-40, 20), (-51, 6), (-70, 2)]


def test_without_truth_errors_are_relative_to_the_strongest_level(tmp_path):
    capture = capture_of({-40: noise(0), -70: noise(5000, seed=1)}, distance_m=None)
    model = fit(capture)
    assert model.reference == "strongest_level"
    means = [level.evidence.mean_ps.value for level in model.levels]
    assert means == pytest.approx([0, 5000], abs=300)
    comparison = compare(capture, replay(capture, tmp_path / "replay.ftm"))
    assert (comparison.quantity, comparison.verdict) == ("range", "indistinguishable")


def test_without_rssi_there_is_one_level(tmp_path):
    capture = capture_of({None: noise(3000)})
    (level,) = fit(capture).levels
    assert level.rssi_dbm is None
    assert compare(capture, replay(capture, tmp_path / "r.ftm")).verdict == "indistinguishable"


def test_nothing_to_fit_is_an_error_and_writes_nothing(tmp_path):
    with pytest.raises(InputError, match=r"(?s)made.ftm cannot be fitted.*constant"):
        fit(capture_of({-40: np.zeros((10, 30))}), tmp_path / "model.json")
    with pytest.raises(InputError, match="holds no frames"):
        fit(capture_of({-40: np.empty((0, 30))}, failed=4), tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


def test_a_replay_keeps_the_sessions_and_draws_new_errors(tmp_path):
    text = "".join(logs.session([90_000 + n, 91_000, 99_000], -42) for n in range(60))
    (log := tmp_path / "a.log").write_text(text)
    real = import_files(log, tmp_path / "a.ftm", distance=3)
    one, again, other = (
        replay(real, tmp_path / name, model="esp32", seed=seed)
        for name, seed in (("1", 1), ("2", 1), ("3", 2))
    )
    assert one.frames == again.frames != other.frames
    kept = ["session", "token", "rssi_dbm", "t1_ps", "t2_ps", "t3_ps"]
    assert one.frames.select(kept) == real.frames.select(kept)
    summary = info(one)
    assert summary.source == "simulated"
    assert (summary.error_m.mean, summary.error_m.std) == pytest.approx((0, 0.158), abs=0.04)


def test_failures_without_rssi_are_replayed_at_their_rate(tmp_path):
    rng = np.random.default_rng(0)
    good = [logs.session(rng.integers(0, 9000, 5).tolist()) for _ in range(300)]
    (log := tmp_path / "a.log").write_text("".join(good) + logs.failure(3) * 100)
    summary = info(replay(log, tmp_path / "replay.ftm"))
    assert summary.sessions == 400
    assert 75 < summary.failed_sessions < 125
