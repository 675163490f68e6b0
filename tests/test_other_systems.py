"""The branches for Windows and macOS, run on Linux with what those systems lack hidden."""

import subprocess
import sys

import pytest

import ftm_testbed
from support.other_systems import IMPORT_ALL, environment
from support.rigs import command

pytestmark = pytest.mark.parametrize("system", ["win32", "darwin"])


@pytest.fixture(autouse=True)
def pretend(system, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, value in environment(system).items():
        monkeypatch.setenv(name, value)


def python(program):
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)


def test_every_module_imports_and_every_driver_loads(system):
    load = "[one.load() for one in importlib.metadata.distribution('ftm-testbed').entry_points]"
    done = python(f"{IMPORT_ALL}\nimport importlib.metadata\n{load}")
    assert done.returncode == 0, done.stderr
    imported = done.stdout.split()
    assert "ftm_drivers.remote.agent" in imported
    assert "ftm_drivers.intel.messages" not in imported, "pyroute2 was not hidden"


@pytest.mark.slow
def test_the_demo_runs(system):
    done = command("demo", errors="replace")
    assert done.returncode == 0, done.stderr
    assert "cannot be told apart" in done.stdout


@pytest.mark.slow
def test_a_bench_is_checked_calibrated_and_run_and_its_capture_exported(system):
    ftm_testbed.init("lab", example="two-tap")
    for line in (
        "devices",
        "init plain",
        "rig check plain/rig.toml",
        "rig calibrate plain/rig.toml --sessions 5",
        "run lab/campaign.toml --out Łódź.ftm --transcripts traffic",
        "run lab/campaign.toml --out Łódź.ftm --resume",
        "export Łódź.ftm --out Łódź.csv",
        "import Łódź.csv --out again.ftm",
        "info Łódź.ftm",
    ):
        done = command(*line.split(), errors="replace")
        assert done.returncode == 0, f"{line}\n{done.stderr}"


@pytest.mark.slow
def test_an_intel_rig_is_planned_but_its_rehearsal_asks_for_linux(system):
    ftm_testbed.init("lab", example="intel-8260")
    assert command("run", "lab/campaign.toml", "--dry-run", errors="replace").returncode == 0
    done = command("run", "lab/campaign.toml", "--emulate", "--out", "a.ftm", errors="replace")
    assert (done.returncode, "need Linux" in done.stderr) == (1, True), done.stderr
