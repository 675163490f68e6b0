import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import ftm_testbed
from ftm_testbed.cli import app
from support import logs
from support.rigs import command, write_campaign


@pytest.fixture
def cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(line, status=0):
        result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.mark.parametrize("flag", ["", " --json"])
def test_every_command_in_turn(cli, tmp_path, flag):
    (tmp_path / "2m.log").write_text(logs.session([12_500, 14_063]))
    write_campaign(tmp_path, sessions=10)
    for line, words, key in [
        ("init lab", "Next: testbed run", "files"),
        ("run lab/campaign.toml --dry-run", "Expected duration on hardware: 26 min", "duration_s"),
        ("run campaign.toml --out a.ftm", "emulated (not a measurement)", "frames"),
        ("info a.ftm", "RCDAT-6000-90", "warnings"),
        ("fit a.ftm --out m.json", "normal", "levels"),
        ("run campaign.toml --out b.ftm --simulate m.json", "simulated", "source"),
        ("replay a.ftm --out c.ftm --model m.json --seed 3", "Wrote c.ftm", "rtt_ps"),
        ("compare a.ftm b.ftm", "cannot be told apart", "verdict"),
        ("import 2m.log --out d.ftm --distance from-name", "-0.009 ± 0.166 m", "error_m"),
        ("export 2m.log --out d.csv", "2 rows", "rows"),
    ]:
        printed = cli(line + flag).stdout
        assert key in json.loads(printed) if flag else words in printed


def test_info_json_has_the_promised_keys(cli, tmp_path):
    (tmp_path / "a.log").write_text(logs.session([100, 300]) + logs.failure(5))
    found = json.loads(cli("info a.log --json").stdout)
    expected = {"source": "imported", "complete": True, "sessions": 2, "failed_sessions": 1}
    assert found.items() >= {**expected, "frames": 2, "error_m": None}.items()
    assert found["rtt_ps"] == pytest.approx({"mean": 200, "std": 141.42}, abs=0.01)


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("init .", "rig.toml"),
        ("run campaign.toml --out taken", "taken"),
        ("import a.log --out taken", "taken"),
        ("export a.log --out taken.csv", "taken.csv"),
        ("fit a.log --out taken", "taken"),
        ("replay a.log --out taken", "taken"),
        ("compare a.log a.log --report taken.html", "taken.html"),
    ],
)
def test_nothing_is_overwritten_without_force(cli, tmp_path, line, name):
    write_campaign(tmp_path)
    (tmp_path / "a.log").write_text(logs.session([n * n * 50 for n in range(20)]) * 4)
    (tmp_path / name).write_text("precious") if name != "rig.toml" else None
    before = (tmp_path / name).read_bytes()
    assert "--force" in cli(line, status=2).stderr
    assert (tmp_path / name).read_bytes() == before
    cli(f"{line} --force")
    assert (tmp_path / name).read_bytes() != before


@pytest.mark.slow
def test_the_demo_replaces_only_its_own_output(cli, tmp_path):
    assert "report.html" in cli("demo").stdout
    assert json.loads(cli("demo --json").stdout)["comparison"]["verdict"] == "indistinguishable"
    (tmp_path / "demo/capture.ftm").write_text("a real measurement")
    assert "capture.ftm already exists" in cli("demo", status=2).stderr


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("info absent.ftm", 2, "absent.ftm: no such file"),
        ("info .", 2, "holds no file that can be imported"),
        ("run campaign.toml", 2, "give --out"),
        ("run campaign.toml --out a --resume --force", 2, "choose one"),
        ("run campaign.toml --out rig.toml --resume", 2, "not a capture"),
        ("run campaign.toml --out a --simulate rig.toml", 2, "not an error model"),
        ("run campaign.toml --out a --seed -1", 2, "seed -1"),
        ("run campaign.toml --out rig.toml/a", 2, "cannot be made"),
        ("run campaign.toml --out a", 1, "initiator: absent does not exist"),
        ("init lab --example emulted", 2, "did you mean 'emulated'"),
    ],
)
def test_failures_have_a_status_and_a_message(cli, tmp_path, line, status, words):
    devices = {name: {"driver": "esp32", "port": "absent"} for name in ("initiator", "responder")}
    devices["responder"]["port"] = "missing"
    path = {"fixed_loss_db": 60, "cables": [{"length_m": 1, "velocity_factor": 1}]}
    write_campaign(tmp_path, rig={"mode": "hardware", "devices": devices, "path": path}, sweep={})
    result = cli(line, status)
    assert words in result.stderr
    assert not result.stdout


def test_progress_goes_to_standard_error(tmp_path):
    done = command("run", write_campaign(tmp_path), "--out", tmp_path / "a.ftm", "--json")
    assert json.loads(done.stdout)["sessions"] == 10
    assert "5/10 sessions" in done.stderr


def test_help_imports_nothing_heavy():
    arguments = [sys.executable, "-X", "importtime", "-m", "ftm_testbed", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pyarrow", "pydantic", "altair", "serial", "rich"}


def test_every_public_name_resolves():
    assert [getattr(ftm_testbed, name).__name__ for name in ftm_testbed.__all__] == list(
        ftm_testbed.__all__
    )
