"""Power targets, stopping by precision, references, paths and the operator."""

import subprocess
import sys

import numpy as np
import pyarrow.parquet
import pytest

import ftm_testbed
from ftm_sim.bench.virtual import Bench
from ftm_testbed import FtmError, InputError, dry_run, info, open_capture, run
from support.rigs import PATH, command, lab, write_campaign
from support.soak import soak

RADIOS = {name: {"driver": "esp32"} for name in ("initiator", "responder")}


def flawed(folder, sweep, emulator, **keys):
    return write_campaign(folder, rig={"emulator": emulator}, sweep=sweep, **keys)


@pytest.mark.parametrize(("seed", "extra_loss_db"), [(1, -9), (2, -4.4), (3, -17), (4, -2.6)])
def test_power_targets_are_met_despite_unknown_loss_and_uneven_steps(tmp_path, seed, extra_loss_db):
    flaws = {"extra_loss_db": extra_loss_db, "attenuator_error_db": 1.6}
    sweep = {"rssi_dbm": {"start": -40, "stop": -82, "step": 3}}
    campaign = flawed(tmp_path, sweep, flaws, seed=seed, sessions=3, order="shuffled")
    capture = open_capture(run(campaign, tmp_path / "a.ftm"))
    ftm_testbed.export(capture, tmp_path / "a.parquet")
    frames = pyarrow.parquet.read_table(tmp_path / "a.parquet")
    rows = frames.group_by("target_dbm").aggregate([("rssi_dbm", "mean")]).drop_null().to_pylist()
    assert len(rows) == 15
    assert max(abs(row["rssi_dbm_mean"] - row["target_dbm"]) for row in rows) < 1
    assert capture.sessions["purpose"].to_pylist().count("search") <= 4 * 15
    assert len(ftm_testbed.fit(capture).levels) <= 15


def test_targets_out_of_reach_are_named_and_the_search_stays_safe(tmp_path):
    rig = {"path": {**PATH, "fixed_loss_db": 30}, "emulator": {"extra_loss_db": 25}}
    campaign = write_campaign(tmp_path, rig=rig, sweep={"rssi_dbm": [-25, -60, -110]})
    result = run(campaign, tmp_path / "a.ftm")
    assert [warning[:8] for warning in result.warnings] == ["-25 dBm ", "-110 dBm"]
    nearest_dbm = result.warnings[0].partition("the nearest is ")[2].split()[0]
    assert float(nearest_dbm) == pytest.approx(-45, abs=0.4)
    assert min(open_capture(result).points["attenuation_db"].to_pylist()) == 10
    assert set(result.warnings) <= set(info(result).warnings)
    with pytest.raises(InputError, match=r"-10\.0 dBm into a receiver"):
        dry_run(write_campaign(tmp_path, sweep={"rssi_dbm": -10}))


def test_a_point_is_sampled_until_it_is_precise_and_a_dead_one_is_left(tmp_path):
    precision = {"mean_ps": 200, "std_ps": 200, "min_sessions": 10, "max_sessions": 400}
    campaign = write_campaign(tmp_path, sweep={"attenuation_db": [0, 36, 70]}, precision=precision)
    result = run(campaign, tmp_path / "a.ftm")
    strong, weak, dead = ftm_testbed.fit(result).levels
    assert 10 <= strong.evidence.sessions < 15  # Ten suffice, unless they happen to scatter widely.
    assert dead.evidence.sessions == 20
    assert 25 < weak.evidence.sessions < 75  # (1.96 x 3837 / 200)^2 frames, at 30 a session.
    assert weak.evidence.mean_ps.high - weak.evidence.mean_ps.value == pytest.approx(190, abs=15)
    assert result.warnings == ["-112 dBm (channel 1, 20 MHz): no answer in 20 sessions"]


def test_a_precision_that_is_not_reached_is_said(tmp_path):
    precision = {"mean_ps": 1, "min_sessions": 5, "max_sessions": 7}
    result = run(write_campaign(tmp_path, precision=precision), tmp_path / "a.ftm")
    assert result.sessions == 14
    assert "ran out of sessions at mean ±" in result.warnings[0]


def test_an_adaptive_run_resumes_to_the_same_capture(tmp_path):
    keys = {"precision": {"mean_ps": 300, "min_sessions": 5, "max_sessions": 40}}
    keys["reference"] = {"attenuation_db": 3, "every": 10, "sessions": 2}
    campaign = flawed(tmp_path, {"rssi_dbm": [-30, -50, -78]}, {"extra_loss_db": 3.3}, **keys)

    def stop(now):
        raise KeyboardInterrupt

    whole, pieces = open_capture(run(campaign, tmp_path / "whole.ftm")), tmp_path / "pieces.ftm"
    for _ in range(14):
        with pytest.raises(KeyboardInterrupt):
            run(campaign, pieces, resume=True, progress=stop)
    resumed = open_capture(run(campaign, pieces, resume=True))
    assert (resumed.sessions, resumed.frames) == (whole.sessions, whole.frames)
    assert resumed.events["kind"].to_pylist().count("target_unreached") == 1


@pytest.mark.parametrize("ps_per_hour", [0, 20_000])
def test_drift_shows_at_the_reference(tmp_path, ps_per_hour):
    keys = {"repeats": 10, "reference": {"every": 20}}
    campaign = flawed(
        tmp_path, {"attenuation_db": [0, 9]}, {"drift_ps_per_hour": ps_per_hour}, **keys
    )
    summary = info(run(campaign, tmp_path / "a.ftm"))
    assert summary.drift.visits == 6
    assert summary.drift.trend_m_per_hour == pytest.approx(ps_per_hour * 1.499e-4, abs=0.8)
    assert any("drift" in warning for warning in summary.warnings) == bool(ps_per_hour)
    assert [level.sessions for level in summary.levels] == [50, 50]


@pytest.mark.parametrize("simulate", [None, "esp32"])
def test_two_taps_lengthen_and_shorten(tmp_path, simulate):
    _, campaign = ftm_testbed.init(tmp_path, example="two-tap")
    places = info(run(campaign, tmp_path / "a.ftm", simulate=simulate)).places
    errors_m = {(place.path, place.second_tap_db): place.error_m.mean for place in places}
    assert errors_m["near", 3] < -1 < 1 < errors_m["far", 3]
    assert [errors_m["near", 40], errors_m["far", 40]] == pytest.approx([0, 0], abs=0.1)


@pytest.mark.parametrize("fitted_at_db", [[0, 3, 6, 10, 20, 40], [90]])
def test_the_mirror_counts_an_echo_once(tmp_path, fitted_at_db):
    _, campaign = ftm_testbed.init(tmp_path, example="two-tap")
    text = campaign.read_text()

    def sweep(name, settings_db, **options):
        campaign.write_text(text.replace("[0, 3, 6, 10, 20, 40]", str(settings_db)))
        return run(campaign, tmp_path / name, **options)

    model = ftm_testbed.fit(sweep("fitted.ftm", fitted_at_db, simulate="esp32"))
    real, mirror = (
        [place.error_m.mean for place in info(sweep(name, [3, 10], simulate=radio)).places]
        for name, radio in (("real.ftm", "esp32"), ("mirror.ftm", model))
    )
    assert min(map(abs, real)) > 1
    assert mirror == pytest.approx(real, rel=0.2)


def test_attenuation_rises_before_a_switch_moves(tmp_path, monkeypatch):
    at_moves, start = [], Bench.__init__

    def watched(bench, *arguments, **options):
        class Switches(dict):
            def __setitem__(self, name, port):
                at_moves.extend([dict(bench.attenuation)] * (name in self))
                super().__setitem__(name, port)

        start(bench, *arguments, **options)
        bench.switches = Switches()

    monkeypatch.setattr(Bench, "__init__", watched)
    devices = {
        **RADIOS,
        "switch": {"driver": "minicircuits-switch", "kind": "SP4T", "settle_s": 0},
        "coarse": {"driver": "jfw", "max_db": 60, "step_db": 10},
        "fine": {"driver": "adaura", "max_db": 10},
        "pad": {"driver": "fixed", "db": 3},
    }
    cables = [{"type": "LMR-400", "length_m": 8.5}]
    paths = {
        "short": {"switches": {"switch": 1}},
        "long": {"switches": {"switch": 4}, "cables": cables},
    }
    rig = {
        "devices": devices,
        "path": {**PATH, "attenuator": ["fine", "coarse", "pad"]},
        "paths": paths,
    }
    summary = info(
        run(write_campaign(tmp_path, rig=rig, sweep={"attenuation_db": [3, 15.25]}), tmp_path / "a")
    )
    assert at_moves == [{"fine": 10, "coarse": 60, "pad": 3}] * 2
    assert [place.true_distance_m for place in summary.places] == pytest.approx([10, 20])
    assert [level.rssi_dbm for level in summary.levels] == pytest.approx(
        [-45, -46.9, -57.25, -59.1], abs=0.2
    )


def by_hand(real, folder):
    real.rig["devices"]["attenuator"] = {"driver": "manual", "max_db": 60}
    path = {"attenuator": "attenuator", "over_the_air": True, "responder_position_m": [1, 1]}
    sweep = {"position_m": [[4, 5], [1, 1, 10]], "attenuation_db": 20}
    return write_campaign(folder, rig={**real.rig, "path": path}, sweep=sweep, sessions=2)


def test_the_operator_is_told_what_to_turn_and_where_to_go(tmp_path):
    told = []
    with lab() as real:
        capture = open_capture(run(by_hand(real, tmp_path), tmp_path / "a.ftm", prompt=told.append))
        with pytest.raises(FtmError, match="needs an operator"):
            run(by_hand(real, tmp_path), tmp_path / "b.ftm")
        done = command("run", by_hand(real, tmp_path), "--out", tmp_path / "c.ftm", input="\n" * 5)
    assert told == [
        "Set attenuator to 60 dB",
        "Move the initiator to (4, 5) m",
        "Set attenuator to 20 dB",
        "Move the initiator to (1, 1, 10) m",
        "Set attenuator to 60 dB",
    ]
    assert capture.points["true_distance_m"].to_pylist() == [5, 10]
    assert (done.returncode, done.stderr.count("then press Enter")) == (0, 5)


def test_the_air_is_free_space(tmp_path):
    _, campaign = ftm_testbed.init(tmp_path, example="over-the-air")
    places = info(run(campaign, tmp_path / "a.ftm")).places
    friis_dbm = [20 - 12 - 40.18 - 20 * np.log10(place.true_distance_m) for place in places]
    assert [place.rssi_dbm.mean for place in places] == pytest.approx(friis_dbm, abs=0.15)


@pytest.mark.parametrize("password", ["s3cret-word", "s3\\cret'word\""])
def test_a_password_reaches_no_file(tmp_path, monkeypatch, password):
    monkeypatch.setenv("UNIT_PASSWORD", password)
    with lab() as real:
        real.attenuator.password = password
        real.rig["devices"]["attenuator"] |= {"password_env": "UNIT_PASSWORD", "reconnect_s": 0}
        campaign, answer = write_campaign(tmp_path, rig=real.rig), real.attenuator.answer

        def blurt(now):
            real.attenuator.answer = lambda line: (
                f"PWD={password}\r\n".encode() if b"=27" in line else answer(line)
            )

        with pytest.raises(FtmError, match=r"PWD=\*\*\*"):
            run(campaign, tmp_path / "a.ftm", progress=blurt, transcripts=tmp_path)
    assert not [path for path in tmp_path.iterdir() if b"cret" in path.read_bytes()]


def test_a_driver_from_another_package_is_found(tmp_path):
    (tmp_path / "lab_dial.py").write_text(
        "from ftm_drivers import Driver, Identity, Limits, Settings\n"
        "class Dial:\n"
        "    limits = Limits(max_db=30, step_db=3)\n"
        "    def __init__(self, settings, context): pass\n"
        "    def open(self): return Identity(model='lab dial')\n"
        "    def close(self): pass\n"
        "    def set_db(self, db): return db\n"
        "    def park(self): return 30\n"
        "DRIVER = Driver(roles=('attenuator',), settings=Settings, create=Dial)\n"
    )
    (record := tmp_path / "lab_dial-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-dial\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[ftm_testbed.drivers]\ndial = lab_dial:DRIVER\n")
    with lab() as real:
        real.rig["devices"]["attenuator"] = {"driver": "dial"}
        done = command(
            "run", write_campaign(tmp_path, rig=real.rig), "--out", "a.ftm", cwd=tmp_path
        )
    assert done.returncode == 0, done.stderr
    assert info(tmp_path / "a.ftm").devices["attenuator"]["model"] == "lab dial"


@pytest.mark.slow
def test_the_pytest_fixture(tmp_path):
    (tmp_path / "test_lab.py").write_text(
        "def test_range(rig):\n"
        "    result, budget = rig.measure(attenuation_db=9), rig.budget(attenuation_db=9)\n"
        "    assert abs(result.frames[0].rssi_dbm - budget['expected_rssi_dbm']) < 3\n"
        "    print(rig.source, round(budget['true_distance_m']))\n"
    )

    def pytest_says(*options):
        arguments = [sys.executable, "-m", "pytest", "-qs", *options]
        return subprocess.run(
            arguments, cwd=tmp_path, capture_output=True, text=True, check=True
        ).stdout

    assert "emulated 8" in pytest_says()
    with lab() as real:
        write_campaign(tmp_path, rig=real.rig)
        assert "emulated 10" in pytest_says("--ftm-rig=rig.toml")
        assert (real.bench.now_s() > 0, real.bench.attenuation["attenuator"]) == (True, 90)


@pytest.mark.slow
def test_a_short_soak(tmp_path):
    faults, wrong, _ = soak(tmp_path, 1500, 0.01)
    assert wrong == []
    assert set(+faults) == {
        *("initiator", "responder", "attenuator", "switch"),
        *("attenuator restart", "switch restart", "marked session"),
    }
