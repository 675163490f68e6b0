"""Replay from a model or from the recorded sessions, what-ifs, and what `compare` sees of them."""

import re
import subprocess

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

import ftm_testbed
from ftm_sim import Scenario, simulate
from ftm_testbed import InputError, compare, fit, info, load_model, replay
from ftm_testbed.analysis.statistics.observations import observe
from support import planted
from support.halves import errors_and_spread_m


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    """Four bursts of eight frames, half a second apart, each burst with a bias of its own."""
    rows = planted.table(places=12, sessions=8, trend=planted.knee, session_ps=4000, step_ps=1)
    bursts_ps = np.random.default_rng(5).normal(0, 4000, len(rows) // 8).repeat(8).astype(int)
    place = np.arange(len(rows))
    t1 = place // 8 * 5 * 10**11 + place % 8 * 2 * 10**9 + 1
    stamps = [t1, t1 + 7, t1 + 10**8 + 7, t1 + 10**8 + rows["rtt_ps"].to_numpy() + bursts_ps]
    for number, column in enumerate(stamps, start=1):
        rows = rows.append_column(f"t{number}_ps", pa.array(column))
    return planted.imported(rows, tmp_path_factory.mktemp("real"))


@pytest.fixture(scope="module")
def model(real):
    return fit(real)


def sessions_of(capture):
    seen = observe(capture)
    errors_ps = np.rint(seen.rtt_ps - seen.true_rtt_ps[seen.session])
    return np.split(errors_ps, np.flatnonzero(np.diff(seen.session)) + 1)


def is_among(session, recorded):
    return any(np.abs(session - one).max() <= 2 for one in recorded)


def test_correlation_is_in_time_where_frames_have_times(model):
    assert 0.015 < model.structure[0].noise.correlation.length_s < 0.3


def test_independent_frames_are_told_from_sessions(real, model, tmp_path):
    structured = compare(real, replay(real, tmp_path / "a.ftm", model=model))
    plain = compare(real, replay(real, tmp_path / "b.ftm", model=fit(real, kind="levels")))
    assert (structured.verdict, plain.verdict) == ("indistinguishable", "different")
    assert structured.sessions.classifier.accuracy < 0.62 < 0.9 < plain.sessions.classifier.accuracy
    assert "a typical session scatters by" in plain.summary
    assert "neighbouring frames correlate" in plain.summary
    ours, independent = structured.sessions.a, plain.sessions.b
    assert ours.autocorrelation[0] > 0.5 > 0.1 > abs(independent.autocorrelation[0])
    # Eight frames of one burst gain next to nothing. Independent ones would gain a factor of 2.8.
    assert ours.averaging[3].scatter_m > 0.8 * ours.averaging[0].scatter_m
    assert independent.averaging[3].scatter_m < 0.4 * independent.averaging[0].scatter_m


def test_a_model_judged_on_its_own_data_is_said_to_be(tmp_path):
    own, other = (planted.capture(tmp_path, f"{seed}", seed=seed, places=2) for seed in (1, 2))
    levels = fit(own, kind="levels")
    again = ftm_testbed.import_files(tmp_path / "1.csv", tmp_path / "again.ftm", distance=2)
    for capture, expected in ((own, True), (again, True), (other, False)):
        found = compare(capture, replay(capture, tmp_path / "r.ftm", model=levels, force=True))
        assert found.in_sample is expected
        assert any("was fitted to" in note for note in found.notes) is expected


def test_recorded_sessions_are_played_whole(real, tmp_path):
    played = replay(real, tmp_path / "played.ftm", recorded=True, seed=1)
    assert played.source == "simulated"
    assert played.frames["rtt_ps"] != real.frames["rtt_ps"]
    assert all(is_among(one, sessions_of(real)) for one in sessions_of(played))
    assert "recorded" not in played.provenance["model"]


@pytest.mark.parametrize("recorded", [False, True])
def test_what_if_bursts_were_shorter(real, model, tmp_path, recorded):
    options = {"recorded": True} if recorded else {"model": model}
    short = replay(real, tmp_path / "short.ftm", frames_per_burst=2, **options)
    assert short.frames["t1_ps"][:4] == real.frames["t1_ps"].take([0, 1, 8, 9])
    assert info(short).frames == len(real.frames) // 4
    firsts = [one[np.arange(32) % 8 < 2] for one in sessions_of(real)]
    assert all(is_among(one, firsts) for one in sessions_of(short)) is recorded
    assert "what if: a burst has at most 2 frames" in info(short).warnings


def test_what_if_it_were_farther_or_weaker(tmp_path):
    near = planted.capture(tmp_path, places=1, sessions=400, frames=8, trend=planted.knee)
    fitted = fit(near)
    far = info(replay(near, tmp_path / "far.ftm", model=fitted, distance_m=4))
    weak = info(replay(near, tmp_path / "weak.ftm", model=fitted, rssi_shift_db=-6))
    assert far.places[0].true_distance_m == 4
    for moved in (far, weak):
        assert moved.rssi_dbm.mean == pytest.approx(info(near).rssi_dbm.mean - 6, abs=1.5)
        assert moved.error_m.mean > info(near).error_m.mean + 0.1


@pytest.mark.parametrize(
    "options",
    [
        {"frames_per_burst": 0},
        {"distance_m": -1},
        {"rssi_shift_db": np.nan},
        {"recorded": True, "model": "esp32"},
    ],
)
def test_bad_what_ifs_are_refused(real, tmp_path, options):
    with pytest.raises(InputError, match=r"give|choose"):
        replay(real, tmp_path / "out.ftm", **options)


def test_one_session_can_be_played(tmp_path):
    one = planted.capture(tmp_path, places=1, sessions=1)
    assert replay(one, tmp_path / "out.ftm", recorded=True).frames["rtt_ps"] == one.frames["rtt_ps"]


@pytest.mark.parametrize("kind", ["structured", "recorded"])
def test_campaigns_scenarios_and_studies_range_against_it(real, tmp_path, kind):
    radio = real if kind == "recorded" else fit(real)
    spread_m = errors_and_spread_m(real)[1]
    _, campaign = ftm_testbed.init(tmp_path / "lab")
    campaign.write_text(re.sub(r"(?m)^sessions = \d+", "sessions = 2", campaign.read_text()))
    mirror = ftm_testbed.run(campaign, tmp_path / "mirror.ftm", simulate=radio)
    found = compare(real, mirror).sessions
    assert found.b.within_std_m == pytest.approx(spread_m, rel=0.25)
    assert found.b.autocorrelation[0] > 0.3
    nodes = {"a": {"position_m": [0, 0]}, "b": {"position_m": [10, 0]}}
    sessions = [{"initiator": "a", "responder": "b", "count": 60}]
    ftm = {"bursts": 4, "frames_per_burst": 8}
    ran = simulate(Scenario(model=load_model(radio), nodes=nodes, sessions=sessions, ftm=ftm))
    rtts_ps = np.array([[row.rtt_ps for row in one.result.frames] for one in ran.sessions])
    assert rtts_ps.mean(axis=1).std() == pytest.approx(4500, rel=0.4)
    study = ftm_testbed.study("ranging", model=radio)
    assert not any("hallway" in note for note in study.notes)
    assert study.rows[0]["std_m"] == pytest.approx(0.9, rel=0.25)


def test_the_table_of_levels_compiles_in_the_shape_that_ftm_ns3_has(model, tmp_path):
    count = ftm_testbed.export_levels(model, tmp_path / "levels.cc")
    assert ftm_testbed.export_levels(model, tmp_path / "levels.csv") == count > 3
    table = pa.csv.read_csv(tmp_path / "levels.csv").to_pylist()
    for row in table:
        curve = stats.johnsonsu(row["gamma"], row["delta"], row["xi_ps"], row["lambda_ps"])
        assert abs(curve.median() - row["mean_ps"]) < 0.5 * row["std_ps"]
        assert curve.ppf(0.84) - curve.ppf(0.16) == pytest.approx(2 * row["std_ps"], rel=0.3)
    # The assignments are C++; as C, each becomes the initialiser of the same struct.
    code = (tmp_path / "levels.cc").read_text()
    code = re.sub(r"m_sig_str_map\[-(\d+)\]", r"struct johnsonsuParams at_\1", code)
    first = round(-table[0]["rssi_dbm"])
    (tmp_path / "check.c").write_text(
        "#include <stdio.h>\nstruct johnsonsuParams { double gamma, delta, lamda, xi; };\n"
        f'{code}int main(void) {{ printf("%d %f", signal_strengths[0], at_{first}.xi); }}'
    )
    subprocess.run(["cc", "-o", tmp_path / "check", tmp_path / "check.c"], check=True)
    printed = subprocess.check_output([tmp_path / "check"], text=True).split()
    assert list(map(float, printed)) == pytest.approx([-first, table[0]["xi_ps"]])
