"""Whole campaigns through each fault of the field. What is stored must be what a board sent."""

import ast
import re
from collections import defaultdict

import pytest

from ftm_testbed import DeviceError, info, open_capture, run
from support.rigs import PATH, write_campaign

SESSIONS = 8
QUICK = {"timeout_s": 0.4, "reconnect_s": 10}


class Pair:
    def __init__(self, plug, folder, kind):
        self.folder, self.stock = folder, kind in ("stock", "summary")
        self.initiator, self.responder = plug(kind, 1), plug(kind, 2)

    def run(self, during=None, transcripts=None, **settings):
        """`during` is called after the second session."""
        devices = {}
        for number, name in enumerate(("initiator", "responder"), start=1):
            mac = {"port": f"{self.folder}/ttyACM*", "mac": f"02:00:00:00:0{number}:00"}
            where = {"port": f"{self.folder}/ttyACM{number}*"} if self.stock else mac
            driver = "esp32-stock" if self.stock else "esp32"
            devices[name] = {"driver": driver, **where, **QUICK, **settings}
        path = {key: value for key, value in PATH.items() if key != "attenuator"}
        rig = {"mode": "hardware", "devices": devices, "path": path}
        campaign = write_campaign(self.folder, rig=rig, sweep={"channel": 6}, sessions=SESSIONS)
        result = run(
            campaign,
            self.folder / "capture.ftm",
            transcripts=transcripts,
            progress=lambda now: during and now.done == 2 and during(),
        )
        assert (result.complete, result.sessions) == (True, SESSIONS)
        self.capture = open_capture(result.capture)
        return info(self.capture)

    def sent(self):
        """Each report that left the board: rows of token, RSSI and t1..t4."""
        reports, number = defaultdict(dict), 0
        for line in self.initiator.sent:
            number += b"| Diag |" in line
            if row := re.match(rb"<FTM (\d+) ROW (.*)\*", line):
                index, token, rssi, _, *stamps = map(int, row[2].split())
                reports[row[1]][index] = (token, rssi, *stamps)
            elif row := re.search(rb"\|((?: *-?\d+ *\|){7})", line):
                token, _, *stamps, rssi = map(int, row[1].split(b"|")[:-1])
                reports[number][token] = (token, rssi, *stamps)
        return [list(report.values()) for report in reports.values()]

    def check(self, summary, event, *, failures=None, discarded=0):
        """Only `discarded` reports, cut off by the fault, may be missing, and none in part."""
        stored = defaultdict(list)
        names = ["token", "rssi_dbm", "t1_ps", "t2_ps", "t3_ps", "t4_ps"]
        for row in self.capture.frames.to_pylist():
            stored[row["session"]].append(tuple(row[name] for name in names))
        sent = self.sent()
        assert [report for report in sent if report in stored.values()] == list(stored.values())
        assert len(sent) - len(stored) <= discarded
        assert summary.failures == (failures or {})
        assert len(stored) == SESSIONS - summary.failed_sessions
        assert event in summary.events


@pytest.fixture
def pair(request, plug, tmp_path):
    return Pair(plug, tmp_path, request.param)


def on(*kinds):
    return pytest.mark.parametrize("pair", kinds, indirect=True)


@on("c", "python", "stock")
def test_a_campaign_without_faults(pair, tmp_path):
    summary = pair.run(transcripts=tmp_path / "raw")
    pair.check(summary, "responder_started")
    assert (summary.source, summary.warnings) == ("emulated", [])
    assert summary.error_m.mean == pytest.approx(0, abs=0.1)
    entries = [
        line.split(" ", 2) for line in (tmp_path / "raw/initiator.log").read_text().splitlines()
    ]
    heard = b"".join(ast.literal_eval(data) for _, direction, data in entries if direction == "<")
    assert b"\n".join(pair.initiator.sent[10:-3]) in heard


@on("summary")
def test_a_stock_build_without_tables_gives_session_means(pair):
    summary = pair.run()
    assert summary.frames == SESSIONS
    assert min(pair.capture.frames["averaged"].to_pylist()) > 20
    assert summary.error_m.mean == pytest.approx(0, abs=0.1)


def wrong_digit(line):
    return re.sub(rb"(\d{6})(\d)", lambda m: m[1] + b"%d" % ((int(m[2]) + 1) % 10), line, count=1)


DAMAGE = {
    "wrong digit": wrong_digit,
    "half a line": lambda line: line[: len(line) // 2],
    "second half": lambda line: line[len(line) // 2 :],
    "lost line": lambda line: b"",
    "noise": lambda line: line[:45] + b"\xff\x00\n\xfe" + line[45:],
}


@on("c")
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_row_is_asked_for_again(pair, damage):
    pair.initiator.once(b" ROW 3 ", DAMAGE[damage], skip=2)
    pair.check(pair.run(), "resent")


@on("c", "python")
@pytest.mark.parametrize("marker", [b" END ", b" tx=78"])
def test_a_lost_reply_is_asked_for_again(pair, marker):
    pair.initiator.once(marker, lambda line: line[:20])
    pair.check(pair.run(), "resent")


@on("c", "python")
def test_a_link_that_always_loses_the_tail_of_a_report(pair):
    """In one session only seven lines get through after each request, as if a buffer filled."""
    cable, sessions, room = pair.initiator, set(), [0]

    def downward(data):
        sessions.update(re.findall(rb"(\d+) RANGE", data))
        room[0] = 7 if len(sessions) == 3 else 1000
        return data

    def upward(line):
        room[0] -= 1
        return line if room[0] >= 0 else b""

    cable.downward, cable.upward = downward, upward
    summary = pair.run()
    pair.check(summary, "resent")
    assert "garbled" not in summary.events


@on("c")
def test_a_garbled_request_is_sent_again(pair):
    def garble_one(data):
        pair.initiator.downward = lambda data: data
        return data.replace(b"n=32", b"n=64")

    pair.check(pair.run(lambda: setattr(pair.initiator, "downward", garble_one)), "resent")


@on("stock")
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_stock_table_is_measured_again(pair, damage):
    pair.initiator.once(b"  |   -4", DAMAGE[damage], skip=70)
    pair.check(pair.run(), "garbled", discarded=1)


@on("c", "python", "stock")
@pytest.mark.parametrize("end", ["initiator", "responder"])
def test_unplugged_and_back_under_a_new_name(pair, end):
    cable = getattr(pair, end)

    def replug():
        cable.replug(cable.port.with_name(f"{cable.port.name}7"))
        while cable.port.exists() and not cable.port.name.endswith("7"):
            pass

    summary = pair.run(replug)
    pair.check(summary, "disconnected")
    assert summary.events["reconnected"] == 1
    assert summary.events["responder_started"] == 1 + (end == "responder")


@on("c")
def test_a_board_that_never_returns_ends_the_run_in_bounded_time(pair):
    with pytest.raises(DeviceError, match=r"initiator: it did not come back within 0\.5 s"):
        pair.run(lambda: pair.initiator.replug(None), reconnect_s=0.5)
    summary = info(pair.folder / "capture.ftm")
    assert (summary.complete, summary.events["disconnected"]) == (False, 1)


@on("c", "python")
def test_a_reboot_in_mid_report(pair):
    def cut(line):
        pair.initiator.board.crash()
        pair.initiator.upward = lambda line: (
            b"" if re.search(b" (ROW|END) ", line) else booted(line)
        )
        return line[:30]

    def booted(line):
        pair.initiator.upward = lambda line: line
        return line

    pair.initiator.once(b" ROW 9 ", cut, skip=2)
    pair.check(pair.run(), "rebooted", discarded=1)


@on("c")
def test_a_reboot_in_mid_session_whose_boot_line_is_lost(pair):
    def crash_next_session():
        (pair.folder / "hang").touch()
        pair.initiator.once(b"wifi:Mode", lambda line: pair.initiator.board.crash() or line)
        pair.initiator.once(b" BOOT ", lambda line: b"")

    pair.check(pair.run(crash_next_session, session_limit_s=600), "refused")


@on("c", "python", "stock")
def test_a_responder_reboot_is_recorded_and_not_taken_for_a_weak_link(pair):
    summary = pair.run(pair.responder.board.crash)
    pair.check(summary, "rebooted")
    assert summary.events["responder_started"] == 2


@on("c")
def test_the_firmware_ends_a_hung_session(pair):
    pair.check(pair.run((pair.folder / "hang").touch), "timeout", failures={"timeout": 1})


@on("c")
def test_an_engine_that_hangs_every_time_is_rebooted(pair):
    def hang_until_reboot(data):
        if b"REBOOT" in data:
            pair.initiator.downward = lambda data: data
        elif b"RANGE" in data:
            (pair.folder / "hang").touch()
        return data

    summary = pair.run(lambda: setattr(pair.initiator, "downward", hang_until_reboot))
    pair.check(summary, "hung", failures={"timeout": 2})


@on("python")
def test_a_board_that_never_ends_its_session_is_rebooted(pair):
    board = pair.initiator.board.stand_in
    answer = board.answer

    def only_acknowledge(line):
        if b"REBOOT" in line:
            board.answer = answer
        reply = answer(line)
        board._last_session = None
        return reply.split(b"\n")[0] + b"\n" if b"RANGE" in line else reply

    summary = pair.run(lambda: setattr(board, "answer", only_acknowledge), session_limit_s=1.6)
    pair.check(summary, "hung")


@on("c", "python", "stock")
def test_a_responder_that_refuses_is_restarted(pair):
    summary = pair.run(pair.responder.board.refuse)
    pair.check(summary, "responder_restarted", failures={"rejected": 3})
    assert summary.events["responder_started"] == 2
