"""Other people's recordings, against the values published with them."""

import numpy as np
import pytest

import ftm_testbed
from support import halves


@pytest.mark.parametrize(
    ("name", "sessions", "failed", "frames", "mean_ps", "std_ps"),
    [
        ("s2-v4.3-364cm.log", 720, 0, 21_575, 49_762.6, 17_580.1),
        ("c3-v5.5.2-1m.log", 8, 0, 235, -152.9, 3_762.4),
        ("c3-v5.5.2-invalid-rows.log", 8, 2, 176, -29_653.8, 3_594.9),
        ("c3-v5.1-offset.log", 2, 0, 29, 611_461.7, 11_397.6),
        ("s2-2021-beta-wrap.log", 1, 0, 25, 27_232.3, 2_911.8),
    ],
)
def test_console_logs(field_data, name, sessions, failed, frames, mean_ps, std_ps):
    found = ftm_testbed.info(field_data / "esp-idf-console" / name)
    assert (found.sessions, found.failed_sessions, found.frames) == (sessions, failed, frames)
    assert (found.rtt_ps.mean, found.rtt_ps.std) == pytest.approx((mean_ps, std_ps), abs=0.05)
    assert found.step_ps == 1562.5


@pytest.mark.parametrize(
    ("name", "sessions", "failed", "why"),
    [
        ("c3-v5.5.2-status5.log", 4, 4, "every session failed (4 no_valid_measurement)"),
        ("idf-7753-s2-hang.log", 1, 1, "the board hung"),
        ("idf-8976-s3-external-ap.log", 1, 1, "every session failed"),
    ],
)
def test_console_logs_without_frames_say_why(field_data, name, sessions, failed, why):
    found = ftm_testbed.info(field_data / "esp-idf-console" / name)
    assert (found.sessions, found.failed_sessions, found.frames) == (sessions, failed, 0)
    assert any(why in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("name", "sessions", "failed", "rtts_ps", "averaged"),
    [
        ("arduino-8456-c3.log", 3, 1, [184_127] * 2, [None] * 2),
        ("idf-7753-s2-start-delay.log", 2, 1, [None], [15]),
        ("idf-8127-s2-asap.log", 2, 1, [253_322], [23]),
        ("idf-8976-s3-failures.log", 3, 2, [481_250], [1]),
    ],
)
def test_a_summary_stands_as_one_row(field_data, name, sessions, failed, rtts_ps, averaged):
    capture = ftm_testbed.open_capture(field_data / "esp-idf-console" / name)
    found = ftm_testbed.info(capture)
    assert (found.sessions, found.failed_sessions) == (sessions, failed)
    assert capture.frames.select(["rtt_ps", "averaged"]).to_pydict() == {
        "rtt_ps": rtts_ps,
        "averaged": averaged,
    }
    assert any("no frame table" in warning for warning in found.warnings)


OFFICE = "time_s,x_m,y_m,z_m,distance_m,responder_x_m,responder_y_m,responder_z_m,responder"


@pytest.mark.parametrize(
    ("name", "columns", "rows", "mean_m", "std_m"),
    [
        ("intel-office1.csv", OFFICE, 4_411, 3.5566, 5.5764),
        ("android-carpark.csv", "RTT=distance_m,real_dis=true_distance_m", 20_439, 0.8434, 1.7988),
        ("android-poco.csv", None, 1_370, 2.0677, 2.1677),
    ],
)
def test_tables(field_data, tmp_path, name, columns, rows, mean_m, std_m):
    table = field_data / "tables" / name
    found = ftm_testbed.info(ftm_testbed.import_files(table, tmp_path / "t.ftm", columns=columns))
    assert found.frames == rows
    assert (found.error_m.mean, found.error_m.std) == pytest.approx((mean_m, std_m), abs=5e-5)
    if columns:
        with pytest.raises(ftm_testbed.InputError, match="columns="):
            ftm_testbed.info(table)


@pytest.mark.parametrize(
    ("name", "rows", "mean_m", "std_m"),
    [("intel-office2.csv", 9_562, 3.7225, 5.5662), ("intel-office3.csv", 2_849, 3.6475, 5.9851)],
)
def test_walks(field_data, name, rows, mean_m, std_m):
    capture = ftm_testbed.import_files(field_data / "walks" / name, columns=OFFICE)
    found = ftm_testbed.info(capture)
    assert (found.frames, capture.provenance["notes"]) == (rows, [])
    assert (found.error_m.mean, found.error_m.std) == pytest.approx((mean_m, std_m), abs=5e-5)
    assert capture.sessions["position_m"][0].as_py().endswith(", 1.4]")
    for column in ("start_s", "position_m", "responder_position_m"):
        assert capture.sessions[column].null_count == 0


def room(field_data, name, **options):
    anchors = field_data / "rooms" / f"{name.partition('-')[0]}-anchors.csv"
    return ftm_testbed.import_files(
        field_data / "rooms" / f"{name}.csv", anchors=anchors, **options
    )


GRID = "X=x_m*0.6,Y=y_m*0.6"


@pytest.mark.parametrize(
    ("name", "ranges", "unanswered", "mean_m", "std_m"),
    [
        ("office-train", 23_802, 498, 0.2649, 1.0496),
        ("office-test", 7_939, 161, 0.2704, 1.1390),
        ("corridor-train", 20_193, 5_307, 1.8250, 1.9523),
        ("corridor-test", 6_868, 1_832, 1.6246, 1.9576),
    ],
)
def test_rooms(field_data, name, ranges, unanswered, mean_m, std_m):
    capture = room(field_data, name, columns=GRID)
    found = ftm_testbed.info(capture)
    assert (found.frames, found.failed_sessions) == (ranges, unanswered)
    assert (found.error_m.mean, found.error_m.std) == pytest.approx((mean_m, std_m), abs=5e-5)
    assert 5 * len(capture.sessions["scan"].unique()) == found.sessions
    assert capture.provenance["doubts"] == []
    with pytest.raises(ftm_testbed.InputError, match=r"steps of about 0\.(6|59|6[1-3]) m"):
        room(field_data, name)


def test_thirty_scans_of_one_link_make_a_session(field_data):
    capture = room(field_data, "office-train", columns=GRID, rows_per_session=30)
    assert (len(capture.sessions), len(capture.frames)) == (24_300 // 30, 23_802)
    assert np.bincount(capture.frames["session"]).max() == 30


def test_the_circle(field_data):
    folder = field_data / "esp32s3-circle"
    capture = ftm_testbed.import_files(folder, columns=halves.OUTDOOR_COLUMNS, distance=5)
    found = ftm_testbed.info(capture)
    assert (len(capture.points), found.sessions, found.frames) == (12, 60, 3_765)
    assert (found.error_m.mean, found.error_m.std) == pytest.approx((2.391, 6.443), abs=5e-4)
    assert capture.provenance["doubts"] == []


def test_the_pcap(field_data):
    frames = ftm_testbed.open_capture(field_data / "pcap" / "intel-google-asap.pcapng").frames
    first = frames.select(["t1_ps", "t4_ps", "rtt_ps"]).to_pylist()[0]
    assert (len(frames), *first.values()) == (7, 13488947233800, 13489023050600, None)


def test_ftm_ns3_output(field_data, tmp_path):
    whole, broken = sorted(field_data.glob("ftm-ns3/*_50m.txt"))
    capture = ftm_testbed.import_files(whole, tmp_path / "a.ftm", distance=50, rows_per_session=79)
    found = ftm_testbed.info(capture)
    assert (found.source, found.sessions, found.frames) == ("simulated", 180, 14_220)
    # The reference's figures for S4 at 50 m, within twice the spread between runs.
    assert (found.error_m.mean, found.error_m.std) == pytest.approx((-0.42, 1.87), abs=0.14)
    assert (ftm_testbed.info(broken).frames, ftm_testbed.info(broken).failed_sessions) == (
        540,
        13_680,
    )


@pytest.fixture(scope="module")
def outdoor(field_data, tmp_path_factory):
    return halves.outdoor(field_data, tmp_path_factory.mktemp("outdoor") / "outdoor.ftm")


def test_the_outdoor_files(outdoor):
    found = ftm_testbed.info(outdoor)
    assert (len(found.places), found.sessions, found.frames) == (17, 85, 5_341)
    assert (found.error_m.mean, found.error_m.std) == pytest.approx((2.389, 3.770), abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("split", ["even to odd", "odd to even"])
def test_half_of_the_outdoor_sessions_predict_the_rest(outdoor, split):
    # One replay's distance scatters by 0.1 m, so the mean needs many seeds to be held to 0.4 m.
    distance_m, _, spread = halves.over_seeds(outdoor, split, seeds=100).mean(axis=0)
    assert distance_m <= 0.40
    assert 0.75 <= spread <= 1.25


def test_half_of_the_s2_log_predicts_the_rest(field_data, tmp_path):
    real = halves.s2_log(field_data, tmp_path / "s2.ftm")
    distance_m, _, spread = halves.over_seeds(real, "even to odd").mean(axis=0)
    assert distance_m <= 2 * ftm_testbed.compare(real, real).overall.noise_floor.wasserstein_m
    assert 0.75 <= spread <= 1.25


@pytest.mark.slow
def test_a_model_beats_the_published_one_at_positions_that_it_has_not_seen(outdoor):
    some = outdoor.sessions["point"].to_numpy() % 2 == 0
    model, others = ftm_testbed.fit(halves.only(outdoor, some)), halves.only(outdoor, ~some)
    ours, published = (
        np.mean([halves.scores(others, one, seed)[0] for seed in range(40)])
        for one in (model, "esp32")
    )
    assert ours < published / 2


def test_independent_frames_are_told_from_real_ones(outdoor, tmp_path):
    again = ftm_testbed.replay(
        outdoor, tmp_path / "r.ftm", model=ftm_testbed.fit(outdoor, kind="levels")
    )
    found = ftm_testbed.compare(outdoor, again)
    assert {"spread within sessions", "correlation"} <= set(found.overall.differences)
    assert found.sessions.classifier.accuracy > 0.85


def test_the_correction_at_positions_left_out(outdoor):
    checked = ftm_testbed.learn_correction(outdoor).validation
    assert (checked.held_out, checked.folds, round(checked.before_m, 1)) == ("position", 17, 2.6)
    assert checked.after_m <= 1.1


def test_the_s2_log_goes_round_the_loop(field_data, tmp_path):
    log = field_data / "esp-idf-console" / "s2-v4.3-364cm.log"
    real = ftm_testbed.import_files(log, tmp_path / "s2.ftm", distance="from-name")
    assert set(real.sessions["channel"].to_pylist()) == set(range(1, 11))
    again = ftm_testbed.replay(real, tmp_path / "replay.ftm", model=ftm_testbed.fit(real))
    overall = ftm_testbed.compare(real, again, report=tmp_path / "report.html").overall
    assert overall.distances.wasserstein_m < 2 * overall.noise_floor.wasserstein_m
    assert "imported" in (tmp_path / "report.html").read_text()
    published = ftm_testbed.replay(real, tmp_path / "published.ftm", model="esp32")
    assert {"bias", "spread"} <= set(ftm_testbed.compare(real, published).overall.differences)


@pytest.mark.parametrize(
    ("name", "frames", "mean_ps", "rssi_dbm", "failures"),
    [
        ("legacy-success.txt", 100, -45_392.8, None, {}),
        ("mainline-success.txt", 1, 48_877, -50, {}),
        ("mainline-success-lci.txt", 1, 88_982, -47, {}),
        ("mainline-no-response.txt", 0, None, None, {"no_response": 1}),
        ("mainline-unsupported.txt", 0, None, None, {"not_started": 1}),
        ("legacy-einval.txt", 0, None, None, {"not_started": 1}),
        ("legacy-status5-fragment.txt", 0, None, None, {"failed": 1}),
    ],
)
def test_iw_output(field_data, name, frames, mean_ps, rssi_dbm, failures):
    found = ftm_testbed.info(field_data / "iw" / name)
    assert (found.frames, found.failures) == (frames, failures)
    assert (found.rtt_ps and found.rtt_ps.mean) == pytest.approx(mean_ps, abs=0.05)
    assert (found.rssi_dbm and found.rssi_dbm.mean) == rssi_dbm
    assert frames < 2 or found.rtt_ps.std == pytest.approx(3_218.4, abs=0.05)
