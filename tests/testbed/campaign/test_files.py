import pytest
from hypothesis import given
from hypothesis import strategies as st

import ftm_testbed
from ftm_testbed import InputError, dry_run
from ftm_testbed.campaign.campaign_file import Sweep
from ftm_testbed.campaign.plan import load_plan
from support.rigs import PATH, write_campaign


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("campaign", "repeats =", "repeat =", r"campaign.toml:8: repeat: .* mean 'repeats'"),
        ("campaign", "attenuation_db =", "atenuation_db =", r":14: sweep.aten.* 'attenuation_db'"),
        ("campaign", "[sweep]", "[sweeps]", "did you mean 'sweep'"),
        ("campaign", "channel = 6", "Channel = 6", "did you mean 'channel'"),
        (
            "campaign",
            "channel = 6",
            "channel = 36",
            r":15: sweep.channel: 36: an ESP32 other than the C5",
        ),
        ("campaign", "channel = 6", "channel = [6, 6]", "6 is there twice"),
        ("campaign", "channel = 6", "channel = []", "should not be empty"),
        ("campaign", "channel = 6", "channel = {start = 1, stop = 6, stepp = 1}", "mean 'step'"),
        ("campaign", "channel = 6", "channel = {start = 1, stop = 6, step = 2}", "do not reach 6"),
        ("campaign", "sessions = 15", 'sessions = "15"', "should be a valid integer, not '15'"),
        ("campaign", "sessions = 15", "sessions = 0", "greater than or equal to 1"),
        ("campaign", "sessions = 15", "sessions = 1,5", "not valid TOML.*line 7"),
        ("campaign", '"shuffled" ', '"random" ', "'listed' or 'shuffled'"),
        ("campaign", "[0, 6,", "[0.1, 6,", "0.1 dB is between the 0.25 dB steps"),
        ("campaign", "[0, 6,", "[95, 6,", "above the maximum of 90 dB"),
        ("campaign", "[0, 6,", "[nan, 6,", "finite"),
        ("campaign", "format = 1", "format = 2\nnew = 1", "format version 2.*upgrade"),
        ("campaign", '"rig.toml"', '"bench.toml"', "there is no file .*bench.toml"),
        ("campaign", "bandwidth_mhz = 20", "bandwidth_mhz = 40", "no errors for 40 MHz"),
        ("rig", "velocity_factor =", "velocity =", r"rig.toml:34: path.cables\[0\].velocity: "),
        ("rig", "[[path.cables]]", "[path.cables]", "with double brackets"),
        ("rig", "velocity_factor = 0.66", 'type = "RG58"', "did you mean 'RG-58'"),
        ("rig", "velocity_factor = 0.66", "", "give its velocity_factor, or its type"),
        ("rig", "max_db =", "password =", "did you mean 'password_env'"),
        ("rig", "format = 1", 'calibration = "c.json"', "calibrate_rig"),
        ("campaign", "channel = 6", "sessions = 6", "belongs above the first"),
        ("campaign", "channel = 6", "rssi_dbm = -50", "give only attenuation_db or rssi_dbm"),
        ("campaign", "channel = 6", "distance_m = 5", "needs a rig with over_the_air"),
        ("campaign", "channel = 6", 'path = "long"', "no path 'long'"),
        ("rig", "= 0.66", "= 66", "less than or equal to 1"),
        ("rig", '"minicircuits"', '"minicircuit"', "did you mean 'minicircuits'"),
        ("rig", 'driver = "mini', 'drivr = "mini', "drivr: unknown key; did you mean 'driver'"),
        ("rig", "max_db =", "maxdb =", "devices.attenuator.maxdb: .* 'max_db'"),
        ("rig", 'responder = "responder"', 'responder = "respondr"', "did you mean 'responder'"),
        ("rig", 'responder = "responder"', 'responder = "initiator"', "name a second radio"),
        ("rig", 'responder = "responder"', 'responder = "attenuator"', "cannot be the responder"),
        ("rig", 'attenuator = "attenuator"', "", "attenuator is not on the path"),
        ("rig", 'mode = "emulated"', "", "devices.initiator: give port"),
        ("rig", '# address = "telnet://HOST"', 'address = "unit"', 'should be "telnet://HOST'),
        ("rig", "fixed_loss_db = 57.7", "fixed_loss_db = 10", "5.7 dBm into a receiver"),
    ],
)
def test_a_mistake_is_named(tmp_path, name, old, new, message):
    ftm_testbed.init(tmp_path)
    file = tmp_path / f"{name}.toml"
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        dry_run(tmp_path / "campaign.toml")


def test_the_two_files_are_told_apart(tmp_path):
    rig, _ = ftm_testbed.init(tmp_path)
    with pytest.raises(InputError, match="is a rig file"):
        dry_run(rig)


@given(st.integers(0, 360), st.integers(-40, 40), st.sampled_from([0.1, 0.25, 1, 3]))
def test_a_range_holds_both_ends(start, steps, step):
    span = {"start": start / 4, "stop": start / 4 + steps * step, "step": step}
    values = Sweep.model_validate({"attenuation_db": span}).attenuation_db
    assert len(values) == abs(steps) + 1
    assert (values[0], values[-1]) == pytest.approx((span["start"], span["stop"]))


def test_the_plan_has_every_combination_with_its_budget(tmp_path):
    cables = [
        {"length_m": 10, "velocity_factor": 0.66, "loss_db_per_m": 0.86},
        {"length_m": 1.7, "velocity_factor": 0.85},
    ]
    sweep = {"attenuation_db": [0, 10], "channel": [1, 6, 11], "frames": [16, 32]}
    rig = {"path": {**PATH, "cables": cables, "delay_ps": 1000}}
    plan = dry_run(write_campaign(tmp_path, rig=rig, sweep=sweep, repeats=2))
    assert (len(plan.points), plan.sessions) == (12, 120)
    assert [point["expected_rssi_dbm"] for point in plan.points[:2]] == [-50.6, -60.6]
    assert plan.true_rtt_ps == pytest.approx(2 * (50_540 + 6_671 + 1000), abs=2)
    # Logs show 1.5 s for 32 frames and 0.34 s for 16, before the report is printed.
    assert 60 * (1.5 + 0.3) < plan.duration_s < 60 * (1.9 + 0.6)


def test_shuffling_is_seeded_and_every_pass_is_whole(tmp_path):
    sweep = {"attenuation_db": {"start": 0, "stop": 19, "step": 1}}
    campaign = write_campaign(tmp_path, sweep=sweep, order="shuffled", repeats=2)
    one, again, other = (list(load_plan(campaign, seed=seed).visits()) for seed in (1, 1, 2))
    assert one == again != other
    assert sorted(one[:20]) == sorted(one[20:]) == list(range(20)) != one[:20] != one[20:]
