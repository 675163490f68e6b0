import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftm_drivers.esp32.console_log import ConsoleLog
from support import logs

SESSIONS = st.lists(st.lists(st.integers(-40_000, 900_000), min_size=1, max_size=6), max_size=4)


def parse(text):
    log = ConsoleLog()
    for line in text.split("\n"):
        log.feed(line)
    return log


def rtts(log):
    return [[frame.rtt_ps for frame in session.frames] for session in log.sessions]


@given(
    SESSIONS,
    st.sampled_from(["", "2022-06-27 18:44:57 ", "ftm> ", "15:18:24.178 -> ", "\0\x1b[0;32m"]),
    st.sampled_from(["", "\r", "\x1b[0m\r", "\nCSI_DATA,1,-37", '\nFTM_DATA,1,212,"[276563]"']),
)
def test_rows_come_back_signed_whatever_surrounds_them(sessions, prefix, suffix):
    lines = "".join(map(logs.session, sessions)).splitlines()
    log = parse("\n".join(prefix + line + suffix for line in lines))
    assert rtts(log) == sessions
    assert not log.skipped


@given(SESSIONS, st.data())
def test_a_cut_log_invents_nothing(sessions, data):
    text = "".join(map(logs.session, sessions))
    found = rtts(parse(text[: data.draw(st.integers(0, len(text)))]))
    assert len(found) <= len(sessions)
    assert all(part == whole[: len(part)] for part, whole in zip(found, sessions, strict=False))


@given(st.text(alphabet="| -0123456789RTSIVALD\n\x1b[m"))
def test_junk_gives_only_whole_numbers(junk):
    log = parse(f"|  RTT  | RSSI |\n|  1563 | -40 |\n{junk}")
    assert log.sessions[0].frames[0].rtt_ps == 1563
    assert all(rtt is None or isinstance(rtt, int) for part in rtts(log) for rtt in part)


def test_columns_are_found_by_their_header():
    log = parse("wifi:| RSSI | PPM | RTT |\nwifi:|  -18 |  3 |24850|\n| RTT |\n| INVALID |")
    first, second = (session.frames[0] for session in log.sessions)
    assert (first.rssi_dbm, first.rtt_ps, first.t1_ps) == (-18, 24850, None)
    assert (second.rtt_ps, second.device_valid) == (None, False)


def test_the_devices_own_summary_is_kept():
    (session,) = parse("Setting into channel 7\n" + logs.session([12_500])).sessions
    result = session.result()
    assert (result.device_rtt_ps, result.device_distance_m) == (12_058, 1.8)
    assert (session.channel, session.frames_requested, session.burst_period_ms) == (7, 32, 200)
    assert session.responder == "02:00:00:00:00:01"


@pytest.mark.parametrize(
    ("ending", "status"),
    [
        ("FTM procedure with Peer(02:00:00:00:00:01) failed! (Status - 2)", "rejected"),
        ("FTM procedure with Peer(xx:xx:xx:xx:xx) failed! (Status - 9)", "status_9"),
        ("FTM procedure timed out!", "timeout"),
        ("wifi:Start time delay for FTM too high! (4227.982 Sec)", "failed"),
        ("wifi:Starting FTM session with ... in 4227.910 Sec", "unfinished"),
    ],
)
def test_failures_have_their_reasons(ending, status):
    log = parse(f"{logs.REQUEST}\n{ending}\n{logs.session([1])}")
    assert [session.result().status for session in log.sessions] == [status, "ok"]


def test_damaged_rows_are_counted():
    text = logs.session([100, 200, 300]).replace("|     7|", "|   ?7|").replace("|     8|", "")
    log = parse(logs.row(1, 5) + "\n" + text)
    assert rtts(log) == [[100]]
    assert sum(log.skipped.values()) == 3
    assert log.first_skipped_line["they are cut or garbled"] == 8
