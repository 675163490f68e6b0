"""A plan is held against what its radios can really do, and a capture keeps what they granted."""

from dataclasses import replace
from itertools import pairwise

import pytest

from ftm_drivers import Abilities, Grant, SessionResult
from ftm_testbed import (
    DeviceError,
    InputError,
    calibrate_rig,
    check_rig,
    dry_run,
    info,
    open_capture,
    run,
)
from support import own_radios
from support.own_radios import answer
from support.rigs import PATH, lab, write_campaign


@pytest.fixture
def pair(tmp_path, monkeypatch):
    """Two radios, and a function that writes a campaign for them on a path with `loss_db`."""
    initiator, responder, devices = own_radios.install(monkeypatch)

    def campaign(sweep=None, loss_db=62, **keys):
        path = {**PATH, "attenuator": [], "fixed_loss_db": loss_db}
        rig = {"mode": "hardware", "devices": devices, "path": path}
        return write_campaign(tmp_path, rig=rig, sweep=sweep or {}, **keys)

    return initiator, responder, campaign


def sends(radio, most_dbm=None, **keys):
    """Without `most_dbm`, the radio keeps to what it is asked for."""
    radio.abilities = lambda asked, _: Abilities(
        most_power_dbm=most_dbm or asked.tx_power_dbm, full_power_dbm=most_dbm or 20, **keys
    )


@pytest.mark.parametrize("end", [0, 1])
def test_the_guard_counts_on_the_louder_end(pair, end):
    sends(pair[end], 22)
    sends(pair[1 - end])
    with pytest.raises(InputError, match=r"-8.0 dBm .* does not help, because \w+ can send 22 dBm"):
        dry_run(pair[2]({"tx_power_dbm": 0}, loss_db=30))
    assert dry_run(pair[2]({"tx_power_dbm": 0}, loss_db=42)).sessions == 5


def test_what_a_radio_says_once_it_is_open_is_checked_before_any_rf(pair, tmp_path):
    initiator, responder, campaign = pair
    initiator.abilities = lambda *_: Abilities(
        most_power_dbm=27 if initiator.opened else 20, full_power_dbm=27
    )
    with pytest.raises(InputError, match=r"-15\.0 dBm into a receiver"):
        run(campaign(loss_db=42), tmp_path / "a.ftm")
    assert (initiator.calls, responder.calls, (tmp_path / "a.ftm").exists()) == ([], [], False)


def test_a_driver_that_does_not_say_is_believed_with_a_warning(pair):
    doubt = "does not say how much power it can send"
    assert any(doubt in text for text in dry_run(pair[2]({"tx_power_dbm": 0}, 35)).warnings)
    assert dry_run(pair[2]()).warnings == []


def test_a_sweep_of_power_that_the_responder_ignores_is_refused(pair):
    sends(pair[1], 23)
    with pytest.raises(InputError, match=r"sweep\.tx_power_dbm: responder would send the same"):
        dry_run(pair[2]({"tx_power_dbm": [10, 20]}))


def test_antenna_gains_count_in_the_budget(tmp_path):
    def campaign(**more):
        radios = {name: {"driver": "esp32"} for name in ("initiator", "responder")}
        rig = {"devices": radios, "path": {"over_the_air": True, **more}}
        return write_campaign(tmp_path, rig=rig, sweep={"distance_m": 2})

    plain = dry_run(campaign()).points[0]["expected_rssi_dbm"]
    gained = dry_run(campaign(antenna_gains_dbi=[2, 3])).points[0]["expected_rssi_dbm"]
    assert gained - plain == pytest.approx(5)
    with pytest.raises(InputError, match="into a receiver"):
        dry_run(campaign(antenna_gains_dbi=[9, 9]))


def test_the_attenuator_opens_only_once_the_radios_have_their_lower_power(tmp_path):
    rig, peaks_dbm = {"path": {**PATH, "fixed_loss_db": 25}}, []
    with lab() as real:
        for board in (real.initiator, real.responder):

            def answer(line, sound=board.answer):
                if b" AP " in line or b" STA " in line:  # It is still at full power.
                    peaks_dbm.append(20 - 25 - real.bench.attenuation["attenuator"])
                return sound(line)

            board.answer = answer
        sweep = {"tx_power_dbm": [5, 2], "attenuation_db": 1}
        run(write_campaign(tmp_path, rig={**real.rig, **rig}, sweep=sweep), tmp_path / "a.ftm")
    assert len(peaks_dbm) == 4
    assert max(peaks_dbm) <= -20


def test_grants_are_stored_beside_what_was_asked_for(pair, tmp_path):
    initiator, responder, campaign = pair
    responder.peer = replace(responder.peer, granted=Grant(channel=1, tx_power_dbm=14))
    initiator.results = [answer(granted=Grant(bandwidth_mhz=20, frames=16, bursts=2))] * 5
    result = run(campaign(), tmp_path / "a.ftm")
    row = open_capture(result).sessions.to_pylist()[0]
    assert (row["tx_power_dbm"], row["granted_responder_power_dbm"]) == (20, 14)
    assert (row["frames_requested"], row["granted_frames"], row["granted_bursts"]) == (32, 16, 2)
    assert (row["granted_bandwidth_mhz"], row["granted_initiator_power_dbm"]) == (20, None)
    [warning] = result.warnings
    assert "responder was asked for 20 dBm on channel 1, but sends 14 dBm" in warning


@pytest.mark.parametrize(
    ("grant", "words"),
    [
        (Grant(channel=6), "asked for channel 1, but is on 6"),
        (Grant(bandwidth_mhz=20), "asked for 40 MHz, but granted 20 MHz"),
        (Grant(tx_power_dbm=23), "at most 20 dBm, but sends 23 dBm"),
    ],
)
@pytest.mark.parametrize("end", ["initiator", "responder"])
def test_other_settings_than_those_asked_for_stop_the_run(pair, tmp_path, grant, words, end):
    initiator, responder, campaign = pair
    if end == "responder":
        responder.peer = replace(responder.peer, granted=grant)
    initiator.results = [answer(granted=grant)] * 9
    with pytest.raises(DeviceError, match=f"{end}: .*{words}"):
        run(campaign({"bandwidth_mhz": 40}), tmp_path / "a.ftm")
    assert info(tmp_path / "a.ftm").sessions == 0


def test_a_session_that_was_cut_short_says_so_and_is_no_failure(pair, tmp_path):
    pair[0].results = [answer(2, status="cut_short")]
    result = run(pair[2](), tmp_path / "a.ftm")
    summary = info(result)
    assert (result.failed_sessions, summary.failed_sessions, summary.frames) == (0, 0, 18)
    for warnings in (result.warnings, summary.warnings):
        assert any(text.startswith("1 session ended before") for text in warnings)


def test_cautions_reach_the_plan_and_the_capture(pair, tmp_path):
    sends(pair[0], cautions=("its firmware ignores retries",))
    assert dry_run(pair[2]()).warnings == ["initiator: its firmware ignores retries"]
    assert info(run(pair[2](), tmp_path / "a.ftm")).warnings == dry_run(pair[2]()).warnings


def test_silence_brings_the_drivers_advice_early_and_at_the_end(pair, tmp_path):
    sends(pair[1], silence_advice="it may need a patch")
    pair[0].results, said = [SessionResult(status="no_response")] * 12, []
    hooks = {"progress": lambda now: said.append(now.done), "warn": said.append}
    result = run(pair[2](sessions=12), tmp_path / "a.ftm", **hooks)
    assert "responder: it may need a patch" in result.warnings[-1]
    assert (said[8], "it may need a patch" in said[9], said[10]) == (9, True, 10)


def test_a_forgotten_pad_shows_in_the_rssi_and_stops_the_run(tmp_path):
    def campaign(missing_db):
        rig = {"emulator": {"extra_loss_db": -missing_db}}
        return write_campaign(tmp_path, rig=rig, sweep={"attenuation_db": [10, 0]})

    [warning] = run(campaign(25), tmp_path / "warm.ftm").warnings
    assert warning.startswith("initiator hears more than the -20 dBm")
    with pytest.raises(DeviceError, match=r"it hears -[5-9] dBm"):
        run(campaign(45), tmp_path / "hot.ftm")
    assert info(tmp_path / "hot.ftm").sessions == 1


@pytest.mark.parametrize(("stated", "sent_dbm"), [({"max_power_dbm": 10}, 10), ({}, 20)])
def test_the_budget_follows_an_access_points_own_power(tmp_path, stated, sent_dbm):
    point = {"driver": "access-point", "mac": "02:00:00:00:00:09", "channel": 1, **stated}
    devices = {"initiator": {"driver": "esp32"}, "responder": point}
    rig = {"devices": devices, "path": {**PATH, "attenuator": []}}
    campaign = write_campaign(tmp_path, rig=rig, sweep={"tx_power_dbm": 2})
    assert dry_run(campaign).points[0]["expected_rssi_dbm"] == sent_dbm - 62
    for name, model in (("a", None), ("b", "esp32")):
        heard = info(run(campaign, tmp_path / name, simulate=model)).rssi_dbm
        assert heard.mean == pytest.approx(sent_dbm - 62, abs=1)
    assert check_rig(tmp_path / "rig.toml").ok
    [path] = calibrate_rig(tmp_path / "rig.toml", sessions=5).entries[0].paths
    assert path.loss_db == pytest.approx(62, abs=1)


def test_frames_default_to_what_the_initiator_takes(pair):
    pair[0].most_frames = 31
    assert dry_run(pair[2]()).points[0]["frames_requested"] == 31
    with pytest.raises(InputError, match=r"sweep\.frames: 32: at most 31"):
        dry_run(pair[2]({"frames": 32}))


@pytest.mark.parametrize("can_restart", [False, True])
def test_a_busy_responder_does_not_end_a_campaign(pair, tmp_path, monkeypatch, can_restart):
    initiator, responder, campaign = pair
    monkeypatch.setattr("time.sleep", lambda _: None)
    sends(responder, can_restart=can_restart)
    initiator.results = [SessionResult(status="peer_busy")] * 25
    summary = info(run(campaign(sessions=30), tmp_path / "a.ftm"))
    assert (summary.complete, summary.failures) == (True, {"peer_busy": 25})
    restarts = summary.events.get("responder_restarted", 0)
    assert restarts == responder.calls.count("restart") == 3 * can_restart
    assert any("pause_s" in text for text in summary.warnings)


def test_a_pause_lies_between_sessions(tmp_path):
    campaign = write_campaign(tmp_path, pause_s=7, sweep={"attenuation_db": 0})
    rows = open_capture(run(campaign, tmp_path / "a.ftm")).sessions.to_pylist()
    gaps_s = [b["start_s"] - a["start_s"] - a["duration_s"] for a, b in pairwise(rows)]
    assert (rows[0]["start_s"], gaps_s) == (0, pytest.approx([7] * 4))
    assert dry_run(campaign).duration_s > 35
