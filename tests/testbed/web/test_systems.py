"""What the server does differently on Windows, and that every way to stop it parks the rig."""

import json
import mimetypes
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from ftm_sim.bench.emulated.servers import serve_tcp
from ftm_testbed.capture.writer import is_being_written
from support.other_systems import environment
from support.rigs import lab, write_campaign
from support.served import campaign_text, serving, wait_for

pytestmark = pytest.mark.slow

CAPTURE = Path(__file__).parents[2] / "released/1/capture.ftm"
CTRL_BREAK = signal.SIGUSR1


@pytest.fixture
def running(system, tmp_path, monkeypatch):
    """A server in a process group of its own, its campaign under way, and the attenuation."""
    for name, value in environment(system).items() if system != "linux" else ():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("support.rigs.serve_pty", lambda board: serve_tcp(board, "socket"))
    with lab() as devices:
        write_campaign(tmp_path, rig=devices.rig)
        # Under nohup, the server would inherit an ignored SIGHUP.
        own = {
            "process_group": 0,
            "preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
        }
        with serving(tmp_path, "--rig", tmp_path / "rig.toml", **own) as server:
            job = server.post("/campaigns", text=campaign_text(sessions=50_000), out="a.ftm")
            server.live("a.ftm")
            assert devices.bench.attenuation["attenuator"] == 0
            yield server, job, devices.bench.attenuation


@pytest.mark.parametrize(
    ("system", "number", "status"),
    [
        pytest.param("win32", CTRL_BREAK, 0, id="Ctrl-Break"),
        # Windows ends every process on a console that is closed.
        pytest.param("win32", signal.SIGKILL, -signal.SIGKILL, id="the console is closed"),
        pytest.param("win32", signal.SIGINT, 0, id="Ctrl-C"),
        pytest.param("linux", signal.SIGHUP, 0, id="SIGHUP"),
        pytest.param("linux", signal.SIGQUIT, 0, id="SIGQUIT"),
    ],
)
def test_what_ends_all_on_the_servers_terminal_parks_the_rig(running, number, status):
    server, _, attenuation = running
    os.killpg(server.process.pid, number)
    assert server.process.wait(90) == status
    wait_for(lambda: not is_being_written(server.folder / "a.ftm"))
    assert attenuation["attenuator"] == 90


@pytest.mark.parametrize("system", ["win32"])
def test_the_stop_button_parks_the_rig(running):
    server, job, attenuation = running
    assert server.ended(server.post(f"/jobs/{job['id']}/stop"))["state"] == "stopped"
    assert attenuation["attenuator"] == 90


_WATCHED_WORKER = """
import os, stat, sys, threading
from ftm_testbed.web import worker

def watch(event, arguments):
    if event == "import" and arguments[0].partition(".")[0] in ("numpy", "scipy"):
        listening, piped = threading.active_count() > 1, stat.S_ISFIFO(os.fstat(0).st_mode)
        print("loaded", arguments[0], listening, piped, file=sys.stderr, flush=True)

sys.addaudithook(watch)
worker.main()
"""


def test_numpy_and_scipy_never_load_while_a_thread_reads_standard_input(tmp_path):
    """On Windows that hangs (numpy issue 24290)."""
    task = {"kind": "info", "capture": str(CAPTURE), "folder": str(tmp_path)}
    with (
        (tmp_path / "log").open("w") as log,
        subprocess.Popen(
            [sys.executable, "-c", _WATCHED_WORKER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
        ) as worker,
    ):
        print(json.dumps(task), file=worker.stdin, flush=True)
        assert json.loads(worker.stdout.readlines()[-1])["state"] == "done"
    lines = (line.split() for line in (tmp_path / "log").read_text().splitlines())
    loads = [line[1:] for line in lines if line[:1] == ["loaded"]]
    assert ["numpy", "False", "False"] in loads, "NumPy loads before the thread starts"
    assert [name for name, _, piped in loads if piped == "True"] == []


def test_scripts_have_their_type_whatever_the_system_says(connect):
    """Windows' registry often calls them plain text."""
    mimetypes.add_type("text/plain", ".js")
    served = connect().get("/page/app.js")
    assert served.headers["content-type"].startswith("text/javascript")
