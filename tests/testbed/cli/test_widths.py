"""Every command, on input of a realistic size and with long names, fits 80 columns."""

import re
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

from ftm_testbed.cli import app, terminal
from ftm_testbed.reports import rig_views
from ftm_testbed.reports.layout import lines_of, width_of
from ftm_testbed.reports.tables import TextTable
from ftm_testbed.rig.boards import Flashed
from support.commands import COMMANDS
from support.rigs import write_campaign

SURVEY = "third-floor-corridor-2024-05-17.csv"
#: In this order, since later ones read what earlier ones wrote. The studies have their own test.
LINES = [
    "init taps --example two-tap",
    "run taps/campaign.toml --dry-run",
    "run campaign.toml --dry-run",
    "run campaign.toml --out sweep.ftm --simulate esp32",
    "range taps/rig.toml --sessions 3",
    "rig check rig.toml",
    "rig calibrate taps/rig.toml --channel 1 --channel 11 --sessions 3",
    "devices no-such-port",
    f"import {SURVEY} --out survey.ftm",
    "info sweep.ftm",
    "info sweep.ftm --by attenuation,channel,frames",
    "info survey.ftm",
    "info survey.ftm --by responder,true_distance_m",
    "info esp32",
    "info intel-8260-hallway",
    "select sweep.ftm --where channel=6 --out six.ftm",
    "export sweep.ftm --out sweep.csv",
    "report sweep.ftm --out sweep.html",
    "fit sweep.ftm --out sweep.json",
    "fit survey.ftm --out survey.json",
    "replay survey.ftm --model survey.json --out again.ftm",
    "replay sweep.ftm --model sweep.json --out mirror.ftm",
    "compare sweep.ftm mirror.ftm",
    "compare survey.ftm again.ftm --by responder",
    "validate survey.ftm --model esp32 --model intel-8260-hallway",
    "correction learn survey.ftm --out correction.json",
    "correction apply correction.json survey.ftm",
    "study broadcast --nodes 30 --runs 2 --loss 0.1",
    "demo",
]


def write_survey(path):
    rng, lines = np.random.default_rng(0), ["session,bssid,true_distance_m,distance_m,rssi_dbm"]
    for session in range(192):
        true_m, responder = 2.5 + 15 * (session // 24), f"7c:df:a1:00:11:2{session % 3}"
        middle_m, rssi_dbm = true_m - 11 + rng.normal(), round(-30 - 25 * np.log10(true_m))
        lines += (
            f"{session},{responder},{true_m},{middle_m + noise_m:.3f},{rssi_dbm}"
            for noise_m in rng.normal(size=8)
        )
    path.write_text("\n".join(lines))


def faults(parts):
    for part in parts:
        lines = lines_of([part])
        if isinstance(part, TextTable) and "" in lines:
            yield "this table only fits when it is split:\n" + "\n".join(lines)
    # Three cells in a line make a table, even if it was not declared as one.
    tabular = [line for line in lines_of(parts) if len(re.split(" {2,}", line.strip())) > 2]
    for line in (*tabular, *lines_of(parts, 80)):
        if width_of(line) > 80:
            yield f"{width_of(line)} wide: {line}"


def test_no_command_is_left_out():
    tried = {name for name in COMMANDS for line in LINES if f"{line} ".startswith(f"{name} ")}
    assert set(COMMANDS) - tried == {"completion", "flash", "serve"}


def test_a_wide_table_is_found():
    assert list(faults(["  ".join(["-12,345.678"] * 8)]))
    assert list(faults([TextTable(list("abcdefgh"), [["-12,345.678"] * 8])]))


def test_flashed_boards_fit():
    board = Flashed(
        port="/dev/cu.usbmodem14201",
        chip="esp32c6",
        mac="7c:df:a1:00:11:22",
        written_bytes=1_234_567,
        running="firmware 0.2.0, ESP-IDF v5.5.2",
    )
    assert max(map(len, lines_of(rig_views.flashed({"boards": [board]})))) <= 80


@pytest.mark.slow
def test_every_command_fits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sweep = {"attenuation_db": [0, 24, 36, 47], "channel": [1, 6], "frames": [16, 64]}
    write_campaign(tmp_path, sweep=sweep, sessions=12)
    write_survey(tmp_path / SURVEY)
    shown, wrong = [], []
    monkeypatch.setattr(
        terminal, "lines_of", lambda parts, _: shown.append(parts) or lines_of(parts)
    )
    for line in LINES:
        result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == 0, f"{line}\n{result.output}"
        parts = shown.pop()
        # A live read-out is printed before the result.
        before = result.stdout.splitlines()[: -len(lines_of(parts))]
        wrong += [f"testbed {line}: {fault}" for fault in faults([*before, *parts])]
    assert not wrong, "\n".join(wrong)
