"""The package as users get it, away from the checkout.

`make test-install` runs these, and `make test-lowest` those with the oldest dependencies allowed.
"""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import openpyxl
import pytest
from packaging.requirements import Requirement

import ftm_testbed
from firmware import test_flash
from support.other_systems import IMPORT_ALL
from support.served import campaign_text, serving

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.install
mock = test_flash.mock


def call(*arguments, cwd):
    done = subprocess.run(list(map(str, arguments)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def lowest_versions():
    """Pin each dependency to its lower bound. What these need in turn is left at its newest."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for needed in map(Requirement, project["dependencies"]):
        bounds = [one.version for one in needed.specifier if one.operator == ">="]
        assert bounds, f"{needed.name} has no lower bound"
        if needed.marker is None or needed.marker.evaluate():
            yield f"{needed.name}=={bounds[0]}"


@pytest.fixture(scope="module", params=["wheel", "git", "lowest"])
def installed(request, tmp_path_factory):
    """The folder of commands of a new environment that holds the package and no extras."""
    home = tmp_path_factory.mktemp(request.param)
    if request.param == "git":
        source = f"git+{ROOT.as_uri()}"
    else:
        call(sys.executable, "-m", "build", "--outdir", home, ROOT, cwd=home)
        (source,) = home.glob("*.whl")
    pins = lowest_versions() if request.param == "lowest" else ()
    call(sys.executable, "-m", "venv", "venv", cwd=home)
    call(home / "venv/bin/pip", "install", "--quiet", "--no-compile", source, *pins, cwd=home)
    return home / "venv/bin"


def test_the_demo_runs(installed, tmp_path):
    assert "cannot be told apart" in call(installed / "testbed", "demo", cwd=tmp_path)
    assert (tmp_path / "demo/report.html").read_text().count("<svg") >= 4


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("info", "Missing argument"),
        ("fit capture.ftm", "Missing option '--out'"),
        ("serve --port many", "Invalid value"),
    ],
)
def test_a_wrong_command_line_is_refused(installed, line, said):
    done = subprocess.run([installed / "testbed", *line.split()], capture_output=True, text=True)
    assert (done.returncode, said in done.stderr) == (2, True), done.stderr


def test_every_module_imports(installed, tmp_path):
    assert "ftm_testbed.web.tasks" in call(installed / "python", "-c", IMPORT_ALL, cwd=tmp_path)


def test_the_commands_that_the_demo_leaves_out_run(installed, tmp_path):
    """Each uses a library, or a part of one, that the demo does not."""
    shutil.copytree(ROOT / "tests/released/0.1.0/files", tmp_path, dirs_exist_ok=True)
    ftm_testbed.init(tmp_path / "intel", example="intel-8260")
    for line in (
        "export air.ftm --out air.parquet",
        "export air.ftm --out air.csv",
        "export air.ftm --out air.pcap",
        "import air.pcap --out packets.ftm",
        "import air.csv --out table.ftm",
        "import air.parquet --dry-run",
        "select air.ftm --where session<20 --out part.ftm",
        "report air.ftm part.ftm --out air.html",
        "report esp32 --out model.html",
        "validate air.ftm --report validation.html",
        "correction learn air.ftm",
        "study scenario.toml --out scenario.pcap",
        "study ranging --figures figures",
        "run intel/campaign.toml --emulate --out intel.ftm",
    ):
        call(installed / "testbed", *line.split(), cwd=tmp_path)
    assert len(list(tmp_path.glob("figures/*.pdf"))) > 0


def test_a_workbook_and_a_legacy_code_page_are_read(installed, tmp_path):
    rows = [["true_distance_m", "distance_m", "responder"]]
    rows += [[None if n else 4, 4.5 + n % 3 / 10, f"Точка доступа {n % 2}"] for n in range(6)]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active.merge_cells("A2:A7")
    book.save(tmp_path / "book.xlsx")
    text = "".join(f"{row[0] or 4},{row[1]},{row[2]}\n" for row in rows)
    (tmp_path / "old.csv").write_bytes(text.encode("cp1251"))
    for name in ("book.xlsx", "old.csv"):
        found = json.loads(call(installed / "testbed", "info", name, "--json", cwd=tmp_path))
        assert found["error_m"]["mean"] == pytest.approx(0.6, abs=1e-3)
        assert [group["responder"] for group in found["groups"]] == [rows[1][2], rows[2][2]]


def test_the_page_is_served_and_its_jobs_run(installed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    page = ROOT / "testbed/ftm_testbed/web/page"
    files = [file for file in page.rglob("*") if file.is_file()]
    with serving(tmp_path / "work", program=[installed / "testbed"]) as server:
        for path in ["", "vega.js", *(f"page/{file.relative_to(page)}" for file in files)]:
            assert server.api.get(f"{server.url}/{path}").status_code == 200, path
        job = server.post("/campaigns", text=campaign_text(), out="a.ftm")
        assert server.result(job)["data"]["sessions"] == 10


def test_a_board_is_flashed(installed, mock, tmp_path):
    build, board = test_flash.make_build(tmp_path / "build"), mock()
    options = ["--port", board.url, "--build-dir", build, "--wait", 0]
    call(installed / "testbed", "flash", *options, cwd=tmp_path)
    assert board.holds((build / "app.bin").read_bytes())


def test_flash_finds_the_firmware_source(installed, tmp_path):
    done = subprocess.run(
        [installed / "testbed", "flash", "--build-only", "--chip", "esp32s2"],
        env={"PATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    source = Path(re.search(r"- build (.*) elsewhere", done.stderr)[1])
    assert source.is_relative_to(installed.parent)
    assert {"main/radio.c", "core/ftm_node.c", "sdkconfig.defaults"} <= {
        str(path.relative_to(source)) for path in source.rglob("*")
    }
