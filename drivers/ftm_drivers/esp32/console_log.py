"""Read FTM sessions from the console output of Espressif's `ftm` example and its relatives."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from ftm_drivers.esp32.capabilities import INVALID_RTT, grant_in, status_name
from ftm_drivers.session import OK, Frame, Grant, SessionResult

UNFINISHED = "unfinished"

_ESCAPES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\[[0-9;]+m|\x00")
_COLUMNS = {
    "DIAG": "token",
    "RTT": "device_rtt_ps",
    "RSSI": "rssi_dbm",
    "T1": "t1_ps",
    "T2": "t2_ps",
    "T3": "t3_ps",
    "T4": "t4_ps",
}
_CELL = re.compile(r"-?[0-9]{1,18}")
_INVALID_CELLS = ("INVALID", str(INVALID_RTT))
_MAC = re.compile(r"(?:[0-9a-f]{2}:){5}[0-9a-f]{2}", re.IGNORECASE)
_ARDUINO_STATUSES = {
    "UNSUPPORTED": "unsupported",
    "CONF_REJECTED": "rejected",
    "NO_RESPONSE": "no_response",
}


def clean(line: str) -> str:
    """Remove colour codes, cursor movements and NULs."""
    return _ESCAPES.sub("", line)


@dataclass
class LoggedSession:
    """What the log has said of one session so far. `status` is None until it gives an outcome."""

    line: int
    channel: int | None = None
    frames_requested: int | None = None
    burst_period_ms: int | None = None
    responder: str | None = None
    status: str | None = None
    detail: str | None = None
    valid_readings: int | None = None
    frames: list[Frame] = field(default_factory=list)
    device_rtt_ps: int | None = None
    device_distance_m: float | None = None
    device_rssi_dbm: float | None = None
    granted: Grant = field(default_factory=Grant)
    #: The log's last word on the session has been read.
    closed: bool = False
    #: The kinds of line read. None of them comes twice in one session.
    seen: set[str] = field(default_factory=set)

    def summary_row(self) -> Frame | None:
        """The session as one averaged row, for firmware that prints no table.

        The engine floors its mean at 0, so a 0 is no measurement.
        """
        if self.status != OK or self.device_rtt_ps is None:
            return None
        return Frame(
            rssi_dbm=self.device_rssi_dbm,
            device_rtt_ps=self.device_rtt_ps,
            device_valid=self.device_rtt_ps > 0,
            averaged=self.valid_readings,
        )

    def result(self) -> SessionResult:
        return SessionResult(
            status=self.status or (OK if self.frames else UNFINISHED),
            frames=tuple(self.frames),
            detail=self.detail,
            device_rtt_ps=self.device_rtt_ps,
            device_distance_m=self.device_distance_m,
            device_rssi_dbm=self.device_rssi_dbm,
            granted=self.granted,
        )


def _request(session: LoggedSession, match: re.Match[str]) -> None:
    if frames := re.search(r"(?:Frm|Frame) Count\D{1,3}(\d{1,3})|(\d{1,3}) frames", match.string):
        session.frames_requested = int(frames[1] or frames[2])
    if period := re.search(r"(?:Burst Period\D{1,3}|burst )(\d{1,6}) ?m", match.string):
        session.burst_period_ms = int(period[1])


def _starting(session: LoggedSession, match: re.Match[str]) -> None:
    if mac := _MAC.search(match.string, match.end()):
        session.responder = mac[0].lower()
    if delay := re.search(r" in (\d{3,9}\.\d+) Sec", match.string):
        session.detail = f"its start was scheduled {delay[1]} s ahead"


def _summary(session: LoggedSession, match: re.Match[str]) -> None:
    session.status, session.valid_readings = OK, int(match[1])
    # The picoseconds are printed without leading zeros: "82.58 nSec" is 82.058 ns.
    if rtt := re.search(r"Avg raw RTT: (\d{1,9})\.(\d{1,3}) nSec", match.string):
        session.device_rtt_ps = int(rtt[1]) * 1000 + int(rtt[2])
    if rssi := re.search(r"Avg RSSI: (-?\d{1,3})", match.string):
        session.device_rssi_dbm = int(rssi[1])


def _estimate(session: LoggedSession, match: re.Match[str]) -> None:
    session.status, session.closed = OK, True
    session.device_distance_m = float(match[1] or match[2])


def _failure(session: LoggedSession, match: re.Match[str]) -> None:
    session.status, session.closed = status_name(int(match[1])), True
    if mac := _MAC.search(match[0]):
        session.responder = mac[0].lower()


def _arduino_failure(session: LoggedSession, match: re.Match[str]) -> None:
    # The example has no word for the newer statuses, and then prints nothing, or noise.
    unnamed = session.status if match[1] != "FAIL" and session.status != OK else None
    session.status, session.closed = _ARDUINO_STATUSES.get(match[1], unnamed or "failed"), True


_Handler = Callable[[LoggedSession, re.Match[str]], None]


def _outcome(status: str, *, closes: bool) -> _Handler:
    def handle(session: LoggedSession, match: re.Match[str]) -> None:
        session.status, session.closed = status, closes
        session.detail = match.string[match.start() :].strip()[:200]

    return handle


# The kind of line, how it is known, and what it says.
_RULES: list[tuple[str, re.Pattern[str], _Handler]] = [
    (kind, re.compile(pattern), handler)
    for kind, pattern, handler in (
        ("starting", r"Starting FTM session", _starting),
        ("request", r"FTM session with|Starting FTM Initiator", _request),
        ("summary", r"FTM session ends with (\d{1,3}) valid", _summary),
        ("summary", r"No valid FTM Measurements", _outcome("no_valid_measurement", closes=False)),
        ("summary", r"No FTM Measurements received", _outcome("no_response", closes=False)),
        ("summary", r"Start time delay for FTM too high", _outcome("failed", closes=False)),
        ("summary", r"FTM Initiator mode not supported", _outcome("unsupported", closes=False)),
        (
            "end",
            r"Estimated Distance - (\d{1,9}\.\d+) m|FTM Estimate: Distance: (\d{1,9}\.\d+) m",
            _estimate,
        ),
        ("end", r"FTM procedure with .{0,40}failed! \(Status - (\d{1,3})\)", _failure),
        ("end", r"FTM Error: ?(\w*)", _arduino_failure),
        ("end", r"FTM procedure timed out", _outcome("timeout", closes=True)),
        ("end", r"User terminated FTM procedure", _outcome("terminated", closes=True)),
        ("end", r"Failed to start FTM session", _outcome("not_started", closes=True)),
    )
]
_CHANNEL = re.compile(r"Setting into channel (\d{1,3})")


class ConsoleLog:
    """Feed it lines; `sessions` grows. `skipped` counts the table rows it could not use, by cause.

    Tables are read by their header, because builds drop and reorder columns.
    """

    def __init__(self) -> None:
        self.sessions: list[LoggedSession] = []
        self.skipped: Counter[str] = Counter()
        self.first_skipped_line: dict[str, int] = {}
        self._line = 0
        self._channel: int | None = None
        self._header: list[str] | None = None

    def feed(self, line: str) -> None:
        self._line += 1
        if "|" in line and self._table_line(clean(line)):
            return
        if "FTM" in line or "Estimated" in line:
            line = clean(line)
            for kind, pattern, handle in _RULES:
                if match := pattern.search(line):
                    handle(self._session_for(kind), match)
                    return
            if self.sessions and not self.sessions[-1].closed and (granted := grant_in(line)):
                self.sessions[-1].granted = granted
        elif channel := _CHANNEL.search(line):
            self._channel = int(channel[1])

    def _session_for(self, kind: str) -> LoggedSession:
        """Return the session that a line of this kind belongs to, beginning one if need be."""
        last = self.sessions[-1] if self.sessions else None
        begins = (
            last is None
            or last.closed
            or kind == "request"
            or kind in last.seen
            or (kind == "starting" and last.seen != {"request"})
        )
        if begins:
            self.sessions.append(LoggedSession(self._line, self._channel))
            self._header = None
        self.sessions[-1].seen.add(kind)
        return self.sessions[-1]

    def _table_line(self, line: str) -> bool:
        """Take a header or a row, and say whether the line was one."""
        cells = [cell.strip().upper() for cell in line.split("|")[1:-1]]
        if sum(cell in _COLUMNS for cell in cells) > len(cells) / 2:
            self._session_for("table")
            self._header = cells
            return True
        if "FTM" in line or not re.search(r"\|\s*(-?\d|INVALID)", line):
            return False
        if self._header is None or self.sessions[-1].closed:
            self._skip("no table header comes before them")
        elif len(cells) != len(self._header) or not (frame := _frame(self._header, cells)):
            self._skip("they are cut or garbled")
        else:
            self.sessions[-1].frames.append(frame)
        return True

    def _skip(self, cause: str) -> None:
        self.skipped[cause] += 1
        self.first_skipped_line.setdefault(cause, self._line)


def _frame(header: list[str], cells: list[str]) -> Frame | None:
    values: dict[str, int] = {}
    valid = None
    for name, cell in zip(header, cells, strict=True):
        if name == "RTT":
            valid = cell not in _INVALID_CELLS
            if not valid:
                continue
        if name in _COLUMNS:
            if not _CELL.fullmatch(cell):
                return None
            values[_COLUMNS[name]] = int(cell)
    if not -128 <= values.get("rssi_dbm", 0) <= 127:
        return None
    return Frame(**values, device_valid=valid)
