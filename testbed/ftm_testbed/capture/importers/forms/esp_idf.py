"""Import the console log of ESP-IDF's `ftm` example."""

from dataclasses import replace

from ftm_drivers.esp32.console_log import UNFINISHED, ConsoleLog, LoggedSession
from ftm_drivers.session import OK, Frame, SessionResult
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.capture.importers.recording import RecordedSession, Recording
from ftm_testbed.phrases import count


def read_console_log(text: str) -> Recording | None:
    """Return the log's sessions, or None if it has none."""
    if not any(mark in text for mark in ("FTM", "|", "Estimated")):
        return None
    log = ConsoleLog()
    for line in text.split("\n"):
        log.feed(line)
    if not log.sessions:
        return None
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
