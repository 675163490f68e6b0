"""Import the console log of ESP-IDF's `ftm` example."""

import io
import re
from bisect import bisect
from collections import defaultdict
from dataclasses import replace
from statistics import median
from typing import Any

from ftm_drivers.esp32.capabilities import INVALID_RTT
from ftm_drivers.esp32.console_log import UNFINISHED, ConsoleLog, LoggedSession
from ftm_drivers.session import OK, Frame, SessionResult
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.capture.importers.recording import RecordedSession, Recording
from ftm_testbed.capture.importers.sheet import Sheet
from ftm_testbed.phrases import count

_MOST_FRAMES = 256
_FIELDS = {
    "rtt": "device_rtt_ps",
    "rssi": "rssi_dbm",
    **dict.fromkeys(("token", "dlogtoken", "dialogtoken", "dlog", "diag"), "token"),
    **{f"t{n}": f"t{n}_ps" for n in range(1, 5)},
}


def parse_console_log(data: bytes) -> ConsoleLog | None:
    """Return what the log says of its sessions, or None if it has none."""
    has_table = b"|" in data and re.search(rb"\| *(?:RTT|T[1-4]) *\|", data, re.IGNORECASE)
    if not (has_table or b"FTM " in data or b"Estimated Distance - " in data):
        return None
    log = ConsoleLog()
    for line in io.BytesIO(data):
        log.feed(line.decode().replace("\xa0", " "))
    return log if log.sessions else None


def take_frames(log: ConsoleLog, sheet: Sheet) -> bool:
    """Give the sessions the frames that a program printed in its own way, if these rows are such.

    The firmware's fields are in picoseconds. That the rows' are too must show in their values.
    """
    names = [re.sub(r"[\W_]|ps(ec)?\W*$|dbm\W*$", "", name.lower()) for name in sheet.names or ()]
    fields = {_FIELDS[name]: at for at, name in enumerate(names) if name in _FIELDS}
    if len(sheet.lines) <= sum(session.status == OK for session in log.sessions):
        return False
    try:
        columns = [[int(str(x)) for x in sheet.columns[at].to_pylist()] for at in fields.values()]
    except ValueError:
        return False
    starts = [session.line for session in log.sessions]
    found: dict[int, list[Frame]] = defaultdict(list)
    for line, *values in zip(sheet.lines.tolist(), *columns, strict=True):
        row: dict[str, Any] = dict(zip(fields, values, strict=True))
        if max(map(abs, values), default=0) >= 2**62 or abs(row.get("rssi_dbm", 0)) > 128:
            return False
        if row.get("device_rtt_ps") == INVALID_RTT:
            row |= {"device_rtt_ps": None, "device_valid": False}
        found[bisect(starts, line) - 1].append(Frame(**row))
    agree = [_agrees(log.sessions[at], frames) for at, frames in found.items() if at >= 0]
    if 2 * sum(agree) <= len(agree):
        return False
    for at, frames in found.items():
        if at >= 0:
            log.sessions[at].frames = frames
            log.sessions[at].seen.add("table")
    if early := len(found.get(-1, ())):
        log.skipped[cause := "no session begins before them"] += early
        log.first_skipped_line[cause] = int(sheet.lines[0])
    return True


def _agrees(session: LoggedSession, frames: list[Frame]) -> bool:
    """Whether the frames are about as many as the session reports, and near its mean."""
    rtts_ps = [frame.rtt_ps for frame in frames if frame.rtt_ps is not None]
    mean_ps = session.device_rtt_ps
    if mean_ps is None and session.device_distance_m is not None:
        mean_ps = round(session.device_distance_m / METRES_PER_RTT_PS)
    if not rtts_ps or mean_ps is None or len(frames) > _MOST_FRAMES:
        return False
    typical_ps = median(rtts_ps)
    return abs(typical_ps - mean_ps) < mean_ps / 2 + 15_000 and max(map(abs, rtts_ps)) > 1000


def recording_of(log: ConsoleLog) -> Recording:
    any_table = any("table" in session.seen for session in log.sessions)
    sessions = [
        RecordedSession(
            result=logged.result() if any_table else _summarised(logged),
            point={
                "channel": logged.channel,
                "frames_requested": logged.frames_requested,
                "burst_period_ms": logged.burst_period_ms,
            },
            columns={"line": logged.line, "responder": logged.responder},
        )
        for logged in log.sessions
    ]
    skipped = [
        f"skipped {count(number, 'table row')} (first: line {log.first_skipped_line[cause]}): "
        + cause
        for cause, number in log.skipped.items()
    ]
    return Recording.of("ESP-IDF log", sessions, skipped + _gaps(log.sessions, any_table))


def _summarised(logged: LoggedSession) -> SessionResult:
    """Give a session without a table one row: its mean RTT, or else its estimated distance."""
    row = logged.summary_row()
    if row is None and logged.status == OK and logged.device_distance_m is not None:
        rtt_ps = round(logged.device_distance_m / METRES_PER_RTT_PS)
        row = Frame(device_rtt_ps=rtt_ps, device_valid=rtt_ps > 0, averaged=logged.valid_readings)
    return replace(logged.result(), frames=(row,) if row else ())


def _gaps(sessions: list[LoggedSession], any_table: bool) -> list[str]:
    causes = {
        "with no outcome: the board hung or restarted, or the log is cut there": [
            session for session in sessions if session.result().status == UNFINISHED
        ],
        (
            "with a summary but no frame table: the log is cut there"
            if any_table
            else "with no frame table, so the summary stands as one row; firmware built with "
            "CONFIG_ESP_FTM_REPORT_LOG_ENABLE=y prints every frame"
        ): [session for session in sessions if session.status == OK and not session.frames],
        "with fewer table rows than valid readings: lines were lost": [
            session
            for session in sessions
            if 0 < len(session.frames) < (session.valid_readings or 0)
        ],
    }
    return [
        f"{count(len(found), 'session')} (first: line {found[0].line}) {cause}"
        for cause, found in causes.items()
        if found
    ]
