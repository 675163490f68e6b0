"""Parts planted in made-up data are found, each at its size, and no others."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import f_oneway

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed import compare, fit, import_files, load_model, replay
from ftm_testbed.analysis.fit.fitting import fit_model
from ftm_testbed.analysis.statistics.smoothing import smooth_mean
from support import planted
from support.planted import knee

POWERS = np.array([-74.0, -68, -60, -52, -46])
PARTS = {"trend with RSSI", "position bias", "session bias", "correlation", "noise by session"}
PARTS |= {"slips", "outliers", "kinds of session", "noise by place", "coupling with RSSI", "floor"}
PARTS.add("crowding")
PARTS |= {f"offset by {kind}" for kind in ("channel", "initiator", "responder")}
EVERYTHING = {
    "trend": knee,
    "channels_ps": (-3000, 0, 3000),
    "position_ps": 2000,
    "session_ps": 1500,
    "widths": 0.4,
    "share": 0.6,
}


def found(folder, part=None, **planting):
    (structure,) = fit_model(planted.capture(folder, **planting), quick=True).structure
    assert PARTS - set(structure.left_out) == ({part} if part else set())
    return structure


def std_ps(error, structure):
    return error.moments_ps()[1] * structure.bias_scale.at(POWERS)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_plain_noise_has_no_parts(tmp_path, seed):
    structure = found(tmp_path, seed=seed, channels_ps=(0, 0, 0))
    assert structure.mean_ps.values == pytest.approx([0], abs=70)
    assert structure.noise.std_ps.at(POWERS) == pytest.approx(2000, rel=0.03)
    assert structure.left_out["offset by channel"] == "held-out sessions do not show it"


def test_noise_narrower_than_the_step(tmp_path):
    structure = found(tmp_path, noise_ps=lambda dbm: 800 + 0 * dbm)
    assert structure.noise.std_ps.at(POWERS) == pytest.approx(800, rel=0.06)


def test_the_trend_is_followed_and_level_beyond_the_data(tmp_path):
    structure = found(tmp_path, "trend with RSSI", trend=knee, noise_ps=lambda dbm: knee(dbm) / 2)
    assert structure.mean_ps.at(POWERS) == pytest.approx(knee(POWERS), abs=400)
    assert structure.noise.std_ps.at(POWERS) == pytest.approx(knee(POWERS) / 2, rel=0.1)
    assert structure.mean_ps.at(-120) == structure.mean_ps.at(-90) <= knee(-82)


@pytest.mark.parametrize("kind", ["channel", "responder"])
def test_offsets(tmp_path, kind):
    structure = found(tmp_path, f"offset by {kind}", **{f"{kind}s_ps": (-2000, 500, 1500)})
    offsets_ps = np.array(list(structure.offsets_ps[kind].values())) + structure.mean_ps.values
    assert offsets_ps == pytest.approx([-2000, 500, 1500], abs=120)


def test_each_bandwidth_has_its_own_parts(tmp_path):
    rows = [
        planted.table(seed=mhz, trend=lambda dbm, ps=ps: ps + 0 * dbm, places=10)
        for mhz, ps in ((20, 4000), (40, -1000))
    ]
    rows = [
        t.append_column("bw", pa.repeat(mhz, len(t))) for t, mhz in zip(rows, (20, 40), strict=True)
    ]
    model = fit(planted.imported(pa.concat_tables(rows), tmp_path))
    means_ps = {one.bandwidth_mhz: one.mean_ps.at(-60) for one in model.structure}
    assert means_ps == pytest.approx({20: 4000, 40: -1000}, abs=150)


def test_position_bias(tmp_path):
    structure = found(tmp_path, "position bias", position_ps=3000, places=100, sessions=4)
    assert std_ps(structure.position.error, structure) == pytest.approx(3000, rel=0.2)
    assert len(structure.places) == 100


def test_session_bias(tmp_path):
    structure = found(tmp_path, "session bias", session_ps=700)
    assert std_ps(structure.session, structure) == pytest.approx(700, rel=0.15)


@pytest.mark.slow
def test_correlation_is_not_taken_for_a_session_bias(tmp_path):
    noise = found(tmp_path, "correlation", share=0.7, length=5).noise
    assert noise.correlation.share.at(POWERS) == pytest.approx(0.7, abs=0.06)
    assert noise.correlation.length_frames == pytest.approx(5, rel=0.25)
    assert noise.std_ps.at(POWERS) == pytest.approx(2000, rel=0.06)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_noise_by_session(tmp_path, seed):
    """A position bias is found just where these draws, by chance, have one at the 0.4 % level."""
    rows = planted.table(seed=seed, widths=0.5, step_ps=1)
    errors_ps = rows["rtt_ps"].to_numpy() - rows["true_distance_m"].to_numpy() / METRES_PER_RTT_PS
    by_chance = f_oneway(*errors_ps.reshape(30, 10, 32).mean(axis=2)).pvalue < 0.004
    (structure,) = fit(planted.imported(rows, tmp_path)).structure
    assert PARTS - set(structure.left_out) == {
        "noise by session",
        *["position bias"] * int(by_chance),
    }
    assert (structure.noise.wider, structure.noise.narrower) == pytest.approx((0.5, 0.5), abs=0.1)
    assert structure.noise.std_ps.at(POWERS) == pytest.approx(2000, rel=0.1)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    capture = planted.capture(folder, places=80, sessions=8, **EVERYTHING)
    return capture, fit(capture, folder / "model.json"), folder


def check_everything(model, offsets_ps=(-3000, 0, 3000)):
    (structure,) = model.structure
    assert model.step_ps == planted.STEP_PS
    assert PARTS - set(structure.left_out) == {
        *("trend with RSSI", "offset by channel", "position bias", "session bias"),
        *("correlation", "noise by session"),
    }
    assert structure.mean_ps.at(POWERS) == pytest.approx(knee(POWERS), abs=1500)
    assert list(structure.offsets_ps["channel"].values()) == pytest.approx(
        list(offsets_ps), abs=500
    )
    assert std_ps(structure.position.error, structure) == pytest.approx(2000, rel=0.3)
    assert std_ps(structure.session, structure) == pytest.approx(1500, rel=0.3)
    assert structure.noise.std_ps.at(POWERS) == pytest.approx(2000, rel=0.12)
    assert structure.noise.wider == pytest.approx(0.4, abs=0.12)
    assert structure.noise.correlation.share.at(POWERS) == pytest.approx(0.6, abs=0.1)


def test_all_parts_at_once(whole):
    _, model, folder = whole
    check_everything(model)
    assert load_model(folder / "model.json") == model


def test_the_simulator_draws_the_parts_that_the_fit_finds(whole, tmp_path):
    capture, model, _ = whole
    again = replay(capture, tmp_path / "again.ftm", model=model)
    assert compare(capture, again).verdict == "indistinguishable"
    check_everything(fit(again), model.structure[0].offsets_ps["channel"].values())


def test_failures_and_lost_frames(tmp_path):
    rows, rng = planted.table(places=1, sessions=600, frames=31), np.random.default_rng(1)
    lost = (rng.random(len(rows)) < 0.1) | (rng.random(600) < 0.2).repeat(31)
    rows = rows.set_column(5, "rtt_ps", pa.array(rows["rtt_ps"].to_numpy(), mask=lost))
    rows = rows.drop_columns("rssi_dbm").append_column("frames_requested", pa.repeat(32, len(rows)))
    model = fit(planted.imported(rows, tmp_path))
    assert model.structure[0].left_out["trend with RSSI"] == "there is no RSSI"
    assert model.levels[0].failure_rate == pytest.approx(0.2, abs=0.04)
    assert model.levels[0].frame_loss_rate == pytest.approx(0.1, abs=0.01)


def test_without_truth_each_file_is_taken_to_stand_still(tmp_path):
    rows = planted.table(places=3, sessions=60, session_ps=1500).drop_columns("rssi_dbm")
    for number, part in enumerate(rows.drop_columns("true_distance_m").to_batches(60 * 32)):
        pa.csv.write_csv(part, tmp_path / f"{number}.csv")
    capture = import_files(sorted(tmp_path.glob("*.csv")), tmp_path / "all.ftm")
    (structure,) = fit(capture).structure
    assert structure.left_out["position bias"] == "the true distance is unknown"
    assert structure.session.moments_ps()[1] == pytest.approx(1500, rel=0.2)
    assert compare(capture, replay(capture, tmp_path / "again.ftm")).verdict == "indistinguishable"


def test_single_rows_give_what_they_can(tmp_path):
    capture = planted.capture(tmp_path, frames=1, sessions=60, position_ps=3000, step_ps=1)
    (structure,) = fit(capture).structure
    assert "one row" in structure.left_out["session bias"]
    assert structure.noise.std_ps.at(-60) == pytest.approx(2000, rel=0.2)
    assert structure.position.error.moments_ps()[1] == pytest.approx(3000, rel=0.3)


@settings(max_examples=12)
@given(st.integers(5, 60), st.integers(0, 1000), st.floats(1e3, 1e6))
def test_one_wild_session_at_the_edge_does_not_bend_the_curve(sessions, seed, wild_ps):
    rng = np.random.default_rng(seed)
    power_dbm, means_ps = np.sort(rng.uniform(-80, -40, sessions)), rng.normal(0, 100, sessions)
    power_dbm[0], means_ps[0] = -90, wild_ps
    mean = smooth_mean(power_dbm, means_ps, np.arange(sessions), {})[0]
    assert np.abs(mean.curve().at(np.arange(-120.0, 0))).max() <= 3 * np.abs(means_ps[1:]).max()
