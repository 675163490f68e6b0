"""A run with no output path, and what a dry run shows."""

import pytest

from ftm_testbed import InputError, calibrate_rig, dry_run, info, run
from ftm_testbed.reports import views
from ftm_testbed.reports.layout import lines_of
from support.rigs import lab, write_campaign


def test_a_rehearsal_leaves_no_file_and_can_be_analysed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    campaign = write_campaign(tmp_path, sessions=2)
    first, second = run(campaign), run(campaign, simulate="esp32")
    assert [(one.source, one.sessions) for one in map(info, (first, second))] == [
        ("emulated", 4),
        ("simulated", 4),
    ]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["campaign.toml", "rig.toml"]
    with pytest.raises(InputError, match="resume=True needs out="):
        run(campaign, resume=True)


def test_a_measurement_is_kept_in_the_working_folder_and_replaces_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "campaign.ftm").write_text("precious")
    with lab() as real:
        done = run(write_campaign(tmp_path, rig=real.rig, sessions=1), force=True)
    assert (done.capture, info(done).sessions) == (tmp_path / "campaign-2.ftm", 2)
    assert (tmp_path / "campaign.ftm").read_text() == "precious"


@pytest.mark.parametrize("simulate", [None, "esp32-hall"])
def test_a_dry_run_gives_the_runs_own_cautions(tmp_path, simulate):
    write_campaign(tmp_path)
    calibrate_rig(tmp_path / "rig.toml", sessions=3)
    rig, sweep = {"calibration": "calibration.json"}, {"attenuation_db": 10, "channel": 6}
    campaign, said = write_campaign(tmp_path, rig=rig, sweep=sweep, sessions=1), []
    run(campaign, simulate=simulate, warn=said.append)
    assert "no channel 6" in said[0]
    assert dry_run(campaign, simulate=simulate).warnings == said


def test_a_setting_that_changes_beyond_the_points_shown_is_not_called_constant(tmp_path):
    sweep = {"channel": [1, 6], "attenuation_db": {"start": 0, "stop": 50, "step": 0.25}}
    lines = lines_of(views.preview(dry_run(write_campaign(tmp_path, sweep=sweep))))
    assert lines[1].startswith("2,010 sessions at 402 points")
    constants = next(line for line in lines if line.startswith("At every point"))
    assert ("20 MHz" in constants, "channel" in constants) == (True, False)
    assert "point  channel  attenuation dB  RX dBm" in lines
