"""`rig check` finds each assumption that is planted false, and its report holds no password."""

import json
from dataclasses import replace

import pytest

from ftm_drivers import Frame, Grant, SessionResult
from ftm_sim.bench.virtual import Bench
from ftm_testbed import InputError, calibrate_rig, check_rig, load_model
from support import own_radios
from support.own_radios import answer
from support.rigs import PATH, lab, write_campaign


def rig_with(folder, **keys):
    write_campaign(folder, rig=keys)
    return folder / "rig.toml"


def found(rig, **options):
    return {finding.subject: finding for finding in check_rig(rig, **options).findings}


def failed(rig):
    return {subject: one.detail for subject, one in found(rig).items() if not one.ok}


def test_a_sound_rig_has_all_its_assumptions_tested(tmp_path):
    findings = found(rig_with(tmp_path))
    for subject in ("read-back, attenuator", "rows in a session", "timestamp step", "power step"):
        assert (findings[subject].ok, findings[subject].tested) == (True, True)
    assert "1562.5 ps" in findings["timestamp step"].detail


def planted(monkeypatch, change):
    sound = Bench.range
    monkeypatch.setattr(Bench, "range", lambda bench, *rest: change(bench, sound, rest))


def test_a_responder_that_only_claims_a_lower_power_is_found_out(tmp_path, monkeypatch):
    def at_full_power(bench, sound, rest):
        for mac, radio in bench.responders.items():
            bench.responders[mac] = replace(radio, tx_power_dbm=20)
        return sound(bench, *rest)

    planted(monkeypatch, at_full_power)
    assert list(failed(rig_with(tmp_path))) == ["power step"]


def test_missing_rows_are_found(tmp_path, monkeypatch):
    def halved(bench, sound, rest):
        result = sound(bench, *rest)
        return replace(result, frames=result.frames[:7])

    planted(monkeypatch, halved)
    assert failed(rig_with(tmp_path))["rows in a session"].startswith("16 frames gave 7;")


def test_an_attenuator_that_forgets_is_found(tmp_path, monkeypatch):
    upsets = [True]

    def forgetful(bench, sound, rest):
        if bench.attenuation["attenuator"] == 10 and upsets and upsets.pop():
            bench.attenuation["attenuator"] = 0
        return sound(bench, *rest)

    planted(monkeypatch, forgetful)
    [(subject, detail)] = failed(rig_with(tmp_path)).items()
    assert (subject, "read back 0 dB" in detail) == ("read-back, attenuator", True)


@pytest.fixture
def own(tmp_path, monkeypatch):
    initiator, responder, devices = own_radios.install(monkeypatch)
    rig = rig_with(tmp_path, mode="hardware", devices=devices, path={**PATH, "attenuator": []})
    return initiator, responder, rig


@pytest.mark.parametrize(("variance", "ok"), [(0, True), (4e6, False)])
def test_a_burst_of_two_frames_tells_how_many_rtts_it_holds(own, variance, ok):
    initiator, _, rig = own
    initiator.means = True
    initiator.measure = lambda _, request: SessionResult(
        frames=(
            Frame(
                rssi_dbm=-42,
                device_rtt_ps=66_000,
                averaged=request.frames - 1,
                rtt_variance_ps2=variance if request.frames == 2 else 5e6,
            ),
        )
    )
    finding = found(rig)["RTTs in a burst"]
    assert (finding.ok, finding.tested) == (ok, True)


def test_power_that_is_not_granted_fails_and_power_that_is_not_confirmed_is_untested(own):
    initiator, responder, rig = own
    responder.peer = replace(responder.peer, granted=Grant(tx_power_dbm=11))
    initiator.results = [answer(15, granted=Grant(bandwidth_mhz=20))] * 9
    findings = found(rig)
    assert not findings["power, responder"].ok
    assert not findings["power, initiator"].tested
    assert findings["bandwidth"].detail == "20 MHz asked for, and 20 MHz granted"


def test_the_report_has_findings_versions_and_traffic_but_no_password(tmp_path, monkeypatch):
    monkeypatch.setenv("UNIT_PASSWORD", "s3cret-word")
    with lab() as real:
        real.attenuator.password = "s3cret-word"
        real.rig["devices"]["attenuator"]["password_env"] = "UNIT_PASSWORD"
        rig = rig_with(tmp_path, name="see http://admin:hunter2@unit", **real.rig)
        rig.write_text(f"# The password is letmein.\n{rig.read_text()}")
        result = check_rig(rig, report=tmp_path / "check.json")
    text = (tmp_path / "check.json").read_text()
    assert [word for word in ("s3cret", "hunter2", "letmein") if word in text] == []
    report = json.loads(text)
    assert [one["subject"] for one in report["findings"]] == [f.subject for f in result.findings]
    assert {"ftm-testbed", "python", "system", "esptool"} <= report["versions"].keys()
    assert {name for name, lines in report["transcripts"].items() if lines} == set(
        real.rig["devices"]
    )
    with pytest.raises(InputError, match="already exists"):
        check_rig(rig, report=tmp_path / "check.json")


def test_the_report_is_written_when_a_device_is_absent_but_not_for_a_mistyped_option(tmp_path):
    with lab() as real:
        real.rig["devices"]["responder"]["port"] = "absent"
        rig, out = rig_with(tmp_path, **real.rig), tmp_path / "check.json"
        with pytest.raises(InputError, match="channel"):
            check_rig(rig, channel=99, report=out)
        assert not check_rig(rig, report=out).ok
    report = json.loads(out.read_text())
    assert "absent does not exist" in report["findings"][-1]["detail"]
    assert report["transcripts"]["initiator"]


@pytest.mark.parametrize(
    "write",
    [
        lambda rig, out: calibrate_rig(rig, out, force=True),
        lambda rig, out: check_rig(rig, report=out, force=True),
    ],
)
def test_the_rigs_model_is_never_overwritten(tmp_path, write):
    model = tmp_path / "model.json"
    model.write_text(text := load_model("esp32").model_dump_json())
    with pytest.raises(InputError, match="also an input"):
        write(rig_with(tmp_path, emulator={"model": "model.json"}), model)
    assert model.read_text() == text
