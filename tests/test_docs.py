"""The manual's examples run, and its references are complete."""

import binascii
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import ftm_drivers
import ftm_sim
import ftm_testbed
from ftm_drivers.registry import GROUP, entry_points, find_driver
from ftm_drivers.remote.connection import RemoteSettings
from ftm_sim.channel.propagation import Channel
from ftm_sim.protocol.scenario import Node, Ranging, Scenario
from ftm_sim.protocol.timing import FtmParameters
from ftm_testbed.campaign import campaign_file
from ftm_testbed.capture.schema import TABLES
from ftm_testbed.cli import app
from ftm_testbed.rig import rf_path, rig_file
from support import logs, planted
from support.served import serving

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
MANUAL = "\n".join(path.read_text() for path in PAGES.values())


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text(), re.S | re.M)


def commands(page):
    """Flashing needs a board, and the server does not return; both are tested elsewhere."""
    text = "".join(blocks(page, "(?:console|sh)"))
    return re.findall(r"^(?:\$ )?testbed (?!flash|serve)(.*)", text, re.M)


def write_own_files(folder):
    """What the examples take to be the reader's own."""
    (folder / "console.log").write_text(logs.recording())
    (folder / "phone.csv").write_text("distanceMm,rssi\n4100,-50\n4300,-51\n")
    (folder / "park.csv").write_text("RTT,real_dis\n4.1,4\n4.4,4\n")
    (folder / "07m.out").write_text("1,6,48437,1000,2000,9000,56437,-50\n" * 2)
    (folder / "office.toml").write_text(blocks("simulator.md", "toml")[0])
    for name in ("surveyed", "new"):
        planted.capture(folder, name, places=6, sessions=4, frames=8)


STUDIES = ("adaptive.md", "broadcast.md", "passive.md", "simulator.md")
EXAMPLES = [page for page in PAGES if commands(page) + blocks(page, "python")]


@pytest.mark.parametrize("page", EXAMPLES)
@pytest.mark.slow
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_own_files(tmp_path)
    if page in STUDIES:
        ftm_testbed.fit("surveyed.ftm", "model.json")
    for line in commands(page):
        words = [one for word in shlex.split(line, comments=True) for one in expanded(word)]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == 0, f"{line}\n{result.output}"
    for code in blocks(page, "python"):
        exec(code, {"__name__": "example"})


def expanded(word):
    return [path.name for path in Path().glob(word)] if "*" in word else [word]


@pytest.mark.slow
def test_the_example_requests_are_carried_out(tmp_path, monkeypatch):
    if shutil.which("curl") is None:
        pytest.skip("needs curl")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "console.log").write_text(logs.recording())
    [start], requests = blocks("web.md", "sh")[0].splitlines(), blocks("web.md", "sh")[1]
    monkeypatch.chdir(tmp_path)
    ftm_testbed.init("lab")
    with serving(*shlex.split(start, comments=True)[2:]) as server:
        script = requests.replace("http://127.0.0.1:8000", server.url)
        subprocess.run(["sh", "-ec", script], check=True, capture_output=True)
        assert [server.result(job)["data"]["sessions"] for job in server.get("/jobs")] == [12, 10]
        paths = server.api.get(f"{server.url}/openapi.json").json()["paths"]
    routes = {f"{method.upper()} {path}" for path in paths for method in paths[path]}
    assert set(re.findall(r"`([A-Z]+ /api\S*)`", MANUAL)) == routes


def test_the_example_of_the_fixture_passes(rig):
    names = {}
    exec(blocks("rig-care.md", "py")[0], names)
    names["test_the_link_is_alive"](rig)


def test_every_command_and_option_that_is_named_exists():
    named = re.findall(r"(?:`|^|^\$ )testbed ([a-z][^`#\n]*)", MANUAL, re.M)
    assert len(named) > 30
    for line in named:
        command, words = typer.main.get_command(app), line.split()
        while words and hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        known = {"--help", *(name for one in command.params for name in one.opts)}
        assert set(re.findall(r"--[a-z-]+", line)) <= known, line


def test_the_smallest_model_loads(tmp_path):
    (tmp_path / "model.json").write_text(blocks("model-files.md", "json")[0])
    assert ftm_testbed.load_model(tmp_path / "model.json").name == "my radio"


def test_the_example_scenario_runs(tmp_path):
    (tmp_path / "office.toml").write_text(blocks("simulator.md", "toml")[0])
    [row] = ftm_testbed.study(tmp_path / "office.toml").rows
    assert (row["sessions"], row["count"]) == (10, 150)


def test_protocol_examples_have_right_checksums():
    lines = re.findall(r"^[<>](FTM .*)\*(\w{4})$", MANUAL, re.M)
    assert len(lines) >= 2
    assert all(binascii.crc_hqx(body.encode(), 0xFFFF) == int(crc, 16) for body, crc in lines)


def test_every_key_column_and_function_is_documented():
    kinds = [campaign_file.Campaign, campaign_file.Sweep, rig_file.Emulator]
    kinds += [campaign_file.Precision, campaign_file.Reference, RemoteSettings]
    kinds += [rf_path.RfPath, rf_path.Cable, rf_path.Splitter]
    kinds += [Scenario, Node, Ranging, Channel, FtmParameters]
    kinds += [find_driver(name).settings for name in entry_points(group=GROUP).names]
    names = [key for kind in kinds for key in kind.model_fields]
    names += [column for columns in TABLES.values() for column in columns]
    quoted = " ".join(re.findall(r"`[^`\n]+`", MANUAL))
    names += [*ftm_testbed.__all__, *ftm_sim.__all__, *ftm_drivers.__all__]
    missing = [name for name in names if not re.search(rf"\b{name}\b", quoted)]
    assert missing == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^):]+)\)", PAGES[page].read_text()):
        name, _, anchor = target.partition("#")
        path = PAGES[page].parent / name if name else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
