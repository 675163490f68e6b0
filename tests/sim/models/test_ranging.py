import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftm_drivers import RadioSettings, Schedule
from ftm_sim.protocol.clock import Clock
from support.rigs import make_bench

SCHEDULE = Schedule(bursts=8, frames_per_burst=4, period_s=0.2)
CLOCKS = st.builds(Clock, st.floats(279, 282) | st.floats(0, 281), st.floats(-20, 20))


def frames(initiator, responder, start_s=0.0):
    bench, radio = make_bench(start_s=start_s), RadioSettings()
    bench.responders["ap"], bench._clocks = radio, (initiator, responder)
    return bench.range(radio, "ap", SCHEDULE).frames


@given(CLOCKS, CLOCKS, st.sampled_from([0.0, 1e3, 1e7]))
def test_clocks_and_wraps_leave_the_rtt_on_its_steps(initiator, responder, start_s):
    rows = frames(initiator, responder, start_s)
    assert all(0 <= stamp < 2**48 for row in rows for stamp in row[2:6])
    ideal = [row.rtt_ps for row in frames(Clock(), Clock())]
    assert [row.rtt_ps for row in rows] == pytest.approx(ideal, abs=2)
    assert all(abs(rtt - round(rtt / 1562.5) * 1562.5) <= 1 for rtt in ideal)


def test_offset_and_drift_show_between_the_clocks():
    first, *_, last = frames(Clock(5.0, 3.0), Clock(2.0, -1.0))
    assert (first.t2_ps - first.t1_ps) * 1e-12 == pytest.approx(3.0, abs=1e-5)
    rate = (last.t2_ps - first.t2_ps) / (last.t1_ps - first.t1_ps)
    assert (rate - 1) * 1e6 == pytest.approx(4.0, abs=0.01)


@pytest.mark.parametrize(("db", "low", "high"), [(20, 0, 0), (47, 0.4, 0.6), (60, 1, 1)])
def test_sessions_fail_near_sensitivity(db, low, high):
    bench, radio = make_bench(), RadioSettings()
    bench.attenuation["attenuator"], bench.responders["ap"] = db, radio
    results = [bench.range(radio, "ap", SCHEDULE) for _ in range(300)]
    assert low <= np.mean([result.status != "ok" for result in results]) <= high
    rssi_dbm = [frame.rssi_dbm for result in results for frame in result.frames]
    assert low == 1 or np.mean(rssi_dbm) == pytest.approx(-42 - db, abs=0.1)
