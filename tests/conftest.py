import os
import re
import subprocess
from contextlib import ExitStack, closing
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

import ftm_testbed
from ftm_sim.bench.emulated.esp32 import Esp32StandIn
from ftm_sim.bench.emulated.esp32_stock import StockStandIn
from ftm_sim.bench.emulated.ftm_engine import Air
from support.boards import Cable, HostBuild, StandInBoard
from support.rigs import make_bench

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=100
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With FTM_NO_SKIPS set, as in CI, a missing tool or recording is a failure."""
    report = yield
    if report.skipped and os.environ.get("FTM_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped although FTM_NO_SKIPS is set: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def own_locks(tmp_path_factory, monkeypatch):
    """Tests that run side by side use the same made-up addresses."""
    monkeypatch.setenv("FTM_LOCK_DIR", str(tmp_path_factory.mktemp("locks")))


@pytest.fixture(scope="session")
def field_data():
    folder = os.environ.get("FTM_FIELD_DATA")
    if not folder:
        pytest.skip("set FTM_FIELD_DATA to the folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    return ftm_testbed.demo(tmp_path_factory.mktemp("demo"))


@pytest.fixture(scope="session")
def host_build(tmp_path_factory):
    """The folder with the firmware's `node` and `fuzz` programs, built with the sanitizers."""
    out, source = tmp_path_factory.mktemp("firmware"), Path(__file__).parents[1] / "firmware/host"
    done = subprocess.run(
        ["make", "-s", "-C", source, f"OUT={out}", "node", "fuzz"], capture_output=True, text=True
    )
    if done.returncode and re.search(r"cannot find.*(asan|ubsan|clang_rt)", done.stderr):
        pytest.skip("the C compiler has no sanitizer libraries")
    assert done.returncode == 0, done.stderr
    return out


@pytest.fixture
def plug(request, tmp_path):
    """`plug(kind, number)` gives a Cable to a "c", "python", "stock" or "summary" board."""
    air = Air(make_bench())
    with ExitStack() as stack:

        def plug(kind, number, **options):
            if kind == "c":
                program = request.getfixturevalue("host_build") / "node"
                board = HostBuild(program, tmp_path, number, **options)
            elif kind == "python":
                board = StandInBoard(Esp32StandIn(air, number, **options), air)
            else:
                board = StandInBoard(StockStandIn(air, number, tables=kind == "stock"), air)
            return stack.enter_context(closing(Cable(board, tmp_path / f"ttyACM{number}")))

        yield plug
