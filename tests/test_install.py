"""The package as users get it, away from the checkout. `make test-install` runs these."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.served import campaign_text, serving

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.install


def call(*arguments, cwd):
    done = subprocess.run(list(map(str, arguments)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, tmp_path_factory):
    """The folder of commands of a new environment that holds the package and no extras."""
    home = tmp_path_factory.mktemp(request.param)
    if request.param == "wheel":
        call(sys.executable, "-m", "build", "--outdir", home, ROOT, cwd=home)
        (source,) = home.glob("*.whl")
    else:
        source = f"git+{ROOT.as_uri()}"
    call(sys.executable, "-m", "venv", "venv", cwd=home)
    call(home / "venv/bin/pip", "install", "--quiet", "--no-compile", source, cwd=home)
    return home / "venv/bin"


def test_the_demo_runs(installed, tmp_path):
    assert "cannot be told apart" in call(installed / "testbed", "demo", cwd=tmp_path)
    assert (tmp_path / "demo/report.html").read_text().count("<svg") >= 4


def test_the_page_is_served_and_its_jobs_run(installed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    page = ROOT / "testbed/ftm_testbed/web/page"
    with serving(tmp_path / "work", program=[installed / "testbed"]) as server:
        for path in ["", "vega.js", *(f"page/{file.name}" for file in page.iterdir())]:
            assert server.api.get(f"{server.url}/{path}").status_code == 200, path
        job = server.post("/campaigns", text=campaign_text(), out="a.ftm")
        assert server.result(job)["data"]["sessions"] == 10


def test_flash_finds_the_firmware_source(installed, tmp_path):
    done = subprocess.run(
        [installed / "testbed", "flash", "--port", "absent"],
        env={"PATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    source = Path(re.search(r"- build (.*) elsewhere", done.stderr)[1])
    assert source.is_relative_to(installed.parent)
    assert {"main/radio.c", "core/ftm_node.c", "sdkconfig.defaults"} <= {
        str(path.relative_to(source)) for path in source.rglob("*")
    }
