"""Commands and replies as manuals and other people's drivers give them."""

import threading
from base64 import b64encode
from contextlib import closing, contextmanager
from socketserver import BaseRequestHandler, TCPServer

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftm_drivers import Context, DeviceError, Limits, open_device
from ftm_drivers.attenuators.chain import Chain
from ftm_drivers.registry import find_driver
from ftm_sim.bench.emulated.attenuators import ScpiStandIn
from ftm_sim.bench.emulated.dial import Dial
from ftm_sim.bench.emulated.servers import serve_tcp
from support.rigs import make_bench
from support.transcripts import transcript

MINI = [(":SN?", "SN=12111090069"), (":FIRMWARE?", "C3")]
CASES = {
    "minicircuits": (
        {"address": "http://unit", "channel": 2},
        [
            (":MN?", "MN=RC4DAT-6G-95"),
            *MINI,
            (":CHAN:2:SETATT:12.25", "1"),
            (":CHAN:2:ATT?", "12.25"),
        ],
        (12.25, 95, 0.25),
    ),
    "adaura": (
        {"address": "serial:unit"},
        [
            (
                "info",
                "#####\nModel: AD-USB4AR36G95\nSN: R3DC0123\nDHCP: Enabled",
            ),
            ("set 1 12.00", "--\nChannel 1 successfully set to 12.0"),
            *[("status", "Channel 1: 12.0")] * 2,  # The first counts the channels.
        ],
        (12, 95, 0.25),
    ),
    "weinschel": (
        {"address": "telnet://unit"},
        [
            ("*IDN?", "API Weinschel, 8320, 1234, V1.03"),
            ("RFCONFIG? ATTN 1", "3205-2, 60, 2, 0, 0"),
            ("ATTN 1 12", None),
            ("ATTN? 1", "12"),
        ],
        (12, 60, 2),
    ),
    "jfw": (
        {"address": "tcp://unit", "max_db": 127},
        [
            *[("RAA", "JFW>> Checksum = 0x1a2b\nAtten #1 = 127dB")] * 2,
            ("SA 1 10", None),
            ("RAA", "Atten #10 = 3dB\nAtten #1 = 10dB"),
        ],
        (10, 127, 1),
    ),
    "scpi": (
        {"address": "tcp://unit", "preset": "j7211c"},
        [("*IDN?", "Agilent Technologies,J7211C,MY1,1.0"), ("ATT 40", None), ("ATT?", "40")],
        (40, 100, 1),
    ),
}


def create(driver, keys, link):
    found = find_driver(driver)
    return found.create(found.settings(**keys), Context("unit"), link)


@pytest.mark.parametrize("driver", CASES)
def test_a_family_speaks_its_manual(driver):
    keys, exchanges, (db, max_db, step_db) = CASES[driver]
    with transcript(*exchanges) as link:
        device = create(driver, keys, link)
        assert not device.open().emulated
        assert device.set_db(db) == db
    assert (device.limits.max_db, device.limits.step_db) == (max_db, step_db)


def test_an_11713b_through_generic_scpi():
    commands = {"set_command": "ATT:BANK1:Y {db}", "read_command": "ATT:BANK1:Y?"}
    with transcript(("ATT:BANK1:Y 40", None), ("ATT:BANK1:Y?", "ATT:BANK1:Y:40")) as link:
        keys = {"address": "tcp://unit", "max_db": 110, "step_db": 10, **commands}
        assert create("scpi", keys, link).set_db(40) == 40


@pytest.mark.parametrize(
    ("keys", "port", "exchanges"),
    [
        ({"kind": "SPDT", "letter": "B"}, 2, [("SETB=1", "1"), ("SWPORT?", "6")]),
        ({"kind": "SPDT"}, 1, [("SETA=0", "1"), ("SWPORT?", "6")]),
        ({"kind": "SP4T"}, 3, [("SP4TA:STATE:3", "1"), ("SP4TA:STATE?", "3")]),
        ({"kind": "SP4T", "module": 1}, 4, [(":SP4T:1:STATE:4", "1"), (":SP4T:1:STATE?", "4")]),
    ],
)
def test_switches_speak_their_manual(keys, port, exchanges):
    with transcript(*exchanges) as link:
        keys = {"address": "telnet://unit", "settle_s": 0, **keys}
        assert create("minicircuits-switch", keys, link).select(port) == port


@pytest.mark.parametrize("line_end", ["\r\n", "<br>"])
def test_adaura_gives_its_firmware_and_takes_a_login_over_http(line_end):
    info = ["Model: AD-USB8AR38G95", "SN: R3880951074", "FW Ver: 3.20", "BL Ver: 4.10", "DHCP: On"]
    with (
        http_reply(line_end.join(info)) as (address, heard),
        open_device("adaura", address=address) as device,
    ):
        identity = device.open()
    assert (identity.serial, identity.firmware) == ("R3880951074", "3.20")
    assert b"Authorization: Basic " + b64encode(b"admin:admin") in heard[0]


def test_a_reply_that_is_cut_short_is_no_reading():
    with http_reply("1", length=5) as (address, _):
        device = create("minicircuits", {"address": address}, None)
        with closing(device), pytest.raises(DeviceError, match="cut short"):
            device.read_db()


@contextmanager
def http_reply(body, length=None):
    heard = []

    class Handler(BaseRequestHandler):
        def handle(self):
            heard.append(self.request.recv(1000))
            head = f"HTTP/1.0 200 OK\r\nContent-Length: {length or len(body)}\r\n\r\n"
            self.request.sendall((head + body).encode())

    with TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_address[1]}", heard
        server.shutdown()


def test_a_scpi_identity_need_not_have_four_fields():
    class Homemade(ScpiStandIn):
        def answer(self, line):
            return b"Step attenuator 2\n" if line == b"*IDN?" else super().answer(line)

    with (
        serve_tcp(Homemade(Dial(make_bench())), "tcp") as address,
        open_device("scpi", address=address, preset="j7211a", timeout_s=0.2) as device,
    ):
        assert (device.open().model, device.set_db(40)) == ("Step attenuator 2", 40)


class Member:
    def __init__(self, log, **limits):
        self.limits, self.db, self._log = Limits(**limits), limits["max_db"], log

    def set_db(self, db):
        assert self.limits.objection(db) is None
        self.db = db
        self._log()
        return db


@given(st.lists(st.integers(3 * 4, 83 * 4), min_size=1, max_size=6))
def test_a_chain_adds_up_and_never_dips(quarters):
    totals = []
    limits = [{"max_db": 10}, {"max_db": 70, "step_db": 10}, {"min_db": 3, "max_db": 3}]
    members = [Member(lambda: totals.append(sum(m.db for m in members)), **one) for one in limits]
    chain, before = Chain(members), 83
    for db in (quarter / 4 for quarter in quarters):
        totals.clear()
        assert chain.set_db(db, before) == totals[-1] == db
        assert min(totals) >= min(db, before)
        before = db


def test_a_gap_in_a_chain_is_named():
    chain = Chain([Member(None, max_db=70, step_db=10), Member(None, max_db=5, step_db=1)])
    assert (chain.objection(45), chain.objection(47)) == (
        None,
        "no settings of the chain add up to 47 dB",
    )
