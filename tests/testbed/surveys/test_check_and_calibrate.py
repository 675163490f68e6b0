import json

import numpy as np
import pytest

import ftm_testbed
from ftm_sim.randomness import stream
from ftm_testbed import InputError, calibrate_rig, check_rig, fit, info, open_capture, run
from support.rigs import PATH, command, lab, write_campaign


def rig_with(folder, **keys):
    write_campaign(folder, rig=keys)
    return folder / "rig.toml"


def test_a_sound_rig_passes(tmp_path):
    done = command("rig", "check", rig_with(tmp_path, emulator={"attenuator_error_db": 1}))
    assert done.returncode == 0
    assert "RSSI falls 1.0" in done.stdout or "RSSI falls 0.9" in done.stdout


@pytest.mark.parametrize(
    ("keys", "subject", "words"),
    [
        ({"emulator": {"leak_loss_db": 95}}, "slope", "leakage holds it at about -75 dBm"),
        ({"emulator": {"extra_loss_db": 12}}, "link", "dB from the budget; check the path"),
        ({"emulator": {"extra_loss_db": 80}}, "link", "no session succeeded"),
        ({"path": {**PATH, "fixed_loss_db": 25}}, "link budget", "add 15 dB of fixed pads"),
    ],
)
def test_a_flaw_fails_the_check(tmp_path, keys, subject, words):
    result = check_rig(rig_with(tmp_path, **keys))
    (failure,) = [finding for finding in result.findings if not finding.ok]
    assert (result.ok, failure.subject) == (False, subject)
    assert words in failure.detail


def test_a_silent_device_fails_the_check(tmp_path):
    with lab() as real:
        real.rig["devices"]["responder"]["port"] = "absent"
        done = command("rig", "check", rig_with(tmp_path, **real.rig))
    assert done.returncode == 1
    assert "FAILED  responder: absent does not exist" in done.stdout


@pytest.mark.slow
def test_a_planted_offset_is_in_its_interval_19_times_in_20(tmp_path, monkeypatch):
    rig, intervals = rig_with(tmp_path, emulator={"offset_ps": 23_456}), []
    for seed in range(30):
        monkeypatch.setattr(
            "ftm_sim.bench.virtual.stream", lambda _, *more, s=seed: stream(s, *more)
        )
        intervals.append(calibrate_rig(rig, force=True).entries[0].offset_ps)
    assert sum(interval.low < 23_456 < interval.high for interval in intervals) >= 26
    assert np.mean([interval.value for interval in intervals]) == pytest.approx(23_456, abs=30)
    assert max(interval.high - interval.low for interval in intervals) < 300


def test_calibration_measures_each_path_and_applies_on_reading(tmp_path):
    flaws = {"offset_ps": 23_456, "extra_loss_db": -4.3, "attenuator_error_db": 0.3}
    paths = {"short": {}, "long": {"cables": [{"type": "LMR-400", "length_m": 8.5}]}}
    keys = {"emulator": flaws, "paths": paths}
    (entry,) = calibrate_rig(rig_with(tmp_path, **keys)).entries
    assert [path.excess_db for path in entry.paths] == pytest.approx([-4.3, -4.3], abs=0.4)

    rig = {**keys, "calibration": "calibration.json"}
    campaign = write_campaign(
        tmp_path, rig=rig, sweep={"attenuation_db": 4, "path": "short"}, sessions=30
    )
    capture = open_capture(run(campaign, tmp_path / "a.ftm"))
    summary = info(capture)
    assert summary.rtt_ps.mean == pytest.approx(66_713 + 23_456, abs=200)
    assert (summary.error_m.mean, summary.warnings) == (pytest.approx(0, abs=0.03), [])
    assert capture.points["expected_rssi_dbm"][0].as_py() == pytest.approx(
        summary.rssi_dbm.mean, abs=0.4
    )
    mirror = run(campaign, tmp_path / "b.ftm", simulate=fit(capture))
    assert ftm_testbed.compare(capture, mirror).verdict == "indistinguishable"


def test_a_calibration_used_on_other_settings_warns(tmp_path):
    assert command("rig", "calibrate", rig_with(tmp_path), "--sessions", 3).returncode == 0
    file = tmp_path / "calibration.json"
    file.write_text(file.read_text().replace("esp32s2", "esp32c3", 1))
    rig = {"calibration": file.name}
    campaign = write_campaign(tmp_path, rig=rig, sweep={"attenuation_db": 0, "channel": 11})
    said = "\n".join(info(run(campaign, tmp_path / "a.ftm")).warnings)
    assert "has no channel 11 at 20 MHz" in said
    assert "initiator's chip esp32c3, and it is now esp32s2" in said
    with lab() as real, pytest.raises(InputError, match="is of an emulated rig"):
        ftm_testbed.dry_run(write_campaign(tmp_path, rig={**real.rig, **rig}))


def swept(folder, seed, **flaws):
    folder.mkdir()
    sweep = {"attenuation_db": {"start": 0, "stop": 50, "step": 5}, "frames": 8}
    campaign = write_campaign(folder, rig={"emulator": flaws}, sweep=sweep, sessions=2, seed=seed)
    return info(run(campaign, folder / "a.ftm")).leaks


@pytest.mark.parametrize("knee_dbm", [-50, -62, -71, -80, -85])
def test_a_planted_leak_is_found_at_its_knee(tmp_path, knee_dbm):
    (leak,) = swept(tmp_path / "rig", -knee_dbm, leak_loss_db=20 - knee_dbm, attenuator_error_db=1)
    assert leak.knee_dbm == pytest.approx(knee_dbm, abs=3)
    assert leak.knee_attenuation_db == pytest.approx(-42 - knee_dbm, abs=3)


@pytest.mark.slow
def test_a_hundred_clean_rigs_raise_at_most_one_alarm(tmp_path):
    losses = np.random.default_rng(0).uniform(-10, 10, 100).tolist()
    alarms = [
        swept(tmp_path / str(seed), seed, extra_loss_db=loss_db, attenuator_error_db=1.6)
        for seed, loss_db in enumerate(losses)
    ]
    assert sum(map(bool, alarms)) <= 1


@pytest.mark.slow
def test_the_leaky_example_warns_and_its_fit_leaves_the_leak_out(tmp_path):
    _, campaign = ftm_testbed.init(tmp_path, example="leaky")
    capture = run(campaign, tmp_path / "a.ftm").capture
    assert "leakage" in json.loads(command("info", capture, "--json").stdout)["warnings"][0]
    assert min(level.rssi_dbm for level in fit(capture).levels) > -56
    assert min(level.rssi_dbm for level in fit(capture, keep_leaky=True).levels) < -69
    assert any("leakage" in note for note in ftm_testbed.compare(capture, capture).notes)


def test_the_hardware_example_asks_for_its_ports_and_rehearses(tmp_path):
    _, campaign = ftm_testbed.init(tmp_path, example="esp32-cable")
    with pytest.raises(InputError, match="give port"):
        ftm_testbed.dry_run(campaign)
    assert run(campaign, tmp_path / "a.ftm", emulate=True).warnings == []


def test_a_check_that_could_not_range_does_not_pass(tmp_path):
    radios = {name: {"driver": "esp32"} for name in ("initiator", "responder")}
    devices = {**radios, "attenuator": {"driver": "manual", "max_db": 5}}
    write_campaign(tmp_path, rig={"devices": devices, "path": {**PATH, "fixed_loss_db": 41}})
    found = ftm_testbed.check_rig(tmp_path / "rig.toml")
    assert [one.subject for one in found.findings if not one.ok] == ["link"]


def test_the_check_believes_a_calibration_that_promises_more_power(tmp_path):
    rig = {"path": {**PATH, "fixed_loss_db": 50}, "emulator": {"extra_loss_db": -12}}
    write_campaign(tmp_path, rig=rig)
    ftm_testbed.calibrate_rig(tmp_path / "rig.toml")
    campaign = write_campaign(
        tmp_path, rig={**rig, "calibration": "calibration.json"}, sweep={"attenuation_db": 20}
    )
    budget = ftm_testbed.check_rig(tmp_path / "rig.toml").findings[0]
    assert (budget.ok, "add 2 dB" in budget.detail) == (False, True)
    with pytest.raises(ftm_testbed.InputError, match="also an input"):
        ftm_testbed.run(campaign, tmp_path / "calibration.json", force=True)
    with pytest.raises(ftm_testbed.InputError, match="is a calibration, and a capture"):
        ftm_testbed.info(tmp_path / "calibration.json")


def test_bad_values_are_bad_input_under_their_own_names(tmp_path):
    rig = ftm_testbed.init(tmp_path, example="over-the-air")[0]
    with pytest.raises(ftm_testbed.InputError, match=r"^distance_m: should be greater"):
        ftm_testbed.check_rig(rig, distance_m=0)
    with pytest.raises(ftm_testbed.InputError, match=r"^channel=99: "):
        ftm_testbed.check_rig(rig, distance_m=5, channel=99)
    with pytest.raises(ftm_testbed.InputError, match="3 or more"):
        ftm_testbed.calibrate_rig(rig, distance_m=5, sessions=2)
