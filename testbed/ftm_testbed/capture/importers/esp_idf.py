"""Import the console log of ESP-IDF's `ftm` example."""

from ftm_drivers.esp32.console_log import UNFINISHED, ConsoleLog, LoggedSession
from ftm_drivers.session import OK
from ftm_testbed.capture.importers.recording import RecordedSession, Recording
from ftm_testbed.phrases import count


def read_console_log(text: str) -> Recording | None:
    """Return the log's sessions, or None if it has none."""
    log = ConsoleLog()
    for line in text.split("\n"):
        log.feed(line)
    if not log.sessions:
        return None
    sessions = [
        RecordedSession(
            result=logged.result(),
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
        f"skipped {count(number, 'table row')} (first on line {log.first_skipped_line[cause]}): "
        + cause
        for cause, number in log.skipped.items()
    ]
    return Recording(format="ESP-IDF log", sessions=sessions, notes=skipped + _gaps(log.sessions))


def _gaps(sessions: list[LoggedSession]) -> list[str]:
    any_table = any("table" in session.seen for session in sessions)
    causes = {
        "with no outcome: the board hung or restarted, or the log is cut there": [
            session for session in sessions if session.result().status == UNFINISHED
        ],
        (
            "with a summary but no frame table: the log is cut there"
            if any_table
            else "with a summary but no frame table: the log is cut there, or the firmware was "
            "built without CONFIG_ESP_FTM_REPORT_LOG_ENABLE=y"
        ): [session for session in sessions if session.status == OK and not session.frames],
        "with fewer table rows than valid readings: lines were lost": [
            session
            for session in sessions
            if 0 < len(session.frames) < (session.valid_readings or 0)
        ],
    }
    return [
        f"{count(len(found), 'session')} (first on line {found[0].line}) {cause}"
        for cause, found in causes.items()
        if found
    ]
