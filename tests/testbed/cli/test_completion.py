"""The completion scripts, run by the real shells."""

import os
import re
import select
import shutil
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from ftm_sim import published_models
from ftm_testbed.analysis.fit import fitting
from ftm_testbed.cli import app
from ftm_testbed.cli.completion import offers
from ftm_testbed.studies.running import STUDIES

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")

#: What is typed, and what the line is after one Tab.
LINES = {
    "testbed ran": "testbed range ",
    "testbed dem": "testbed demo ",
    "testbed rig cal": "testbed rig calibrate ",
    "testbed rig check --tx": "testbed rig check --tx-power",
    "testbed init lab --example two": "testbed init lab --example two-tap ",
    "testbed init lab --example=lea": "testbed init lab --example=leaky ",
    "testbed study loc": "testbed study localization ",
    "testbed study off": "testbed study office.toml ",
    "testbed study broadcast --topology cl": "testbed study broadcast --topology clique ",
    "testbed fit a.ftm --kind lev": "testbed fit a.ftm --kind levels ",
    "testbed run c --simulate esp32-h": "testbed run c --simulate esp32-hall ",
    "testbed run c --simulate mod": "testbed run c --simulate model.json ",
    "testbed info intel-8260-h": "testbed info intel-8260-hallway ",
    "testbed info my": r"testbed info my\ log.txt ",
    "testbed compare a.ftm dem": "testbed compare a.ftm demo/",
    "testbed run c --seed off": "testbed run c --seed off",
}
#: Each shell is told to print its line in brackets, and clear it, at Ctrl-T.
_SET_UP = {
    "bash": (
        ["--norc", "-i"],
        """source ./script; bind -x '"\\C-t": echo "[[$READLINE_LINE]]"; READLINE_LINE='""",
    ),
    "zsh": (
        ["-f", "-i"],
        "autoload -U compinit; compinit -u -D; source ./script; bindkey -e; "
        "t() { print -r \"[[$BUFFER]]\"; BUFFER=; }; zle -N t; bindkey '^T' t",
    ),
    "fish": (
        ["--no-config", "-i"],
        "source ./script; set fish_autosuggestion_enabled 0; "
        'bind \\ct \'echo "[["(commandline)"]]"; commandline ""\'',
    ),
}


def test_the_lists_are_the_librarys():
    assert (tuple(STUDIES), tuple(fitting.KINDS)) == (offers.STUDIES, offers.KINDS)
    script = CliRunner().invoke(app, ["completion", "bash"]).stdout
    assert " ".join(sorted(published_models())) in script


def test_another_shell_is_bad_input():
    result = CliRunner().invoke(app, ["completion", "csh"])
    assert (result.exit_code, result.stdout) == (2, "")
    assert "bash, zsh, fish" in result.stderr


def read_until(terminal, pattern):
    said = ""
    while not (found := re.search(pattern, said)):
        assert select.select([terminal], [], [], 30)[0], said
        said += os.read(terminal, 4096).decode(errors="replace")
    return found


@pytest.mark.parametrize("shell", _SET_UP)
def test_tab_completes_commands_options_names_and_files(shell, tmp_path):
    if shutil.which(shell) is None:
        pytest.skip(f"{shell} is not installed")
    for name in ("office.toml", "model.json", "my log.txt"):
        (tmp_path / name).touch()
    (tmp_path / "demo").mkdir()
    (tmp_path / "script").write_text(CliRunner().invoke(app, ["completion", shell]).stdout)
    options, set_up = _SET_UP[shell]
    ours, theirs = os.openpty()
    # The shell takes the pseudo-terminal as its own by opening it in a new session.
    start = ["sh", "-c", f'exec "$@" <>{os.ttyname(theirs)} >&0 2>&0', "sh", shell, *options]
    environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "TERM": "dumb"}
    process = subprocess.Popen(start, cwd=tmp_path, env=environment, start_new_session=True)
    try:
        os.write(ours, f"{set_up}; printf 'set %s\\n' up\n".encode())
        read_until(ours, r"set up\s[^$#>%]*[$#>%]")
        completed = {}
        for typed in LINES:
            os.write(ours, f"{typed}\t\x14".encode())
            line = read_until(ours, r"\[\[(testbed .*?)\]\]")[1]
            # Shells differ in what they put after an option that takes a value.
            completed[typed] = re.sub(r"(?<=--tx-power)[= ]", "", line)
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)
    assert completed == LINES
