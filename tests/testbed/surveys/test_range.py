"""`testbed range`: two boards and no campaign."""

import json
import signal
import subprocess

import pytest
from typer.testing import CliRunner

from ftm_testbed import InputError, calibrate_rig, info, open_capture, range_rig, run
from ftm_testbed.cli import app
from support.rigs import PATH, TESTBED, lab, write_campaign


def rig_with(folder, **keys):
    write_campaign(folder, rig=keys)
    return folder / "rig.toml"


def in_the_air(real):
    real.bench.attenuation["attenuator"] = 0
    devices = {name: real.rig["devices"][name] for name in ("initiator", "responder")}
    return {"mode": "hardware", "devices": devices, "path": {"over_the_air": True}}


def test_it_shows_each_session_and_writes_nothing(tmp_path):
    rig = rig_with(tmp_path)
    result = CliRunner().invoke(app, ["range", str(rig), "--sessions", "12"])
    lines = result.stdout.splitlines()
    _, distance_m, mean_m, rssi_dbm, rows, rate_hz = map(float, lines[12].split())
    assert (result.exit_code, lines[13][:20]) == (0, "The mean distance is")
    assert lines[16].startswith("  sessions  12, ")
    assert (distance_m, mean_m) == pytest.approx((10, 10), abs=0.3)
    assert (rssi_dbm, rows, rate_hz) == pytest.approx((-45, 14, 3.2), abs=2)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["campaign.toml", "rig.toml"]


def test_the_calibration_is_taken_off(tmp_path):
    flawed = {"emulator": {"offset_ps": 20_000}}
    assert range_rig(rig_with(tmp_path, **flawed), sessions=9).range_m.mean > 12.5
    calibrate_rig(tmp_path / "rig.toml", sessions=9)
    rig, seen = rig_with(tmp_path, calibration="calibration.json", **flawed), []
    result = range_rig(rig, sessions=9, progress=seen.append)
    assert (result.range_m.mean, seen[0].range_m) == pytest.approx((10, 10), abs=0.3)


@pytest.mark.parametrize("distance_m", [None, 9.0])
def test_over_the_air_the_truth_is_only_what_the_user_says(tmp_path, distance_m):
    with lab() as real:
        rig = rig_with(tmp_path, **in_the_air(real))
        result = range_rig(rig, tmp_path / "a.ftm", sessions=4, distance_m=distance_m)
    assert open_capture(result.capture).points["true_distance_m"].to_pylist() == [distance_m]
    assert (info(result.capture).error_m is None) == (distance_m is None)
    assert result.range_m.mean == pytest.approx(10, abs=0.3)
    assert any("keep the antennas 1" in text for text in result.warnings) == (distance_m is None)


def test_ctrl_c_is_its_normal_end(tmp_path):
    with lab(speed=20) as real:
        rig, out = rig_with(tmp_path, **real.rig), tmp_path / "a.ftm"
        arguments = [*TESTBED, "range", rig, "--out", out, "--json"]
        process = subprocess.Popen(
            arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
        next(line for line in process.stderr if line.split()[0].replace(".", "").isdigit())
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate(timeout=60)[0])
        assert (process.returncode, real.bench.attenuation["attenuator"]) == (0, 90)
    assert (info(out).complete, info(out).sessions) == (True, result["sessions"])
    with pytest.raises(InputError, match="not written by `run"):
        run(tmp_path / "campaign.toml", out, resume=True)


def test_it_ends_when_nobody_reads(tmp_path):
    rig = rig_with(tmp_path, emulator={"speed": 50})
    with subprocess.Popen(
        [*TESTBED, "range", rig], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        process.stdout.close()
        try:
            process.wait(timeout=60)
        finally:
            process.kill()
        assert b"Traceback" not in process.stderr.read()


def test_silence_is_a_failure_with_advice(tmp_path):
    rig = rig_with(tmp_path, emulator={"extra_loss_db": 80})
    result = CliRunner().invoke(app, ["range", str(rig), "--sessions", "3"])
    assert result.exit_code == 1
    assert result.stdout.count("  no_response\n") == 3
    assert "nothing answered; check the cables" in result.stdout


def test_it_is_guarded_like_a_campaign(tmp_path):
    rig = rig_with(tmp_path, path={**PATH, "fixed_loss_db": 10})
    with pytest.raises(InputError, match="into a receiver"):
        range_rig(rig, sessions=1, attenuation_db=0)
    assert range_rig(rig, sessions=2).rssi_dbm.mean == pytest.approx(-45, abs=2)


def test_the_guards_warnings_come_before_the_first_session(tmp_path):
    rig, said = rig_with(tmp_path, path={**PATH, "fixed_loss_db": 30}), []
    range_rig(rig, sessions=1, warn=said.append, progress=lambda _: said.append("ranged"))
    assert (said[0].startswith("an attenuator that restarts at 0 dB"), said[1]) == (True, "ranged")
