import sqlite3
from contextlib import closing

import numpy as np
import pytest
from scipy import stats

from ftm_testbed import InputError, compare, dry_run, fit, info, open_capture, replay, run
from support.rigs import PATH, write_campaign

# The paper's Table 2: gamma, delta, xi and lambda.
TABLE_2 = {
    -34: (3.185, 5.478, 6607.307, 10570.049),
    -54: (5.245, 6.785, 11337.622, 13422.492),
    -60: (2.956, 5.965, 7871.393, 16622.557),
    -66: (1.568, 2.651, 6467.335, 10780.686),
    -72: (1.684, 1.538, 9816.639, 9491.488),
    -74: (4.690, 1.959, 28439.427, 6570.589),
    -76: (7.140, 2.171, 38988.747, 3882.820),
    -78: (8.522, 2.687, 64794.774, 7235.396),
    -80: (10.561, 3.346, 99724.650, 11258.496),
    -82: (21.623, 7.213, 282943.146, 33155.660),
}


def intel(folder, sweep, initiator=None, responder=None, **keys):
    """At 0 dB this rig delivers -34 dBm."""
    devices = {
        "initiator": initiator or {"driver": "nl80211"},
        "responder": responder or {"driver": "hostapd"},
        "attenuator": {"driver": "minicircuits"},
    }
    rig = {"devices": devices, "path": {**PATH, "fixed_loss_db": 54}}
    return write_campaign(folder, rig=rig, sweep=sweep, **keys)


@pytest.mark.slow
def test_a_sweep_recovers_table_2(tmp_path):
    sweep = {"attenuation_db": [-34 - dbm for dbm in TABLE_2], "frames": 128, "bursts": 64}
    model = fit(run(intel(tmp_path, sweep, sessions=32), tmp_path / "a.ftm").capture)
    shares = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    for level, parameters in zip(model.levels, TABLE_2.values(), strict=True):
        paper = stats.johnsonsu(*parameters)
        # A sample quantile's standard error.
        errors = np.sqrt(shares * (1 - shares) / 2048) / paper.pdf(paper.ppf(shares))
        fitted = level.error.from_normal(stats.norm.ppf(shares))
        assert (np.abs(fitted - paper.ppf(shares)) < 4 * errors).all(), level.rssi_dbm


def test_both_bandwidths_have_the_papers_noise(tmp_path):
    sweep = {"attenuation_db": 6, "bandwidth_mhz": [20, 40], "frames": 128, "bursts": 64}
    levels = fit(run(intel(tmp_path, sweep, sessions=32), tmp_path / "a.ftm").capture).levels
    found = {level.bandwidth_mhz: level.evidence.std_ps.value for level in levels}
    assert found == pytest.approx({20: 2563, 40: 1075}, rel=3 / np.sqrt(2 * 2048))


def test_bursts_are_fitted_and_mirrored_as_means(tmp_path):
    sweep = {"attenuation_db": 6, "frames": [20, 68], "bursts": 4}  # Means of 4, and of 16.
    campaign = intel(tmp_path, sweep, sessions=150)
    real = open_capture(run(campaign, tmp_path / "a.ftm").capture)
    model = fit(real)
    (level,) = model.levels
    assert (model.averaged, level.frame_loss_rate) == (4, 0)
    assert level.evidence.std_ps.value == pytest.approx(2563 / 2, rel=0.07)
    mirror = open_capture(run(campaign, tmp_path / "b.ftm", simulate=model).capture)
    for capture in (real, mirror, replay(real, tmp_path / "c.ftm", model=model)):
        rtt_ps, averaged, variance = (
            capture.frames[name].to_numpy() for name in ("rtt_ps", "averaged", "rtt_variance_ps2")
        )
        assert [rtt_ps[averaged == n].std() for n in (4, 16)] == pytest.approx(
            [1281, 641], rel=0.13
        )
        assert np.sqrt(variance.mean()) == pytest.approx(2563, rel=0.08)
    assert compare(real, mirror).verdict == "indistinguishable"


@pytest.mark.parametrize(("dialect", "bursts"), [("legacy", 1), ("mainline", 2)])
def test_iw_against_an_access_point_gives_what_nl80211_does(tmp_path, dialect, bursts):
    sweep = {
        "attenuation_db": [6, 80],
        "channel": 11,
        "bandwidth_mhz": 40,
        "frames": 8,
        "bursts": bursts,
    }
    access_point = {"driver": "access-point", "mac": "02:00:00:00:07:07", "channel": 11}
    captures = [
        open_capture(run(intel(tmp_path, sweep, radio, access_point), tmp_path / name).capture)
        for name, radio in (("a", {"driver": "iw", "dialect": dialect}), ("b", None))
    ]
    assert captures[0].frames == captures[1].frames
    assert captures[0].sessions["status"].to_pylist() == ["ok"] * 5 + ["no_response"] * 5
    assert captures[0].source == "emulated"


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"tx_power_dbm": 8.5}, "whole dBm"),
        ({"channel": 100}, "radar"),
        ({"channel": 36}, "own country"),
        ({"frames": 512, "bursts": 256}, r"25\.5 s"),
    ],
)
def test_a_rehearsal_refuses_what_the_cards_would(tmp_path, sweep, message):
    with pytest.raises(InputError, match=message):
        run(intel(tmp_path, {"attenuation_db": 6, "frames": 2, **sweep}), tmp_path / "a.ftm")
    assert not (tmp_path / "a.ftm").exists()


@pytest.mark.parametrize(
    ("initiator", "responder"),
    [
        ({"driver": "iw", "dialect": "legacy"}, {"driver": "hostapd"}),
        ({"driver": "nl80211"}, {"driver": "esp32"}),
        ({"driver": "esp32"}, {"driver": "access-point", "mac": "02:00:00:00:07:07", "channel": 1}),
    ],
)
def test_a_low_power_that_a_radio_cannot_keep_makes_no_plan_safe(tmp_path, initiator, responder):
    rig = {
        "devices": {"initiator": initiator, "responder": responder},
        "path": {"fixed_loss_db": 30, "cables": PATH["cables"]},
    }
    with pytest.raises(InputError, match="dBm into"):
        dry_run(write_campaign(tmp_path, rig=rig, sweep={"tx_power_dbm": 2, "frames": 16}))


def test_a_variance_in_a_row_of_one_rtt_is_warned_of(tmp_path):
    def said():
        return " ".join([*info(capture).warnings, *fit(capture).notes])

    campaign = intel(tmp_path, {"attenuation_db": 6, "frames": [2, 8]}, sessions=40)
    capture = run(campaign, tmp_path / "a.ftm").capture
    assert "variance" not in said()
    with closing(sqlite3.connect(capture)) as database, database:
        database.execute("UPDATE frames SET rtt_variance_ps2 = 3814209 WHERE session > 0")
    assert said().count("39 of the 40 rows that are recorded as one RTT have a variance") == 2


HEADING = "wdev 0x1 (phy #0): Peer measurements (cookie 1):\n  Peer 02:00:00:00:07:07: status="
GOOD = f"{HEADING}0 (SUCCESS) @1\n    FTM\n      RTT_AVG: 500\n"
END = "wdev 0x1 (phy #0): peer measurement complete\n"
TARGET = "Target: 02:00:00:00:07:07, status: 0, rtt: 500 psec, distance: 7 cm\n"


@pytest.mark.parametrize(
    ("text", "status"),
    [
        (f"phy #0: FTM result! Status: 0\n{TARGET}", "ok"),
        (f"phy #0: FTM result! Status: 2\n{TARGET}", "cut_short"),
        (GOOD + END, "ok"),
        (GOOD, "cut_short"),
        (f"{GOOD}{HEADING}2 (TIMEOUT) @1\n    FTM\n      RTT_AVG: 0\n{END}", "cut_short"),
        (f"{GOOD}{HEADING}3 (FAILURE) @1 (final)\nFTM failed: UNSPECIFIED (0)\n{END}", "cut_short"),
    ],
    ids=["legacy", "legacy timeout", "mainline", "stopped", "timeout", "restart"],
)
def test_imported_output_says_that_it_was_cut(tmp_path, text, status):
    (tmp_path / "iw.txt").write_text(text)
    capture = open_capture(tmp_path / "iw.txt")
    assert capture.sessions["status"].to_pylist() == [status]
    assert capture.frames["rtt_ps"].to_pylist() == [500]
