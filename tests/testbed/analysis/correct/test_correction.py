import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftm_testbed import InputError, apply_correction, learn_correction
from ftm_testbed.analysis.correct.session_statistics import _quantiles
from support import planted


def with_echoes(seed):
    """Some frames of each session come late, by an echo."""
    rows = planted.table(
        seed=seed, places=30, sessions=3, trend=planted.knee, channels_ps=(-4000, 4000)
    )
    rng = np.random.default_rng(seed)
    late = rng.random(len(rows)) < rng.uniform(0, 0.7, 90).repeat(32)
    return rows.set_column(5, "rtt_ps", pa.array(rows["rtt_ps"].to_numpy() + 30_000 * late))


@pytest.fixture(scope="module")
def learnt(tmp_path_factory):
    folder = tmp_path_factory.mktemp("correction")
    return learn_correction(planted.imported(with_echoes(0), folder), folder / "c.json"), folder


def test_it_finds_statistic_trend_and_offsets_and_holds_on_another_capture(learnt, tmp_path):
    correction, folder = learnt
    assert correction.statistic in ("lower quartile", "lowest decile")
    assert list(correction.offsets_ps["channel"].values()) == pytest.approx([-4000, 4000], abs=400)
    other = planted.imported(with_echoes(1), tmp_path)
    result = apply_correction(folder / "c.json", other, tmp_path / "out.csv")
    assert result.before_m > 2 > 0.2 > result.after_m
    assert result.after_m == pytest.approx(result.expected_m, rel=0.35)
    rows = pyarrow.csv.read_csv(tmp_path / "out.csv")
    misses_m = rows["corrected_m"].to_numpy() - rows["true_distance_m"].to_numpy()
    assert np.abs(misses_m).mean() == pytest.approx(result.after_m, abs=1e-3)


def test_it_needs_no_truth_to_be_applied_and_says_what_it_does_not_know(learnt, tmp_path):
    rows = with_echoes(1).drop_columns(["true_distance_m", "rssi_dbm", "channel"])
    result = apply_correction(learnt[0], planted.imported(rows, tmp_path))
    assert (result.after_m, len(result.rows)) == (None, 90)
    assert "90 sessions had an RSSI outside that, or none" in result.notes[0]
    assert "no offset for channel" in result.notes[1]
    assert (
        "learnt from this data" in apply_correction(learnt[0], learnt[1] / "planted.csv").notes[0]
    )
    with pytest.raises(InputError, match="no true distances"):
        learn_correction(tmp_path / "planted.ftm")


def test_a_bias_of_each_position_is_not_passed_off_as_corrected(tmp_path):
    capture = planted.capture(tmp_path, places=30, sessions=5, frames=4, position_ps=10_000)
    checked = learn_correction(capture).validation
    assert checked.after_m > 0.9 * checked.before_m


@given(
    st.lists(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=9), min_size=1), st.floats(0, 1)
)
def test_quantiles_by_session_are_numpys(sessions, probability):
    session = np.repeat(np.arange(len(sessions)), list(map(len, sessions)))
    expected = [np.quantile(one, probability) for one in sessions]
    assert _quantiles(np.concatenate(sessions), session, probability) == pytest.approx(
        expected, abs=1e-5
    )
