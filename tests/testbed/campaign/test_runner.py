import sqlite3
from contextlib import closing

import numpy as np
import pytest

import ftm_testbed
from ftm_testbed import DeviceError, FtmError, InputError, open_capture, run
from support.rigs import PATH, lab, write_campaign


def stop_at(count, error=KeyboardInterrupt):
    def progress(now):
        if now.done == count:
            raise error

    return progress


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out" / "capture.ftm"


def test_a_run_leaves_one_file_with_its_provenance(tmp_path, out):
    campaign = write_campaign(tmp_path, seed=7)
    result = run(campaign, out)
    capture = open_capture(out)
    assert list(out.parent.iterdir()) == [out]
    assert (result.source, result.sessions, result.complete) == ("emulated", 10, True)
    assert (capture.provenance["seed"], capture.frames.num_rows) == (7, result.frames)
    (only,) = capture.runs
    assert only["setup"]["campaign_file"] == campaign.read_text()
    assert only["setup"]["rig_file"] == (tmp_path / "rig.toml").read_text()
    assert only["setup"]["devices"]["attenuator"]["model"] == "RCDAT-6000-90"
    assert {"ftm-testbed", "numpy", "python"} <= set(only["setup"]["versions"])
    assert only["started_at"] < only["ended_at"]
    assert capture.sessions["attenuation_read_db"].to_pylist() == [0] * 5 + [27] * 5


@pytest.mark.parametrize("simulate", [None, "esp32"])
def test_the_seed_decides_the_data(tmp_path, simulate):
    campaign = write_campaign(tmp_path)
    one, again, other = (
        open_capture(run(campaign, tmp_path / name, seed=seed, simulate=simulate).capture).frames
        for name, seed in (("a", 1), ("b", 1), ("c", 2))
    )
    assert one == again != other


def test_the_mirror_shares_no_noise_with_the_emulated_run(tmp_path):
    campaign = write_campaign(tmp_path)
    real = open_capture(run(campaign, tmp_path / "a").capture)
    mirror = open_capture(run(campaign, tmp_path / "b", simulate="esp32").capture)
    assert mirror.source == "simulated"
    assert mirror.points == real.points
    assert mirror.frames["rtt_ps"][:25] != real.frames["rtt_ps"][:25]


def test_the_mirror_follows_the_measured_power_not_a_wrong_budget(tmp_path):
    campaign = write_campaign(tmp_path, sessions=40, rig={"emulator": {"extra_loss_db": 6}})
    model = ftm_testbed.fit(run(campaign, tmp_path / "a").capture)
    run(campaign, tmp_path / "b", simulate=model)
    comparison = ftm_testbed.compare(tmp_path / "a", tmp_path / "b")
    assert [row.label for row in comparison.levels] == ["-48 dBm", "-75 dBm"]
    assert comparison.verdict == "indistinguishable"


def test_channels_and_parameters_reach_the_radios(tmp_path, out):
    sweep = {"attenuation_db": 0, "channel": [1, 11], "tx_power_dbm": [20, 11], "frames": [8, 64]}
    run(write_campaign(tmp_path, sweep=sweep, sessions=1), out)
    with closing(sqlite3.connect(out)) as database:
        query = "SELECT count(*) > 32, round(avg(rssi_dbm) / 3) * 3 FROM frames GROUP BY session"
        assert database.execute(query).fetchall() == [(0, -42), (1, -42), (0, -51), (1, -51)] * 2


def test_a_rig_needs_no_attenuator(tmp_path, out):
    devices = {name: {"driver": "esp32"} for name in ("initiator", "responder")}
    path = {key: value for key, value in PATH.items() if key != "attenuator"}
    campaign = write_campaign(tmp_path, rig={"devices": devices, "path": path}, sweep={})
    assert run(campaign, out).failed_sessions == 0


def test_stand_ins_never_pass_for_hardware(tmp_path, out):
    with lab() as bench:
        assert run(write_campaign(tmp_path, rig=bench.rig), out).source == "emulated"


def test_a_rehearsal_reaches_no_real_device(tmp_path, out):
    with lab() as real:
        assert run(write_campaign(tmp_path, rig=real.rig), out, emulate=True).complete
        assert (real.bench.attenuation["attenuator"], real.bench.now_s()) == (0, 0)


def test_it_can_be_read_but_not_written_while_it_runs(tmp_path, out):
    campaign, seen = write_campaign(tmp_path), []

    def look(now):
        summary = ftm_testbed.info(out)
        seen.append((summary.sessions, summary.complete))
        with pytest.raises(FtmError, match="being written by another run"):
            run(campaign, out, force=True)

    run(campaign, out, progress=look)
    assert seen == [(done, False) for done in range(1, 11)]


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_any_error_parks_the_rig(tmp_path, out, error):
    with lab() as real:
        with pytest.raises(error):
            run(write_campaign(tmp_path, rig=real.rig), out, progress=stop_at(3, error))
        assert (real.bench.attenuation["attenuator"], real.bench.responders) == (90, {})
    summary = ftm_testbed.info(out)
    assert (summary.sessions, summary.complete) == (3, False)
    assert summary.warnings[0].startswith("incomplete: 3 of 10 sessions")


def test_a_radio_that_will_not_open_parks_the_rig_and_spares_the_old_capture(tmp_path):
    (out := tmp_path / "old.ftm").write_text("earlier work")
    with lab() as real:
        real.rig["devices"]["responder"]["port"] = str(tmp_path / "absent")
        with pytest.raises(DeviceError, match="responder"):
            run(write_campaign(tmp_path, rig=real.rig), out, force=True)
        assert real.bench.attenuation["attenuator"] == 90
    assert out.read_text() == "earlier work"


def test_a_range_only_the_unit_knows_is_checked_before_ranging(tmp_path, out):
    with pytest.raises(InputError, match="above the maximum of 90"):
        run(write_campaign(tmp_path, sweep={"attenuation_db": [0, 100]}), out)
    assert not out.exists()


def test_a_failure_to_park_is_said_loudly(tmp_path, out):
    with lab() as real:
        real.rig["devices"]["attenuator"] |= {"reconnect_s": 0, "timeout_s": 0.5}

        def break_it(now):
            real.attenuator.answer = lambda line: b"0\r\n"

        with pytest.raises(DeviceError) as caught:
            run(write_campaign(tmp_path, rig=real.rig), out, progress=break_it)
    assert any("could NOT be parked" in note for note in caught.value.__notes__)


@pytest.mark.parametrize("simulate", [None, "esp32"])
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, out, simulate):
    campaign = write_campaign(tmp_path, order="shuffled", repeats=2)
    for count in (3, 10, 20):
        with pytest.raises(KeyboardInterrupt):
            run(campaign, out, resume=True, simulate=simulate, progress=stop_at(count))
    campaign.write_text(f'# a comment\nname = "renamed"\n{campaign.read_text()}')
    assert run(campaign, out, resume=True, simulate=simulate).complete
    assert run(campaign, out, resume=True, simulate=simulate).sessions == 20
    whole = open_capture(run(campaign, tmp_path / "whole", simulate=simulate).capture)
    resumed = open_capture(out)
    assert (resumed.frames, resumed.sessions) == (whole.frames, whole.sessions)
    assert [item["outcome"] for item in resumed.runs] == ["interrupted"] * 3 + ["complete"]


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ({"sessions": 6}, {}, "campaign.sessions was 5 and is now 6"),
        ({"sweep": {"attenuation_db": [0, 28]}}, {}, "sweep.attenuation_db was"),
        ({"rig": {"path": {**PATH, "fixed_loss_db": 60}}}, {}, "path.fixed_loss_db was 62"),
        ({}, {"seed": 5}, "seed was 0 and is now 5"),
        ({}, {"simulate": "esp32"}, "mode was emulated and is now simulated"),
    ],
)
def test_a_changed_campaign_is_not_resumed(tmp_path, out, files, options, message):
    with pytest.raises(KeyboardInterrupt):
        run(write_campaign(tmp_path), out, progress=stop_at(2))
    before = out.read_bytes()
    with pytest.raises(InputError, match=message):
        run(write_campaign(tmp_path, **files), out, resume=True, **options)
    assert out.read_bytes() == before


def test_a_board_may_move_port_but_not_be_swapped(tmp_path, out):
    with lab() as real, pytest.raises(KeyboardInterrupt):
        run(write_campaign(tmp_path, rig=real.rig), out, progress=stop_at(2))
    with lab() as real:
        campaign, mac = write_campaign(tmp_path, rig=real.rig), real.responder.mac
        real.responder.mac = "02:00:00:00:09:00"
        with pytest.raises(InputError, match="the serial of responder was"):
            run(campaign, out, resume=True)
        real.responder.mac = mac
        assert run(campaign, out, resume=True).complete


def test_a_numpy_seed_and_a_result_can_be_passed_on(tmp_path, out):
    result = run(write_campaign(tmp_path), out, seed=np.int64(3))
    assert ftm_testbed.info(result).seed == 3


def test_simulating_beyond_a_models_range_warns(tmp_path, out):
    campaign = write_campaign(tmp_path, sweep={"attenuation_db": [0, 44]})
    (warning,) = run(campaign, out, simulate="esp32").warnings
    assert "cover -42 to -78 dBm" in warning
    assert warning in ftm_testbed.dry_run(campaign, simulate="esp32").warnings


def test_a_model_never_replaces_a_capture(tmp_path, out):
    campaign = write_campaign(tmp_path)
    other = run(campaign, tmp_path / "other.ftm")
    with pytest.raises(InputError, match="is a capture"):
        ftm_testbed.fit(run(campaign, out), other, force=True)
