"""The sessions that a capture has gained, each summed up by SQLite."""

import sqlite3
from typing import NamedTuple

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.analysis.statistics.leakage import SET_UP

# With an echo, the budget of the direct tap does not say what is received.
_NEW_SESSIONS = f"""
    SELECT session, point, visit, status, purpose, start_s, attenuation_db,
        CASE WHEN second_tap_db IS NULL THEN expected_rssi_dbm END, true_distance_m,
        count(frame), count(rtt_ps), avg(rssi_dbm),
        (avg(rtt_ps) - coalesce(calibration_offset_ps, 0)) * :metres,
        (avg(1.0 * rtt_ps * rtt_ps) - avg(rtt_ps) * avg(rtt_ps)) * :metres * :metres,
        {", ".join(SET_UP)}
    FROM (SELECT * FROM sessions WHERE session > :after ORDER BY session LIMIT 200)
        JOIN points USING (point) LEFT JOIN frames USING (session)
    GROUP BY session ORDER BY session
"""


class Session(NamedTuple):
    """`purpose` is None if no campaign made it. `set_up` has the values of SET_UP."""

    session: int
    point: int
    visit: int | None
    status: str
    purpose: str | None
    start_s: float | None
    attenuation_db: float | None
    expected_rssi_dbm: float | None
    true_distance_m: float | None
    frames: int
    rtts: int
    rssi_dbm: float | None
    range_m: float | None
    variance_m2: float | None
    set_up: tuple[object, ...]

    @property
    def is_swept(self) -> bool:
        return self.purpose in (None, "sweep")

    @property
    def error_m(self) -> float | None:
        if self.range_m is None or self.true_distance_m is None:
            return None
        return self.range_m - self.true_distance_m


def sessions_after(connection: sqlite3.Connection, session: int) -> list[Session]:
    """The next few."""
    rows = connection.execute(_NEW_SESSIONS, {"after": session, "metres": METRES_PER_RTT_PS})
    at = -len(SET_UP)
    return [Session._make((*row[:at], row[at:])) for row in rows]
