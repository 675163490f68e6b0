"""Devices in an agent that is started here."""

import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from ftm_drivers import Context, DeviceError, InputError, RadioSettings, SessionRequest
from ftm_drivers.registry import find_driver
from ftm_drivers.remote import calls
from ftm_drivers.remote.connection import RemoteSettings
from ftm_drivers.remote.proxy import RemoteDevice
from ftm_sim.bench.emulated.dial import Dial
from ftm_sim.bench.emulated.intel_card import IntelCard
from ftm_sim.bench.emulated.minicircuits import RcdatStandIn
from ftm_sim.bench.emulated.servers import serve_tcp
from support.cards import card_keys, make_air
from support.rigs import make_bench

AGENT = [sys.executable, "-c", "from ftm_drivers.remote.agent import main; main()"]
PASSWORD = 's3cret"word'


def remote(agent, transcript=None, *, driver, **keys):
    settings, context = find_driver(driver).settings(**keys), Context("far", transcript=transcript)
    return closing(RemoteDevice(driver, settings, RemoteSettings(agent=agent), context))


def test_an_open_agent_is_asked_each_question_once(tmp_path):
    long, log = SessionRequest(frames=512, bursts=256), tmp_path / "far.log"
    with card_keys("nl80211", IntelCard(make_air(), 1)) as keys, remote(AGENT, log, **keys) as far:
        assert far.schedule(long).bursts == 256
        far.open()
        for _ in range(3):
            with pytest.raises(InputError, match=r"^bursts 256: .* 25\.5 s"):
                far.schedule(long)
            with pytest.raises(InputError, match=r"^channel 173"):
                far.check(radio=RadioSettings(channel=173))
            assert "may not range" in far.abilities(RadioSettings(channel=36), long).cautions[0]
        assert not hasattr(far, "read_db")
    assert [log.read_text().count(f'"{name}"') for name in calls.QUESTIONS] == [1, 1, 1]


def test_a_password_reaches_the_agent_unseen(tmp_path, monkeypatch):
    monkeypatch.setenv("UNIT_PASSWORD", PASSWORD)
    unit = RcdatStandIn(Dial(bench := make_bench()))
    unit.password = PASSWORD
    # Neither ssh nor sudo passes the environment on.
    agent, log = ["env", "-u", "UNIT_PASSWORD", *AGENT], tmp_path / "far.log"
    with serve_tcp(unit, "telnet") as address:
        keys = {"driver": "minicircuits", "address": address, "password_env": "UNIT_PASSWORD"}
        with remote(agent, log, **keys) as far:
            far.open()
            assert far.set_db(12) == 12
            bench.attenuation["attenuator"] = 0
            assert far.read_db() == 0
            assert not hasattr(far, "abilities")
            process = Path(f"/proc/{far._connection._process.pid}")
            assert b"s3cret" not in (process / "cmdline").read_bytes()
    assert "set_db" in log.read_text()
    assert "s3cret" not in log.read_text()
    echo = ["sh", "-c", "head -n 1 | tail -c 100"]
    with remote(echo, **keys) as far, pytest.raises(DeviceError, match=r"\*\*\*") as caught:
        far.open()
    assert "s3cret" not in str(caught.value)


def test_a_full_disk_does_not_keep_an_attenuator_from_being_parked():
    with (
        serve_tcp(RcdatStandIn(Dial(make_bench())), "telnet") as address,
        remote(AGENT, Path("/dev/full"), driver="minicircuits", address=address) as far,
    ):
        far.open()
        assert far.park() == 90


def test_an_agent_of_another_release_is_refused():
    older = [*AGENT[:2], f"from ftm_drivers.remote import calls; calls.VERSION = 1; {AGENT[2]}"]
    with (
        remote(older, driver="access-point", mac="02:00:00:00:07:07", channel=1) as far,
        pytest.raises(DeviceError, match="install the same one"),
    ):
        far.open()


def test_the_agent_needs_nothing_that_windows_lacks():
    code = (
        "import signal, select, ftm_drivers.registry\n"
        "del signal.SIGHUP, signal.pthread_kill, select.select\n"
        f"{AGENT[2]}"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as agent:
        agent.stdin.write(b'{"call": "create", "version": 0}\n')
        agent.stdin.flush()
        assert b"releases" in agent.stdout.readline() + agent.stdout.readline()
        agent.stdin.close()
        assert agent.wait(60) == 0
