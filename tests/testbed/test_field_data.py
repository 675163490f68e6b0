"""Other people's recordings, against the values published with them."""

import pytest

import ftm_testbed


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
        ("arduino-8456-c3.log", 3, 1, "no frame table"),
        ("idf-7753-s2-hang.log", 1, 1, "the board hung"),
        ("idf-7753-s2-start-delay.log", 2, 1, "no frame table"),
        ("idf-8127-s2-asap.log", 2, 1, "no frame table"),
        ("idf-8976-s3-external-ap.log", 1, 1, "every session failed"),
        ("idf-8976-s3-failures.log", 3, 2, "no frame table"),
    ],
)
def test_console_logs_without_frames_say_why(field_data, name, sessions, failed, why):
    found = ftm_testbed.info(field_data / "esp-idf-console" / name)
    assert (found.sessions, found.failed_sessions, found.frames) == (sessions, failed, 0)
    assert any(why in warning for warning in found.warnings)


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
