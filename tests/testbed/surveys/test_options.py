"""A survey has options where a campaign has keys."""

import json

import pytest
from typer.testing import CliRunner

from ftm_testbed import InputError, calibrate_rig, check_rig, init, open_rig
from ftm_testbed.cli import app
from support.rigs import write_toml


@pytest.mark.parametrize(
    ("example", "line", "words"),
    [
        ("emulated", "range --channel 99", "testbed: --channel 99: an ESP32"),
        ("emulated", "range --frames 3", "testbed: --frames 3: an ESP32 takes 8"),
        ("emulated", "range --attenuation 300", "testbed: --attenuation: 300 dB is above"),
        ("emulated", "range --sessions 0", "testbed: --sessions: should be greater"),
        ("two-tap", "range --path naer", "testbed: --path: there is no path 'naer'"),
        ("over-the-air", "range --distance 0.01", "or lower --tx-power"),
        ("emulated", "rig check --tx-power 99", "testbed: --tx-power 99: an ESP32"),
        ("over-the-air", "rig check --distance -1", "testbed: --distance: should be greater"),
        ("over-the-air", "rig check", "is over the air, so give --distance METRES"),
        ("emulated", "rig calibrate --bandwidth 30", "testbed: --bandwidth 30: an ESP32"),
    ],
)
def test_an_error_names_the_option(tmp_path, example, line, words):
    rig = init(tmp_path, example=example)[0]
    result = CliRunner().invoke(app, [*line.split(), str(rig)])
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr


def test_an_opened_rig_names_the_keys_that_it_takes():
    with open_rig() as rig, pytest.raises(InputError, match=r"^tx_power_dbm 99: an ESP32"):
        rig.measure(attenuation_db=20, tx_power_dbm=99)


def test_an_access_points_channel_is_the_default_and_never_replaces_a_chosen_one(tmp_path):
    responder = {"driver": "access-point", "mac": "02:00:00:00:00:01", "channel": 11}
    devices = {"initiator": {"driver": "esp32"}, "responder": responder}
    rig = write_toml(
        tmp_path / "rig.toml", mode="emulated", devices=devices, path={"over_the_air": True}
    )
    assert check_rig(rig, distance_m=5, report=tmp_path / "check.json").ok
    assert json.loads((tmp_path / "check.json").read_text())["asked"]["channel"] == 11
    assert [one.channel for one in calibrate_rig(rig, distance_m=5, sessions=3).entries] == [11]
    with pytest.raises(InputError, match="channel=1: responder stays on channel 11"):
        check_rig(rig, distance_m=5, channel=1)
    line = ["rig", "check", str(rig), "--distance", "5"]
    assert CliRunner().invoke(app, line).stdout.startswith("The rig is fit to use")
    assert CliRunner().invoke(app, [*line, "--channel", "1"]).exit_code == 2
