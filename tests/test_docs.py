"""The manual's examples run, and its references are complete."""

import binascii
import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import ftm_testbed
from ftm_drivers.registry import GROUP, entry_points, find_driver
from ftm_drivers.remote.connection import RemoteSettings
from ftm_sim.propagation import Channel
from ftm_sim.protocol.timing import FtmParameters
from ftm_sim.scenario import Node, Ranging, Scenario
from ftm_testbed.campaign import campaign_file, rf_path, rig_file
from ftm_testbed.capture.schema import TABLES
from ftm_testbed.cli import app

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
MANUAL = "\n".join(path.read_text() for path in PAGES.values())


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text(), re.S | re.M)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "console") + blocks(p, "python")])
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in re.findall(r"^\$ testbed (.*)", "".join(blocks(page, "console")), re.M):
        result = CliRunner().invoke(app, shlex.split(line, comments=True), catch_exceptions=False)
        assert result.exit_code == 0, f"{line}\n{result.output}"
    for code in blocks(page, "python"):
        exec(code, {"__name__": "example"})


def test_the_smallest_model_loads(tmp_path):
    (tmp_path / "model.json").write_text(blocks("formats.md", "json")[0])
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
    missing = [
        name for name in names + ftm_testbed.__all__ if not re.search(rf"\b{name}\b", quoted)
    ]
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
