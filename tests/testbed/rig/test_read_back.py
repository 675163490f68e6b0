"""No session counts under a setting that an attenuator or a switch did not hold."""

import numpy as np
import pytest

import ftm_testbed
from ftm_sim.bench.virtual import Bench
from ftm_testbed import DeviceError, info, open_capture, run
from support.rigs import PATH, lab, write_campaign

RADIOS = {name: {"driver": "esp32"} for name in ("initiator", "responder")}


def upset(monkeypatch, change, *sessions):
    """Call `change(bench)` just as each of these sessions, counted from 0, goes on the air."""
    sound, begun = Bench.range, []

    def ranged(bench, *arguments):
        if len(begun) in sessions:
            change(bench)
        begun.append(bench)
        return sound(bench, *arguments)

    monkeypatch.setattr(Bench, "range", ranged)


def to_zero(name="attenuator"):
    return lambda bench: bench.attenuation.update({name: 0.0})


def marked(capture):
    rows = open_capture(capture).sessions.to_pylist()
    return {row["session"]: row for row in rows if row["status"] == "unconfirmed"}


@pytest.mark.parametrize("session", [0, 5, 14, 29])
def test_a_silent_restart_marks_the_session_and_it_is_measured_again(
    tmp_path, monkeypatch, session
):
    upset(monkeypatch, to_zero(), session)
    campaign = write_campaign(tmp_path, sweep={"attenuation_db": [20, 30]}, sessions=15)
    result = run(campaign, tmp_path / "a.ftm")
    [row] = marked(result).values()
    assert (row["session"], row["attenuation_read_db"]) == (session, None)
    assert "but read back 0 dB" in row["detail"]
    summary = info(result)
    assert [level.sessions for level in summary.levels] == [15, 15]
    assert [level.rssi_dbm for level in summary.levels] == pytest.approx([-62, -72], abs=0.8)
    assert summary.events["setting_lost"] == 1
    assert (result.sessions, result.failed_sessions, result.frames) == (30, 0, summary.frames)
    for warnings in (result.warnings, summary.warnings):
        assert any(text.startswith("1 session left out") for text in warnings)


def test_marked_sessions_reach_no_fit_replay_or_comparison(tmp_path, monkeypatch):
    upset(monkeypatch, to_zero(), 2, 9, 20)
    campaign = write_campaign(tmp_path, sweep={"attenuation_db": [20, 30]}, sessions=15)
    capture = open_capture(run(campaign, tmp_path / "a.ftm"))
    assert capture.sessions.num_rows == 33
    model = ftm_testbed.fit(capture)
    assert [level.evidence.sessions for level in model.levels] == [15, 15]
    assert max(level.rssi_dbm for level in model.levels) < -61
    mirror = ftm_testbed.replay(capture, tmp_path / "b.ftm", model=model)
    assert mirror.sessions.num_rows == 30
    assert np.max(mirror.frames["rssi_dbm"].to_numpy()) < -55
    assert ftm_testbed.compare(capture, mirror).in_sample


def test_a_capture_with_marked_sessions_resumes(tmp_path, monkeypatch):
    upset(monkeypatch, to_zero(), 1, 6)
    campaign = write_campaign(tmp_path, sweep={"attenuation_db": [20, 30]})

    def stop(now):
        if now.status == "unconfirmed" and now.done > 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(campaign, tmp_path / "a.ftm", progress=stop)
    result = run(campaign, tmp_path / "a.ftm", resume=True)
    assert list(marked(result)) == [1, 6]
    assert [level.sessions for level in info(result).levels] == [5, 5]


def test_every_member_of_a_chain_is_read_back(tmp_path, monkeypatch):
    devices = {
        **RADIOS,
        "coarse": {"driver": "minicircuits", "max_db": 30},
        "fine": {"driver": "weinschel"},
    }
    rig = {"devices": devices, "path": {**PATH, "attenuator": ["coarse", "fine"]}}
    upset(monkeypatch, lambda bench: bench.attenuation.update(coarse=5.25, fine=20.0), 1)
    campaign = write_campaign(tmp_path, rig=rig, sweep={"attenuation_db": 25.25})
    assert list(marked(run(campaign, tmp_path / "a.ftm"))) == [1]


def test_a_switch_that_moves_is_put_back(tmp_path, monkeypatch):
    switch = {"driver": "minicircuits-switch", "kind": "SPDT"}
    devices = {**RADIOS, "attenuator": {"driver": "minicircuits"}, "switch": switch}
    long = {"switches": {"switch": 2}, "cables": [{"length_m": 13.2, "velocity_factor": 0.66}]}
    rig = {"devices": devices, "paths": {"short": {"switches": {"switch": 1}}, "long": long}}
    upset(monkeypatch, lambda bench: bench.switches.update(switch=1), 2)
    campaign = write_campaign(tmp_path, rig=rig, sweep={"attenuation_db": 0, "path": "long"})
    result = run(campaign, tmp_path / "a.ftm")
    assert "set to port 2, but read back port 1" in marked(result)[2]["detail"]
    assert abs(info(result).error_m.mean) < 0.1


def test_a_unit_that_never_holds_its_setting_stops_the_run(tmp_path, monkeypatch):
    upset(monkeypatch, to_zero(), *range(3, 100))
    campaign = write_campaign(tmp_path, sweep={"attenuation_db": 20})
    with pytest.raises(DeviceError, match=r"attenuator: .*5 sessions in a row"):
        run(campaign, tmp_path / "a.ftm")
    assert list(marked(tmp_path / "a.ftm")) == [3, 4, 5, 6, 7]
    assert info(tmp_path / "a.ftm").sessions == 3


def test_the_session_before_a_unit_went_away_is_marked(tmp_path, monkeypatch):
    with lab() as real:
        real.rig["devices"]["attenuator"] |= {"timeout_s": 0.2, "reconnect_s": 0.1}
        upset(monkeypatch, lambda _: real.attenuator.restart(drop=True, boot_s=60), 2)
        campaign = write_campaign(tmp_path, rig=real.rig, sweep={"attenuation_db": 20})
        with pytest.raises(ftm_testbed.FtmError, match="attenuator"):
            run(campaign, tmp_path / "a.ftm")
    assert "could not be read back" in marked(tmp_path / "a.ftm")[2]["detail"]
    assert info(tmp_path / "a.ftm").sessions == 2


def test_an_open_rig_measures_again_too(monkeypatch):
    upset(monkeypatch, to_zero(), 0)
    with ftm_testbed.open_rig() as rig:
        result = rig.measure(attenuation_db=20)
    assert (result.status, result.frames[0].rssi_dbm < -58) == ("ok", True)
