"""What every attenuator family must do, over a real socket or pty."""

import os
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import pytest

from ftm_drivers import Context, DeviceError, open_device
from ftm_drivers.locks import Claim
from ftm_drivers.registry import find_driver
from ftm_sim.bench.emulated.attenuators import (
    AdauraStandIn,
    JfwStandIn,
    ScpiStandIn,
    WeinschelStandIn,
)
from ftm_sim.bench.emulated.dial import Dial
from ftm_sim.bench.emulated.minicircuits import RcdatStandIn, SwitchStandIn
from ftm_sim.bench.emulated.servers import serve_http, serve_pty, serve_tcp
from support.rigs import make_bench

SECRET = "s3cret-word"


def tcp(scheme, form="{}"):
    @contextmanager
    def serve(unit):
        with serve_tcp(unit, scheme) as address:
            yield form.format(address, port=address.rpartition(":")[2])

    return serve


def pty(framed):
    @contextmanager
    def serve(unit):
        with serve_pty(unit, framed=framed) as port:
            yield f"serial:{port}"

    return serve


def locked(dial):
    unit = RcdatStandIn(dial)
    unit.password = SECRET
    return unit


PASSWORD = {"password_env": "UNIT_PASSWORD"}
RANGE = {"max_db": 60, "step_db": 1}
VISA = tcp("tcp", "visa:TCPIP::127.0.0.1::{port}::SOCKET")
# The driver, its keys, its stand-in, and how that is served.
FAMILIES = {
    "rcdat telnet": ("minicircuits", {}, RcdatStandIn, tcp("telnet")),
    "rcdat http": ("minicircuits", {}, RcdatStandIn, serve_http),
    "rcdat telnet password": ("minicircuits", PASSWORD, locked, tcp("telnet")),
    "rcdat http password": ("minicircuits", PASSWORD, locked, serve_http),
    "rc4dat": ("minicircuits", {"channel": 3}, lambda d: RcdatStandIn(d, 3), tcp("telnet")),
    "adaura serial": ("adaura", {"channel": 2}, lambda d: AdauraStandIn(d, 2), pty(False)),
    "adaura telnet": (
        "adaura",
        PASSWORD,
        lambda d: AdauraStandIn(d, 1, ("admin", SECRET)),
        tcp("telnet"),
    ),
    "adaura http": (
        "adaura",
        {},
        lambda d: AdauraStandIn(d, 1),
        lambda u: serve_http(u, "/execute.php?"),
    ),
    "weinschel": ("weinschel", {"channel": 2}, lambda d: WeinschelStandIn(d, 2), tcp("telnet")),
    "jfw": ("jfw", {"max_db": 60, "channel": 2}, lambda d: JfwStandIn(d, 2), tcp("tcp")),
    "jfw serial": ("jfw", {"max_db": 60}, lambda d: JfwStandIn(d, 1), pty(True)),
    "scpi": ("scpi", RANGE, ScpiStandIn, tcp("tcp")),
    "scpi visa": ("scpi", RANGE, ScpiStandIn, VISA),
}


@pytest.fixture(params=FAMILIES)
def family(request, monkeypatch):
    monkeypatch.setenv("UNIT_PASSWORD", SECRET)
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")
    driver, keys, stand_in, serve = FAMILIES[request.param]
    dial = Dial(make_bench(), max_db=60, step_db=1)
    with ExitStack() as stack:
        address = stack.enter_context(serve(unit := stand_in(dial)))

        def open_it(**more):
            return open_device(driver, **{"address": address, "timeout_s": 0.5, **keys, **more})

        yield SimpleNamespace(dial=dial, unit=unit, open=open_it, keys=keys)


def test_it_sets_reads_back_and_parks(family):
    with family.open() as device:
        assert (device.limits.max_db, family.dial.db) == (60, 0)
        for db in (12, 0, 59, 7, 7):
            assert device.set_db(db) == family.dial.db == db
        assert device.park() == family.dial.db == 60


@pytest.mark.parametrize(("overstated", "db"), [({"max_db": 70}, 65), ({"step_db": 0.5}, 12.5)])
def test_clamping_and_rounding_are_never_accepted(family, overstated, db):
    with family.open(**overstated) as device, pytest.raises(DeviceError, match=rf"{db} dB.*max_db"):
        device.set_db(db)


def test_one_lost_reply_is_ridden_out_and_lasting_silence_is_named(family):
    answer, deaf = family.unit.answer, [2]

    def forgetful(line):
        deaf[0] -= 1
        return b"" if deaf[0] >= 0 else answer(line)

    with family.open(reconnect_s=1, timeout_s=0.15) as device:
        family.unit.answer = forgetful
        assert device.set_db(20) == family.dial.db == 20
        deaf[0], device._unit._has_answered = 10**6, False
        with pytest.raises(DeviceError, match=r"127\.0\.0\.1|/dev/") as caught:
            device.set_db(30)
        assert SECRET not in str(caught.value)


@pytest.mark.parametrize("how", [{}, {"drop": True}, {"drop": True, "boot_s": 0.05}], ids=str)
def test_a_silent_restart_shows_in_the_read_back(family, how):
    with family.open(timeout_s=0.2) as device:
        assert device.set_db(40) == device.read_db() == 40
        family.unit.restart(**how)
        assert device.read_db() == family.dial.db == 0
        assert device.set_db(40) == family.dial.db == 40


def test_what_cannot_be_read_back_does_not_offer_to():
    dial = Dial(make_bench())
    with (
        serve_tcp(ScpiStandIn(dial), "tcp") as address,
        open_device("scpi", address=address, read_command="", **RANGE) as blind,
        open_device("fixed", db=3) as pad,
    ):
        assert blind.park() == dial.db == blind.limits.max_db
        assert not hasattr(blind, "read_db")
        assert not hasattr(pad, "read_db")


def test_it_has_one_owner(family):
    with family.open(), pytest.raises(DeviceError, match=f"is busy: process {os.getpid()} of"):
        family.open().__enter__()
    with family.open() as device:
        assert device.set_db(1) == 1


@pytest.mark.parametrize(
    "family",
    [name for name in FAMILIES if "password" in name or name == "adaura telnet"],
    indirect=True,
)
@pytest.mark.parametrize("given", ["wrong-word", ""])
def test_a_wrong_password_is_an_error_that_does_not_show_it(family, monkeypatch, given):
    monkeypatch.setenv("UNIT_PASSWORD", given)
    with (
        pytest.raises(DeviceError, match=r"(?i)password|Login") as caught,
        family.open(timeout_s=0.2),
    ):
        pass
    assert "wrong-word" not in str(caught.value)


def test_the_transcript_has_the_traffic_and_no_password(tmp_path, monkeypatch):
    monkeypatch.setenv("UNIT_PASSWORD", SECRET)
    driver, log = find_driver("minicircuits"), tmp_path / "attenuator.log"
    with serve_http(locked(Dial(make_bench()))) as address:
        settings = driver.settings(address=address, **PASSWORD)
        with closing(driver.create(settings, Context("attenuator", transcript=log))) as device:
            device.set_db(12)
    lines = [line.split(" ", 1)[1] for line in log.read_text().splitlines()]
    assert lines == ["> ':SETATT=12.00'", "< '1'", "> ':ATT?'", "< '12.0'"]


def test_a_lock_dies_with_its_process():
    code = (
        "from ftm_drivers.locks import Claim; c = Claim('x', 'unit'); c.acquire(); print(); input()"
    )

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", code], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(DeviceError, match=f"unit is busy: process {holder.pid} of"):
            Claim("mine", "unit").acquire()
        holder.kill()
    Claim("mine", "unit").acquire()


@pytest.mark.parametrize(
    ("keys", "ports"),
    [
        ({"kind": "SPDT", "letter": "C"}, 2),
        ({"kind": "SP4T"}, 4),
        ({"kind": "SP6T", "module": 2}, 6),
    ],
)
def test_switches(keys, ports):
    bench = make_bench()
    unit = SwitchStandIn(
        bench, "switch", keys["kind"], str(keys.get("module", keys.get("letter", "A")))
    )
    with (
        serve_tcp(unit, "telnet") as address,
        open_device("minicircuits-switch", address=address, settle_s=0, **keys) as switch,
    ):
        for port in range(ports, 0, -1):
            assert switch.select(port) == bench.switches["switch"] == switch.read_port() == port
        for drop in (False, True):
            switch.select(2)
            unit.restart(drop=drop)
            assert switch.read_port() == bench.switches["switch"] == (1 if ports == 2 else 0)
        with pytest.raises(DeviceError, match="no port 7"):
            switch.select(7)
