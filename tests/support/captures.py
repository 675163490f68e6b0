"""Captures with known contents, drawn without the simulator."""

import sqlite3

import numpy as np

from ftm_drivers import Frame, SessionResult
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.analysis.statistics.observations import Sample
from ftm_testbed.capture.reader import read_capture
from ftm_testbed.capture.writer import start_capture

STEP_PS = 1562.5
DISTANCE_M = 10.0
TRUE_RTT_PS = DISTANCE_M / METRES_PER_RTT_PS


def quantised(errors_ps):
    return np.floor(np.rint((TRUE_RTT_PS + errors_ps) / STEP_PS) * STEP_PS) - TRUE_RTT_PS


def sample_of(errors_ps):
    """A sample from an array with one row for each session."""
    sessions, frames = errors_ps.shape
    session = np.repeat(np.arange(sessions), frames)
    return Sample(
        values_ps=errors_ps.ravel(), session=session, clusters=sessions, sessions=sessions, failed=0
    )


def capture_of(levels, *, failed=0, distance_m=DISTANCE_M, name="made.ftm", **point):
    """`levels` maps RSSI to errors, one row for each session. `failed` more fail at each level."""
    connection = sqlite3.connect(":memory:")
    writer = start_capture(connection, {"source": "imported", "complete": True})
    number = 0
    for index, (rssi_dbm, errors_ps) in enumerate(levels.items()):
        known = {"true_distance_m": distance_m, "expected_rssi_dbm": rssi_dbm, **point}
        writer.add("points", point=index, **known)
        results = [
            SessionResult(frames=tuple(Frame(rssi_dbm=rssi_dbm, device_rtt_ps=rtt) for rtt in row))
            for row in np.rint(TRUE_RTT_PS + np.asarray(errors_ps)).astype(int).tolist()
        ]
        for result in results + [SessionResult(status="no_response")] * failed:
            writer.add_session(number, result, point=index)
            number += 1
    capture = read_capture(connection, name)
    connection.close()
    return capture
