"""Closed pipes, file names that are not UTF-8, and outputs that are also inputs."""

import errno
import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ftm_testbed import InputError, compare, export, import_files, open_capture
from ftm_testbed.cli import main
from ftm_testbed.outputs import write_text
from support import logs
from support.rigs import TESTBED

RELEASED = Path(__file__).parents[2] / "released/1"
LATIN_1 = os.fsdecode(b"caf\xe9")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASED, tmp_path / LATIN_1))


@pytest.fixture
def cli(monkeypatch):
    """Run the command in this process, and return its exit status and standard output."""

    def invoke(line, out=None):
        out = out or io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "argv", ["testbed", *line.replace("@", LATIN_1).split()])
            patch.setattr(sys, "stdout", out)
            patch.setattr(sys, "stderr", sys.stderr)
            with pytest.raises(SystemExit) as ended:
                main()
        return ended.value.code, out.buffer.getvalue().decode()

    return invoke


def test_names_that_are_not_utf_8_work_everywhere(cli):
    Path(f"{LATIN_1}.log").write_text(logs.session([12_500, 14_063]))
    Path(f"{LATIN_1}.toml").write_text(
        "nodes = { a = { position_m = [0, 0] }, b = { position_m = [5, 0] } }\n"
        'sessions = [{ initiator = "a", responder = "b" }]\n'
    )
    for line in (
        "import @.log --out @-log.ftm",
        "run campaign.toml --out @.ftm",
        "fit @.ftm --out @.json --kind levels",
        "export @-log.ftm --out @.csv",
        "export @.ftm --out @.parquet",
        "export @.json --out @.cc",
        "replay @.ftm --out @-again.ftm --model @.json",
        "study @.toml --out @-scenario.ftm",
        "correction apply correction.json @.ftm --out @-corrected.csv",
    ):
        status, said = cli(f"{line} --json")
        assert status == 0, line
        json.dumps(json.loads(said), ensure_ascii=False).encode()  # No half characters.
    assert "caf\\xe9.ftm" in cli("info @.ftm")[1]
    capture = open_capture(f"{LATIN_1}-log.ftm")
    assert capture.provenance["files"][0]["name"] == "caf\\xe9.log"
    assert capture.points["label"].to_pylist() == ["caf\\xe9.log"]


@pytest.mark.parametrize("flag", ["", " --json"])
@pytest.mark.parametrize(("code", "status"), [("EPIPE", 0), ("EINVAL", 0), ("ENOSPC", 1)])
def test_only_a_closed_pipe_excuses_a_result_that_is_not_written(cli, flag, code, status):
    """Windows reports a closed pipe as EINVAL."""

    class Failing(io.TextIOWrapper):
        def write(self, text):
            raise OSError(getattr(errno, code), code)

    assert cli(f"info model.json{flag}", Failing(io.BytesIO()))[0] == status


@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_a_closed_pipe_gives_no_message(flag):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*TESTBED, flag], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert done.stderr == b""


def test_a_figure_never_replaces_an_input():
    shutil.copy("capture.ftm", "qq.png")
    with pytest.raises(InputError, match=r"qq\.png is also an input"):
        compare("capture.ftm", "qq.png", figures=".", force=True)


def test_a_draft_never_replaces_an_input():
    shutil.copy("capture.ftm", ".a.csv.partial")
    with pytest.raises(InputError, match="is also an input"):
        export(".a.csv.partial", "a.csv")


def test_an_output_is_never_a_device_or_a_pipe():
    os.mkfifo("pipe")
    with pytest.raises(InputError, match="is a device or a pipe"):
        import_files("table.csv", "pipe", force=True)


def test_on_windows_a_rename_waits_for_a_file_to_be_closed(monkeypatch):
    def replace(draft, path, real=Path.replace):
        if refusals:
            raise refusals.pop()
        return real(draft, path)

    refusals = [PermissionError()] * 3
    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr("time.sleep", lambda _: None)
    monkeypatch.setattr(sys, "platform", "win32")
    write_text(Path("a.txt"), "whole")
    assert Path("a.txt").read_text() == "whole"
