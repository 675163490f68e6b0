"""Commands and replies as manuals and other people's drivers give them."""

import sys
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftm_drivers import Context, DeviceError, InputError, Limits, open_device
from ftm_drivers.attenuators.chain import Chain
from ftm_drivers.registry import find_driver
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
            ("status", "Channel 1: 12.0"),
        ],
        (12, 95, 0.25),
    ),
    "weinschel": (
        {"address": "telnet://unit"},
        [
            ("*IDN?", "API Weinschel, 8320, 1234, V1.03"),
            ("RFCONFIG? ATTN 1", "3205-2, 60, 2, 0, 0"),
            ("ATTN 1 12", None),
            ("ATTN? 1", ">12"),
        ],
        (12, 60, 2),
    ),
    "jfw": (
        {"address": "tcp://unit", "max_db": 127},
        [
            ("RAA", "JFW>> Checksum = 0x1a2b\nAtten #1 = 127dB"),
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


class UsbUnit:
    """hidapi's device, with a RUDAT behind it: 64-byte reports, whose first byte is repeated."""

    def open_path(self, path):
        self.serial, self.db = path, b"0.0"

    def write(self, data):
        assert (len(data), data[0]) == (65, 0)
        code, text = data[1], data[2:].rstrip(b"\0")
        self.db = text.removeprefix(b":SETATT=") if b"=" in text else self.db
        replies = {b":MN?": b"MN=RUDAT-13G-90", b":SN?": b"SN=" + self.serial, b":ATT?": self.db}
        reply = self.serial if code == 41 else replies.get(text, b"1")
        self.reply = list((bytes([code]) + reply + b"\0").ljust(64, b"x"))

    def read(self, size, timeout_ms):
        return self.reply

    def close(self):
        pass


def test_usb_units_are_told_apart_by_asking_them(monkeypatch):
    def listed(vendor, product):
        return [{"path": b"111"}, {"path": b"222"}] if (vendor, product) == (0x20CE, 0x23) else []

    monkeypatch.setitem(sys.modules, "hid", SimpleNamespace(enumerate=listed, device=UsbUnit))
    with open_device("minicircuits", address="usb:222") as device:
        assert (device.open().serial, device.set_db(12.25)) == ("222", 12.25)
    with pytest.raises(DeviceError, match="there are: 111, 222"):
        open_device("minicircuits", address="usb:").__enter__()
    monkeypatch.setitem(sys.modules, "hid", None)
    with pytest.raises(InputError, match=r"pip install '\.\[usb\]'"):
        open_device("minicircuits", address="usb:").__enter__()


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
