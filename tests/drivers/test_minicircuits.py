"""The transcripts follow Mini-Circuits' published command set, not the driver."""

import socket
import threading
from contextlib import closing

import pytest

from ftm_drivers import Context, DeviceError
from ftm_drivers.attenuators.minicircuits import Rcdat, RcdatSettings
from ftm_sim.bench.emulated.dial import Dial
from ftm_sim.bench.emulated.minicircuits import RcdatStandIn
from ftm_sim.bench.emulated.servers import serve_tcp
from support.rigs import make_bench
from support.transcripts import transcript

HELLO = [(":MN?", "MN=RCDAT-8000-30"), (":SN?", "SN=12111090069"), (":FIRMWARE?", "C3")]


def unit(link=None, address="telnet://unit", events=None, **settings):
    context = Context("att", lambda kind, _: events.append(kind))
    return Rcdat(RcdatSettings(address=address, **settings), context, link)


def test_the_range_comes_from_the_model_name():
    with transcript(*HELLO, (":SETATT=30.00", "1"), (":ATT?", "30.0")) as link:
        device = unit(link)
        identity = device.open()
        assert device.park() == 30
    assert (identity.model, identity.serial) == ("RCDAT-8000-30", "12111090069")
    assert not identity.emulated


def test_a_model_name_without_a_range_needs_max_db():
    with (
        transcript((":MN?", "MN=ZVVA"), *HELLO[1:]) as link,
        pytest.raises(DeviceError, match="set max_db"),
    ):
        unit(link).open()


@pytest.mark.parametrize(
    ("exchanges", "message"),
    [
        ([(":SETATT=92.00", "2"), (":ATT?", "90.0")], "its maximum of 90 dB"),
        ([(":SETATT=92.00", "1"), *[(":ATT?", "91.5")] * 2] * 2, "reads back 91.5"),
        ([(":SETATT=92.00", "0")] * 2, "answered ':SETATT=92.00' with '0'"),
        ([(":SETATT=92.00", "-99 Unrecognized Command. Model=X")] * 2, "Unrecognized"),
        ([(":SETATT=92.00", "1"), *[(":ATT?", "92.0 0.0 0.0 0.0")] * 2], "driver, channel and"),
        ([(":SETATT=92.00", "1"), *[(":ATT?", db) for db in "1234"]], "differently each time"),
    ],
)
def test_a_set_that_did_not_take_is_an_error(exchanges, message):
    with transcript(*exchanges) as link, pytest.raises(DeviceError, match=message):
        unit(link, max_db=95).set_db(92)


@pytest.mark.parametrize("db", [-1, 12.3, 90.25])
def test_a_value_off_the_grid_is_never_sent(db):
    with transcript() as link, pytest.raises(DeviceError, match=f"{db} dB is"):
        unit(link, max_db=90).set_db(db)


def test_one_reconnection_is_tried_and_reported():
    events, lost = [], (":SETATT=12.25", ConnectionResetError())
    with transcript(lost, (":SETATT=12.25", "1"), (":ATT?", "12.25"), lost, lost) as link:
        device = unit(link, events=events, reconnect_s=0)
        assert device.set_db(12.25) == 12.25
        with pytest.raises(DeviceError, match=r"no answer to ':SETATT=12\.25'"):
            device.set_db(12.25)
    assert events == ["reconnected"]


def test_a_greeting_and_telnet_options_are_skipped():
    class Chatty(RcdatStandIn):
        def greeting(self):
            return b"\xff\xfb\x01\xff\xfd\x03Welcome\r\n\n1\r\n"

    with serve_tcp(Chatty(Dial(make_bench())), "telnet") as at, closing(unit(address=at)) as device:
        assert device.open().serial == "00000000001"


def test_the_final_question_mark_reaches_the_wire():
    heard = []
    with socket.create_server(("127.0.0.1", 0)) as server:

        def answer():
            for _ in range(2):
                with server.accept()[0] as peer:
                    heard.append(peer.recv(1000).split(b"\r\n")[0])
                    peer.sendall(b"HTTP/1.0 200 OK\r\n\r\nnonsense")

        threading.Thread(target=answer, daemon=True).start()
        with pytest.raises(DeviceError, match="nonsense"):
            unit(address=f"http://127.0.0.1:{server.getsockname()[1]}").open()
    assert heard == [b"GET /:MN? HTTP/1.1"] * 2


def test_a_silent_unit_is_named():
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"telnet://127.0.0.1:{server.getsockname()[1]}"
        with pytest.raises(DeviceError, match=rf"att \({address}\): no answer to ':MN\?'"):
            unit(address=address, timeout_s=0.05).open()
