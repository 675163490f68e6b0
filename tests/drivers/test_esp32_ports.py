import errno
import os
import re
import socket
import sys
import termios
import threading
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import pytest
import serial
import serial.rfc2217

import ftm_testbed
from ftm_drivers import Context, DeviceError, DeviceFault, RadioSettings, SessionRequest
from ftm_drivers.esp32 import wire
from ftm_drivers.esp32.driver import Esp32, Esp32Settings
from ftm_drivers.esp32.stock import StockEsp32, StockSettings
from ftm_drivers.transports import serial_lines
from ftm_sim.bench.emulated import servers
from ftm_sim.bench.emulated.esp32 import Esp32StandIn
from ftm_sim.bench.emulated.esp32_stock import StockStandIn
from ftm_sim.bench.emulated.ftm_engine import Air
from ftm_sim.bench.emulated.servers import serve_pty
from support.rigs import make_bench, write_campaign
from support.usb import list_usb


def ours(**settings):
    return closing(Esp32(Esp32Settings(timeout_s=0.3, **settings), Context("radio")))


def stock(**settings):
    return closing(StockEsp32(StockSettings(timeout_s=0.3, **settings), Context("radio")))


@pytest.fixture
def cables(plug, monkeypatch):
    cables = [plug("python", 1), plug("python", 2), plug("stock", 3), plug("python", 4)]
    list_usb(monkeypatch, cables, vendors=[0x303A, 0x303A, 0x10C4, 0x04D8])
    return cables


@pytest.mark.parametrize("settings", [{"mac": "02-00-00-00-02-00"}, {"usb_location": "1-2"}])
def test_a_board_is_found_by_mac_or_socket(cables, settings):
    with ours(**settings) as radio:
        assert radio.open().serial == "02:00:00:00:02:00"


def test_other_vendors_ports_are_never_written_to(cables):
    with ours(mac="02:00:00:00:04:00") as radio, pytest.raises(DeviceError, match="is board 02"):
        radio.open()
    assert not any(b" OK " in line for line in cables[3].sent)


def test_a_board_named_by_port_is_followed_to_its_new_name(cables, tmp_path):
    with ours(port=str(cables[0].port)) as radio:
        radio.open()
        cables[0].replug(tmp_path / "ttyACM9", after_s=0)
        while not (tmp_path / "ttyACM9").exists():
            pass
        (tmp_path / "ttyACM1").symlink_to(cables[1].port)  # Another board takes its old name.
        with pytest.raises(DeviceFault, match="went away"):
            radio.tune(RadioSettings())
        radio.recover()
        radio.tune(RadioSettings())
    assert any(b"tx=78" in line for line in cables[0].sent)


def test_devices_says_what_answers_and_disturbs_nothing(cables):
    with ours(port=str(cables[1].port)) as radio:
        radio.open()
        first, busy, example, other = ftm_testbed.devices()
    assert (first.driver, first.mac, first.usb_location) == ("esp32", "02:00:00:00:01:00", "1-1")
    assert f"is busy: process {os.getpid()} of" in busy.status
    assert (example.driver, other.driver) == ("esp32-stock", None)
    assert other.status.startswith("not asked")
    assert [line.split()[2] for line in cables[0].sent if line[:1] == b"<"] == [b"BOOT", b"OK"]


def test_closing_a_port_will_not_drop_its_control_lines(cables):
    with cables[0].port.open("rb", buffering=0) as port:
        attributes = termios.tcgetattr(port)
        attributes[2] |= termios.HUPCL
        termios.tcsetattr(port, termios.TCSANOW, attributes)
        ftm_testbed.devices(str(cables[0].port))
        assert not termios.tcgetattr(port)[2] & termios.HUPCL


def test_a_port_that_another_program_holds(cables):
    with (
        serial.Serial(str(cables[0].port), exclusive=True),
        ours(port=str(cables[0].port)) as radio,
        pytest.raises(DeviceError, match="is busy; close the program"),
    ):
        radio.open()


def test_no_permission(monkeypatch):
    def refuse(*arguments, **options):  # Root may open anything, so this is what pyserial raises.
        raise serial.SerialException(errno.EACCES, "could not open port: Permission denied")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with (
        ours(port="/dev/ttyACM0") as radio,
        pytest.raises(DeviceError, match="usermod -aG dialout"),
    ):
        radio.open()


@pytest.mark.parametrize(
    ("system", "arguments", "advice"),
    [
        ("linux", (errno.EBUSY, "busy"), "is busy.*ModemManager.*`fuser -v PORT`"),
        ("darwin", (errno.EBUSY, "busy"), "is busy.*`lsof PORT`"),
        ("darwin", (errno.EACCES, "denied"), "no permission.*`ls -l PORT`"),
        ("win32", ("PermissionError(13, 'Access is denied.', None, 5)",), "is busy.*Arduino IDE"),
        ("win32", ("PermissionError(13, 'Zugriff verweigert', None, 5)",), "is busy"),
        ("win32", ("FileNotFoundError(2, 'Nicht gefunden', None, 2)",), "does not exist"),
    ],
)
def test_advice_on_a_port_fits_the_system(monkeypatch, system, arguments, advice):
    monkeypatch.setattr(serial_lines, "sys", SimpleNamespace(platform=system))
    error = serial_lines.open_error("radio", "PORT", serial.SerialException(*arguments))
    assert re.search(advice, error.problem)
    assert system == "linux" or not re.search("fuser|usermod|ModemManager", error.problem)


def test_on_windows_every_spelling_of_a_port_is_one_claim(monkeypatch):
    monkeypatch.setattr(serial_lines, "sys", SimpleNamespace(platform="win32"))
    claim = serial_lines.claim_port("first", "com10")
    with pytest.raises(DeviceError, match="is busy"):
        serial_lines.claim_port("second", r"\\.\COM10")
    claim.release()


@pytest.mark.parametrize("driver", ["esp32", "esp32-stock"])
def test_the_emulated_rig_needs_no_pty_on_windows(monkeypatch, tmp_path, driver):
    for module in (servers, serial_lines):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))
    for name in ("tty", "pty", "termios"):
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delattr(os, "openpty")
    devices = {name: {"driver": driver} for name in ("initiator", "responder")}
    rig = {"devices": {**devices, "attenuator": {"driver": "minicircuits"}}}
    campaign = write_campaign(tmp_path, rig=rig, sweep={"attenuation_db": [0, 3]})
    result = ftm_testbed.run(campaign, tmp_path / "capture.ftm")
    assert (result.complete, result.sessions) == (True, 10)
    assert ftm_testbed.info(result.capture).error_m.mean == pytest.approx(0, abs=0.2)


def test_another_protocol_version(cables):
    def newer(line):
        body = line[1 : line.index(b"*")].replace(b"proto=1", b"proto=2").decode().split(" ", 2)
        return b"<" + wire.encode(int(body[1]), body[2])[1:]

    cables[0].upward = lambda line: newer(line) if b"proto=" in line else line
    with (
        ours(port=str(cables[0].port)) as radio,
        pytest.raises(DeviceError, match=r"speaks protocol 2.*testbed flash"),
    ):
        radio.open()
    assert "flash it again" in ftm_testbed.devices(str(cables[0].port))[0].status


def test_the_wrong_firmware(cables):
    with (
        ours(port=str(cables[2].port)) as radio,
        pytest.raises(DeviceError, match=r"Unrecognized command.*testbed flash"),
    ):
        radio.open()


@pytest.mark.parametrize("stock_end", ["initiator", "responder"])
def test_the_two_firmwares_range_with_each_other(cables, stock_end):
    example = stock(port=str(cables[2].port), ap_mac="02:00:00:00:03:01")
    with example as first, ours(port=str(cables[0].port)) as second:
        initiator, responder = (first, second) if stock_end == "initiator" else (second, first)
        _ = first.open(), second.open()
        for channel in (6, 11):
            radio = RadioSettings(channel=channel)
            initiator.tune(radio)
            assert len(initiator.measure(responder.start(radio), SessionRequest()).frames) > 20


class Freezable:
    """A board with a reset line, behind an RFC 2217 server. Frozen, it reads nothing."""

    def __init__(self, stand_in):
        self.stand_in, self.frozen, self.resets, self.unsent = stand_in, False, 0, b""
        self._rts, self.dtr = True, True
        self.baudrate, self.bytesize, self.parity, self.stopbits = 115200, 8, "N", 1
        self.cts = self.dsr = self.ri = self.cd = False

    @property
    def rts(self):
        return self._rts

    @rts.setter
    def rts(self, level):
        if self._rts and not level and not self.dtr:
            self.frozen, self.resets, self.unsent = (
                False,
                self.resets + 1,
                self.stand_in.boot("external"),
            )
        self._rts = level

    def reset_input_buffer(self):
        pass

    reset_output_buffer = reset_input_buffer

    def converse(self, peer):
        manager = serial.rfc2217.PortManager(self, SimpleNamespace(write=peer.sendall))
        while data := peer.recv(4096):
            for line in filter(None, b"".join(manager.filter(data)).splitlines()):
                self.unsent += b"" if self.frozen else self.stand_in.answer(line)
            peer.sendall(self.unsent)
            self.unsent = b""

    @contextmanager
    def served(self):
        def serve():
            with suppress(OSError):
                while True:
                    with server.accept()[0] as peer, suppress(ConnectionError):
                        self.converse(peer)

        with socket.create_server(("127.0.0.1", 0)) as server:
            threading.Thread(target=serve, daemon=True).start()
            yield f"rfc2217://127.0.0.1:{server.getsockname()[1]}"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("driver", "stand_in"), [(ours, Esp32StandIn), (stock, StockStandIn)])
def test_only_a_frozen_board_is_reset_by_its_control_lines(driver, stand_in):
    board = Freezable(stand_in(Air(make_bench()), 1))
    with board.served() as url, driver(port=url) as radio:
        radio.open()
        radio.recover()
        assert board.resets == 0
        board.frozen = True
        with pytest.raises(DeviceFault):
            radio.start(RadioSettings())
        radio.recover()
        assert (radio.start(RadioSettings()).channel, board.resets) == (1, 1)


@pytest.mark.parametrize(
    ("name", "outcome"),
    [
        ("idf-7753-s2-hang.log", "hung"),
        ("idf-8976-s3-external-ap.log", "failed"),
        ("s2-2021-beta-wrap.log", "ok"),
    ],
)
def test_the_stock_driver_on_real_output(field_data, name, outcome):
    class Recorded(StockStandIn):
        hung = False

        def answer(self, line):
            if not line.startswith(b"ftm -I -s"):
                return b"" if self.hung else super().answer(line)
            self.hung = outcome == "hung"
            return (field_data / "esp-idf-console" / name).read_bytes()

    peer = SimpleNamespace(ssid="lab", mac=None)
    with (
        serve_pty(Recorded(Air(make_bench()), 1)) as port,
        stock(port=port, session_limit_s=0.2) as radio,
    ):
        radio.open()
        try:
            found = radio.measure(peer, SessionRequest()).status
        except DeviceFault as fault:
            found = fault.kind
    assert found == outcome
