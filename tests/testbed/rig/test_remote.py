"""Devices behind a real sshd on loopback. The far side reaches the same stand-ins as we do."""

import getpass
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from ftm_testbed import DeviceError, InputError, dry_run, info, run
from support.rigs import lab, write_campaign

AGENT = Path(sys.executable).with_name("testbed-agent")


def processes(word):
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            arguments = (folder / "cmdline").read_bytes().split(b"\0")
            found += [(int(folder.name), arguments)] * any(word.encode() in a for a in arguments)
    return found


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def far(tmp_path):
    """The keys that put a device behind sshd. The agent's path would trip a careless shell."""
    sshd = shutil.which("sshd", path=f"{os.environ['PATH']}:/usr/sbin")
    if sshd is None:
        pytest.skip("there is no sshd")
    for key in ("host", "user"):
        subprocess.run(["ssh-keygen", "-qt", "ed25519", "-N", "", "-f", tmp_path / key], check=True)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (tmp_path / "sshd_config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {tmp_path}/host\nPidFile none\nStrictModes no\n"
        f"AuthorizedKeysFile {tmp_path}/user.pub\nUsePAM yes\nKbdInteractiveAuthentication no\n"
        "PasswordAuthentication no\n"
    )
    (tmp_path / "known").write_text(f"[127.0.0.1]:{port} {(tmp_path / 'host.pub').read_text()}")
    (tmp_path / "ssh_config").write_text(
        f"Host far\nHostName 127.0.0.1\nPort {port}\nUser {getpass.getuser()}\n"
        f"IdentityFile {tmp_path}/user\nUserKnownHostsFile {tmp_path}/known\n"
    )
    (agent := tmp_path / "far agent; $(exit 1)").symlink_to(AGENT)
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)
    with subprocess.Popen(
        [sshd, "-De", "-f", tmp_path / "sshd_config"], stderr=subprocess.PIPE
    ) as up:
        assert b"listening" in up.stderr.readline()
        yield {"host": "far", "ssh_config": str(tmp_path / "ssh_config"), "agent": str(agent)}
        up.terminate()
    wait_for(lambda: not processes(str(agent)))


@pytest.mark.parametrize("role", ["initiator", "responder", "attenuator"])
def test_a_campaign_survives_a_killed_connection(tmp_path, far, role):
    def kill_ssh(now):
        if now.done == 3:
            (client,) = [pid for pid, words in processes(far["ssh_config"]) if words[0] == b"ssh"]
            os.kill(client, signal.SIGKILL)
            wait_for(lambda: not processes(far["agent"]))

    with lab() as real:
        real.rig["devices"][role] |= far
        run(write_campaign(tmp_path, rig=real.rig), tmp_path / "a.ftm", progress=kill_ssh)
        assert (real.bench.attenuation["attenuator"], real.bench.responders) == (90, {})
    summary = info(tmp_path / "a.ftm")
    assert (summary.complete, summary.sessions, summary.failed_sessions) == (True, 10, 0)
    assert (summary.events["link_dropped"], summary.events["reconnected"]) == (1, 1)
    assert [round(level.rssi_dbm) for level in summary.levels] == [-42, -69]
    assert summary.devices[role]["serial"]


def test_the_far_sides_errors_arrive_in_words(tmp_path, far):
    with lab() as real:
        real.rig["devices"]["responder"] |= {**far, "port": str(tmp_path / "absent")}
        with pytest.raises(DeviceError, match=r"^responder: .*absent does not exist"):
            run(write_campaign(tmp_path, rig=real.rig), tmp_path / "a.ftm")
        real.rig["devices"]["responder"]["agent"] = "no-such-agent"
        with pytest.raises(DeviceError, match=r"not found.*installed there"):
            run(write_campaign(tmp_path, rig=real.rig), tmp_path / "a.ftm")


def test_an_agent_can_run_here(tmp_path):
    with lab() as real:
        real.rig["devices"]["initiator"]["agent"] = ["env", str(AGENT)]
        assert run(write_campaign(tmp_path, rig=real.rig), tmp_path / "a.ftm").frames > 250


def test_an_agent_that_hears_nothing_leaves():
    code = "from ftm_drivers.remote import agent, calls; calls.SILENCE_S = 0.2; agent.main()"
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE) as agent:
        assert agent.wait(60) == 0


@pytest.mark.parametrize("host", ["-oProxyCommand=x", "a b", "a;b", "$(x)", "a\n"])
def test_a_host_is_only_a_name(tmp_path, host):
    with lab() as real:
        real.rig["devices"]["responder"]["host"] = host
        with pytest.raises(InputError, match=r"devices\.responder\.host"):
            dry_run(write_campaign(tmp_path, rig=real.rig))
