"""Two channels of one unit, on one connection: no reply may be taken for another's."""

import random
from contextlib import ExitStack

import pytest

from ftm_drivers import DeviceError, open_device
from ftm_sim.bench.emulated.attenuators import (
    AdauraStandIn,
    JfwStandIn,
    ScpiStandIn,
    WeinschelStandIn,
)
from ftm_sim.bench.emulated.dial import Dial
from ftm_sim.bench.emulated.minicircuits import RcdatStandIn
from ftm_sim.bench.emulated.servers import serve_pty, serve_tcp
from ftm_sim.bench.emulated.unit import Unit
from support.hostile import Hostile
from support.rigs import make_bench
from support.usb import list_usb

TIMEOUT_S = 0.1


class TwoBanks(Unit):
    """A Keysight 11713B."""

    def __init__(self, dial):
        self.channels = JfwStandIn(dial, 1).channels

    def _power_up(self):
        self.channels.power_up()

    def _respond(self, command):
        if command == "*IDN?":
            return "Agilent Technologies, 11713B, 0, 1.0\n"
        if command.endswith("?"):
            return f"{self.channels.db(int(command[8])):g}\n"
        self.channels.turn(int(command[8]), float(command.split()[1]))
        return ""


def channel(number):
    return {"channel": number}


def bank(number):
    return {"set_command": f"ATT:BANK{number}:X {{db}}", "read_command": f"ATT:BANK{number}:X?"}


# The driver, a channel's keys, the unit, and the scheme or the line end that a serial port adds.
UNITS = {
    "minicircuits": ("minicircuits", channel, lambda dial: RcdatStandIn(dial, 1), "telnet"),
    "adaura telnet": (
        "adaura",
        channel,
        lambda dial: AdauraStandIn(dial, 1, ("admin", "adaura")),
        "telnet",
    ),
    "adaura serial": ("adaura", channel, lambda dial: AdauraStandIn(dial, 1), b"\n"),
    "weinschel": ("weinschel", channel, lambda dial: WeinschelStandIn(dial, 1), "telnet"),
    "jfw tcp": ("jfw", channel, lambda dial: JfwStandIn(dial, 1), "tcp"),
    "jfw serial": ("jfw", channel, lambda dial: JfwStandIn(dial, 1), b""),
    "scpi": ("scpi", bank, TwoBanks, "tcp"),
}


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def two_channels(stack, name, rng):
    driver, keys, stand_in, way = UNITS[name]
    unit = stand_in(Dial(make_bench(), max_db=60, step_db=1))
    server = Hostile(unit, rng, late_s=1.5 * TIMEOUT_S)
    address = stack.enter_context(
        server.on_tcp(way) if isinstance(way, str) else server.on_pty(way)
    )
    common = {"address": address, "max_db": 60, "step_db": 1, "timeout_s": TIMEOUT_S}
    devices = {n: stack.enter_context(open_device(driver, **common, **keys(n))) for n in (1, 3)}
    return unit, server, devices


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 10))]
)
@pytest.mark.parametrize("name", UNITS)
def test_whatever_is_returned_is_what_is_in_force(stack, name, seed):
    rng = random.Random(seed)
    unit, server, devices = two_channels(stack, name, random.Random(seed))
    server.is_rough = True
    for mishap in rng.sample([None] * 20 + ["late", "twice", "twice", "Ctrl-C", "Ctrl-C"], 25):
        number, db = rng.choice([1, 3]), rng.choice([0, 1, 2, 11, 60])
        device, server.mishap = devices[number], mishap
        try:
            # A second reply to a reading cannot be told from the next reading's first.
            if mishap == "twice" or rng.random() < 0.5:
                assert device.set_db(db) == unit.channels.db(number) == db
            else:
                unit.channels.turn(number, db)
                assert device.read_db() == db
        except KeyboardInterrupt:
            assert mishap == "Ctrl-C"
            for number, device in devices.items():
                assert device.park() == unit.channels.db(number) == 60


@pytest.mark.parametrize("name", UNITS)
def test_a_read_back_is_one_question_and_sets_nothing(stack, name):
    unit, _, devices = two_channels(stack, name, random.Random(0))
    heard, answer = [], unit.answer
    for number, device in devices.items():
        device.set_db(10 * number)
    unit.answer = lambda line: heard.append(line) or answer(line)
    assert [device.read_db() for device in devices.values()] == [10, 30]
    assert len(heard) == 2
    assert all(line.endswith((b"?", b"? 1", b"? 3", b"RAA", b"status")) for line in heard)


def test_the_rest_of_a_list_is_not_the_next_channels_reading(stack):
    unit = JfwStandIn(Dial(make_bench()), 1)
    keys = {"address": stack.enter_context(serve_tcp(unit, "tcp")), "max_db": 63}
    first, second = (stack.enter_context(open_device("jfw", channel=n, **keys)) for n in (1, 2))
    for db in (10, 20, 30):
        assert (first.set_db(db), first.set_db(db + 1)) == (db, db + 1)
        unit.channels.turn(2, db)
        assert second.read_db() == db


def test_an_echo_of_the_set_is_no_reading():
    class Stuck(ScpiStandIn):
        def answer(self, line):
            return line + b"\n" + (super().answer(line) if line.endswith(b"?") else b"")

    with (
        serve_tcp(Stuck(Dial(make_bench())), "tcp") as address,
        open_device("scpi", address=address, preset="j7211a") as device,
        pytest.raises(DeviceError, match="set to 40 dB but reads back 0 dB"),
    ):
        device.set_db(40)


def test_the_end_of_a_line_that_began_earlier_is_no_reading(stack):
    unit = RcdatStandIn(Dial(make_bench()))
    address = stack.enter_context(serve_tcp(unit, "telnet"))
    device = stack.enter_context(open_device("minicircuits", address=address))
    device.set_db(40)
    answer, extras = unit.answer, [(b"", b"Temperature="), (b"40\r\n", b"")]

    def chatty(line):
        before, after = extras.pop(0) if extras else (b"", b"")
        return before + answer(line) + after

    unit.answer = chatty
    assert device.read_db() == 40
    unit.restart()
    assert device.read_db() == 0


def test_a_host_is_one_unit_by_name_and_by_number(stack):
    unit = RcdatStandIn(Dial(make_bench()), 1)
    greetings, greeting = [], unit.greeting
    unit.greeting = lambda: greetings.append(1) or greeting()
    number = stack.enter_context(serve_tcp(unit, "telnet"))
    name = number.replace("127.0.0.1", "localhost")
    first = stack.enter_context(open_device("minicircuits", address=number, channel=1))
    with open_device("minicircuits", address=name, channel=2) as second:
        second.park()
    assert (first.park(), len(greetings)) == (90, 1)
    with pytest.raises(DeviceError, match="is busy"):
        stack.enter_context(open_device("minicircuits", address=name, channel=1))


def test_a_serial_unit_is_followed_to_its_new_name(stack, monkeypatch, tmp_path):
    class Cable:
        port = tmp_path / "ttyACM0"

    def plug(unit):
        Cable.port.symlink_to(stack.enter_context(serve_pty(unit, framed=False)))

    unit, stranger = (AdauraStandIn(Dial(make_bench()), 1) for _ in range(2))
    list_usb(monkeypatch, [Cable], [0x04D8])
    with ExitStack() as before:
        Cable.port.symlink_to(before.enter_context(serve_pty(unit, framed=False)))
        device = stack.enter_context(open_device("adaura", address=f"serial:{Cable.port}"))
        device.set_db(40)
    unit.restart()
    Cable.port.unlink()
    plug(stranger)
    Cable.port = tmp_path / "ttyACM1"
    plug(unit)
    assert (device.read_db(), device.park()) == (0, 90)
    assert (unit.channels.db(1), stranger.channels.db(1)) == (90, 0)
