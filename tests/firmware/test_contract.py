"""docs/esp32-protocol.md, spoken by hand to the C core and to the Python stand-in alike."""

import binascii
import random
import re
import subprocess

import pytest
import serial

STA, AP = "STA ch=6 bw=20 tx=80", "AP ch=6 bw=20 tx=80 off=0"
RANGE = "RANGE mac=020000000201 n=32 p=2 to=600000"


def sealed(body):
    return b">%s*%04X\r\n" % (body.encode(), binascii.crc_hqx(body.encode(), 0xFFFF))


class Host:
    def __init__(self, cable):
        self.port, self.id = serial.Serial(str(cable.port), timeout=20), 0
        self.port.write(sealed("FTM 999 HELLO"))
        while self.read()[0] != 999:
            pass

    def read(self):
        while not (line := self.port.readline()).startswith(b"<"):
            assert line, "no reply"
        body, crc = re.fullmatch(rb"<(FTM [ -~]+)\*([0-9A-F]{4})\r?\n", line).groups()
        assert binascii.crc_hqx(body, 0xFFFF) == int(crc, 16)
        _, request_id, text = body.decode().split(" ", 2)
        return int(request_id), text

    def ask(self, text, again=False):
        self.id += not again
        self.port.write(sealed(f"FTM {self.id} {text}"))
        request_id, reply = self.read()
        assert request_id == self.id
        return reply

    def report(self, *lines):
        while not lines or not lines[-1].startswith("END"):
            lines += (self.read()[1],)
        return [list(map(int, line.split()[1:])) for line in lines[:-1]], fields(lines[-1])

    def session(self, text=RANGE):
        assert self.ask(text) == "OK"
        return self.report()


def fields(text):
    return dict(word.split("=") for word in text.split()[1:])


@pytest.fixture(params=["c", "python"])
def kind(request):
    return request.param


@pytest.fixture
def board(plug, kind):
    return Host(plug(kind, 1))


@pytest.fixture
def responder(plug, kind, board):
    host = Host(plug(kind, 2))
    assert host.ask(AP) == "OK mac=02:00:00:00:02:01 tx=78 ch=6 bw=20 ssid=ftm-000200-6-20"
    assert board.ask(STA) == "OK mac=02:00:00:00:01:00 tx=78 ch=6 bw=20"
    return host


def test_hello(board):
    said = fields(board.ask("HELLO extra=ignored"))
    assert " ".join(said) == "proto minor chip rev mac idf fw boot reset role emulated"
    expected = {"proto": "1", "mac": "02:00:00:00:01:00", "boot": "1", "reset": "poweron"}
    assert said.items() >= {**expected, "role": "idle"}.items()


def test_roles_and_reboot(board):
    for request, role in ((STA, "sta"), ("STOP", "idle"), (AP, "ap")):
        assert board.ask(request).startswith("OK")
        assert fields(board.ask("HELLO"))["role"] == role
    assert board.ask("REBOOT") == "OK"
    request_id, text = board.read()
    assert (request_id, text.split()[0]) == (0, "BOOT")
    assert fields(text).items() >= {"boot": "2", "reset": "software", "role": "idle"}.items()


@pytest.mark.parametrize(
    ("asked", "granted"), [(8, 8), (19, 8), (34, 34), (79, 72), (80, 78), (84, 78)]
)
def test_the_granted_power_is_reported(board, asked, granted):
    assert fields(board.ask(f"STA tx={asked} bw=40 ch=13"))["tx"] == str(granted)


def test_refusals(board):
    for request, reply in {
        "DANCE": "code=verb",
        "STA ch=0 bw=20 tx=80": "code=arg key=ch",
        "STA ch=14 bw=20 tx=80": "code=arg key=ch",
        "STA ch=36 bw=20 tx=80": "code=arg key=ch",
        "ROWS from=0 count=256": "code=arg key=count",
        "ROWS from=0 count=8": "code=state",
        "STA ch=4294967302 bw=20 tx=80": "code=arg key=ch",
        "STA ch=6x bw=20 tx=80": "code=arg key=ch",
        "STA xch=6 bw=20 tx=80": "code=arg key=ch",
        "STA ch=6 bw=30 tx=80": "code=arg key=bw",
        "STA ch=6 bw=20 tx=": "code=arg key=tx",
        "AP ch=6 bw=20 tx=80": "code=arg key=off",
        "AP ch=6 bw=20 tx=80 off=32768": "code=arg key=off",
        RANGE.replace("0201", "201"): "code=arg key=mac",
        RANGE.replace("0201", "020g"): "code=arg key=mac",
        RANGE.replace("n=32", "n=40"): "code=arg key=n",
        RANGE.replace("p=2", "p=101"): "code=arg key=p",
        RANGE.replace("600000", "99"): "code=arg key=to",
        RANGE: "code=state",
    }.items():
        assert (request, board.ask(request)) == (request, f"ERR {reply}")
    assert fields(board.ask("HELLO"))["role"] == "idle"


def test_damaged_lines_are_refused_and_noise_is_ignored(board):
    for line in (
        sealed("FTM 1 STOP").replace(b"STOP", b"STOQ"),
        b">FTM 1 STOP\r",
        b">\n",
        sealed("FTM 0 STOP"),
        sealed("FTM 65536 STOP"),
        sealed("FTM 1 stop"),
        sealed("FTM 1 STOP "),
        sealed("FTM 1 STOP a=\0"),
        sealed("FTM 1 STOP a=" + "x" * 109),
    ):
        board.port.write(line)
        assert (line, board.read()) == (line, (0, "ERR code=line"))
    board.port.write(b"help\r\n\xff\x00" * 50 + b">FTM 3 ST" + sealed("FTM 1 STOP a=" + "x" * 108))
    assert board.read() == (1, "OK")


def test_a_session(board, responder):
    rows, end = board.session()
    assert [row[0] for row in rows] == list(range(int(end["rows"])))
    assert (end["status"], " ".join(end)) == ("0", "status rows raw est dist")
    assert 25 <= len(rows) <= 31
    assert int(end["dist"]) == pytest.approx(1000, abs=30)
    for _, token, rssi_dbm, rtt, t1, t2, t3, t4 in rows:
        assert (0 < token < 256, abs(rssi_dbm + 42) <= 2) == (True, True)
        assert (t4 - t1) % 2**48 - (t3 - t2) % 2**48 == pytest.approx(rtt, abs=2)


def test_a_repeated_request_repeats_the_report(board, responder):
    first = board.session()
    assert board.report(board.ask(RANGE, again=True)) == first
    board.ask(STA, again=True)
    assert board.ask(RANGE, again=True) == "OK"
    assert board.report() != first


@pytest.mark.parametrize(("first", "count"), [(3, 5), (20, 255), (0, 0), (255, 255)])
def test_part_of_a_report_can_be_asked_for(board, responder, first, count):
    rows, end = board.session()
    request = f"ROWS from={first} count={count}"
    assert board.report(board.ask(request, again=True)) == (rows[first : first + count], end)
    assert board.ask(request) == "ERR code=state"


@pytest.mark.parametrize(
    ("chip", "tunings"),
    [
        ("esp32c2", "13/20"),
        ("esp32c6", "13/20 13/40"),
        ("esp32c5", "13/20 13/40 36/20 36/40 48/20 48/40 149/20 149/40 165/20"),
    ],
)
def test_each_chip_takes_its_own_channels_and_widths(plug, kind, chip, tunings):
    board = Host(plug(kind, 1, chip=chip))
    taken = [
        f"{channel}/{width}"
        for channel in (13, 14, 32, 36, 38, 48, 52, 100, 144, 145, 149, 151, 165, 169)
        for width in (20, 40)
        if f"tx=80 ch={channel} bw={width}" in board.ask(f"STA ch={channel} bw={width} tx=80")
    ]
    assert taken == tunings.split()


def test_the_offset_shortens_the_distance_into_clamped_and_invalid_rows(board, responder):
    responder.ask(AP.replace("off=0", "off=1350"))
    assert {row[3] for row in board.session()[0]} == {0, 2**32 - 1}
    responder.ask(AP.replace("off=0", "off=2000"))
    assert board.session()[1]["status"] == "5"


@pytest.mark.parametrize("change", ["STOP", AP.replace("ch=6", "ch=1")])
def test_no_response(board, responder, change):
    responder.ask(change)
    assert board.session() == (
        [],
        {"status": "3", "rows": "0", "raw": "0", "est": "0", "dist": "0"},
    )


def test_the_board_ends_a_session_that_outlives_its_limit(board, responder):
    rows, end = board.session("RANGE mac=020000000201 n=32 p=100 to=100")
    assert (rows, end["status"], end["rows"]) == ([], "timeout", "0")
    assert board.session()[1]["status"] == "0"


def test_while_the_core_ranges(plug):
    """The stand-in has no such state: its sessions are over by the time it answers."""
    board, slow = Host(plug("c", 1, speed=1)), RANGE.replace("p=2", "p=100")
    board.ask(STA)
    assert [board.ask(slow), board.ask(slow, again=True)] == ["OK", "OK"]
    assert board.ask(slow) == "ERR code=busy"
    assert board.ask(STA).startswith("OK")
    assert board.session("RANGE mac=020000000201 n=8 p=1 to=9000")[1]["status"] == "3"


def test_both_answer_mangled_requests_alike(plug):
    rng, hosts = (
        random.Random(1),
        [Host(plug(kind, n)) for n, kind in enumerate(("c", "python"), 1)],
    )
    for _ in range(600):
        letters = list(f"FTM 7 {rng.choice([STA, AP, RANGE, 'STOP'])}")
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(letters))
            letters[place : place + rng.randint(0, 1)] = rng.choices(
                "0189- =*aFch", k=rng.randint(0, 2)
            )
        replies = []
        for host in hosts:
            host.port.write(sealed("".join(letters)))
            replies.append(re.sub(r" (mac|ssid)=\S+", "", str(host.read())))
            host.ask("STOP")
        assert replies[0] == replies[1], "".join(letters)


def test_the_seeded_fuzzer_finds_nothing(host_build):
    done = subprocess.run([host_build / "fuzz", "1", "30000"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert int(done.stdout.split()[0]) > 1000
