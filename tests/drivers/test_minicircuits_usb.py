"""Mini-Circuits units on USB, and which of them a rig file's address means."""

import sys

import pytest

from ftm_drivers import DeviceError, InputError, open_device
from ftm_sim.bench.emulated.dial import Dial
from ftm_sim.bench.emulated.minicircuits import RcdatStandIn
from ftm_sim.bench.emulated.servers import serve_tcp
from support.hid import Hid, UsbAttenuator, UsbSwitch
from support.rigs import make_bench

ONE, TWO = "11901010001", "11901010002"


@pytest.fixture
def usb(monkeypatch):
    def plug(*units):
        monkeypatch.setitem(sys.modules, "hid", Hid(*units))
        return units

    return plug


def attenuator(address="usb:", **keys):
    return open_device("minicircuits", address=address, **keys)


def switch(kind="SPDT", **keys):
    return open_device("minicircuits-switch", address="usb:", kind=kind, settle_s=0, **keys)


def test_the_model_and_serial_number_have_no_label(usb):
    usb(UsbAttenuator(ONE))
    with attenuator() as device:
        identity = device.open()
        assert (identity.model, identity.serial, device.park()) == ("RUDAT-6000-90", ONE, 90)


@pytest.mark.parametrize("takes_text", [True, False], ids=["firmware E3", "older"])
@pytest.mark.parametrize("kind", ["SPDT", "SP4T", "SP6T"])
def test_a_switch_moves_only_when_and_where_it_is_told(usb, kind, takes_text):
    (box,) = usb(UsbSwitch(ONE, kind, takes_text))
    with switch(kind) as a, switch(kind, letter="B") as b:
        assert (box.ports, 1 in box.heard) == ([0, 0], False)
        assert a.open().firmware == ("E3" if takes_text else "C3")
        a.select(2)
        for port in range(b.ports, 0, -1):
            assert (b.select(port), b.read_port(), a.read_port()) == (port, port, 2)
            assert [state + (kind == "SPDT") for state in box.ports] == [2, port]


@pytest.mark.parametrize("keys", [{"kind": "SPDT"}, {"kind": "SP4T", "letter": "C"}])
def test_an_older_box_is_sent_no_code_for_a_switch_that_it_lacks(usb, keys):
    (box,) = usb(UsbSwitch(ONE, "SP4T", takes_text=False))
    with switch(**keys) as device, pytest.raises(DeviceError, match="A18 has no such switch"):
        device.select(2)
    assert set(box.heard) <= {40, 41, 42, 99}


def test_an_attenuator_and_a_switch_are_two_units(usb):
    unit, box = usb(UsbAttenuator(ONE), UsbSwitch(TWO))
    with attenuator() as device, switch() as relay:
        assert (device.set_db(12.25), relay.select(2)) == (12.25, 2)
    assert (unit.db[1], box.ports) == (12.25, [1, 0])


def test_several_units_are_told_apart_by_asking_them(usb):
    first, second = usb(UsbAttenuator(ONE), UsbAttenuator(TWO))
    with attenuator(f"usb:{TWO}") as device:
        assert (device.set_db(12.25), first.db[1], second.db[1]) == (12.25, 0, 12.25)
        with pytest.raises(DeviceError, match=f"name one.*there are: {ONE}, {TWO}"), attenuator():
            pass
    with pytest.raises(DeviceError, match=f"no unit fits.*{ONE}, {TWO}"), attenuator("usb:3"):
        pass


def test_two_spellings_of_a_unit_share_its_connection_and_its_locks(usb):
    (unit,) = usb(UsbAttenuator(ONE, "RC4DAT-6G-95"))
    with attenuator(channel=1) as first:
        with attenuator(f"usb:{ONE}", channel=2) as second:
            assert (first.set_db(10), second.set_db(20)) == (10, 20)
        with pytest.raises(DeviceError, match="is busy: "), attenuator(f"usb:{ONE}", channel=1):
            pass
        unit.heard.clear()
        assert (first.read_db(), unit.heard) == (10, [1])
    assert unit.handle is None


def test_a_unit_held_over_usb_is_refused_over_the_network(usb):
    networked = RcdatStandIn(Dial(make_bench()))
    networked.serial, networked.firmware = ONE, "E3"
    usb(UsbAttenuator(ONE, networked.model))
    with serve_tcp(networked, "telnet") as address:
        with (
            attenuator(),
            pytest.raises(DeviceError, match=f"{ONE}.* is busy"),
            attenuator(address),
        ):
            pass
        with attenuator(address) as device:
            assert device.park() == 90


def test_a_unit_is_followed_when_it_enumerates_again(usb):
    (unit,) = usb(UsbAttenuator(ONE))
    with attenuator() as device:
        device.set_db(40)
        newcomer = UsbAttenuator(TWO)
        newcomer.path, newcomer.db[1] = unit.path, 40.0
        unit.path, unit.handle, unit.db[1] = b"elsewhere", None, 0.0
        sys.modules["hid"].units.insert(0, newcomer)
        assert (device.read_db(), device.park(), newcomer.db[1]) == (0, 90, 40)


def test_late_reports_are_not_taken_for_later_ones(usb):
    (unit,) = usb(UsbAttenuator(ONE))
    with attenuator(reconnect_s=0) as device:
        device.set_db(40)
        unit.held = []
        with pytest.raises(DeviceError, match="no answer"):
            device.read_db()
        unit.replies.extend(unit.held)
        unit.held, unit.db[1] = None, 0.0
        assert (device.read_db(), device.park(), len(unit.replies)) == (0, 90, 0)


def test_advice_names_what_is_missing(usb, monkeypatch, request):
    (unit,) = usb(UsbAttenuator(ONE))
    unit.handle = "forbidden"
    with pytest.raises(DeviceError, match=r"udev rule in docs/attenuators\.md"), attenuator():
        pass
    assert (
        'ATTRS{idVendor}=="20ce"' in (request.config.rootpath / "docs/attenuators.md").read_text()
    )
    monkeypatch.setitem(sys.modules, "hid", None)
    with pytest.raises(InputError, match=r"pip install '\.\[usb\]'"), attenuator():
        pass
