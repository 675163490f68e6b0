import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftm_drivers import Frame
from ftm_drivers.timing import METRES_PER_RTT_PS, rtt_from_timestamps

TICK_WRAP_PS = 6_710_886_400_000
TURNAROUNDS = st.integers(10**7, 10**9)
RTTS = st.integers(-(10**6), 10**7)


def near_end_of(wrap):
    return st.integers(wrap - 2 * 10**8, wrap - 1) | st.integers(0, wrap - 1)


@given(
    st.sampled_from([2**48, 2**32 * 10**6]).flatmap(
        lambda w: st.tuples(st.just(w), near_end_of(w))
    ),
    st.sampled_from([2**48, TICK_WRAP_PS]).flatmap(lambda w: st.tuples(st.just(w), near_end_of(w))),
    TURNAROUNDS,
    RTTS,
    st.booleans(),
)
def test_rtt_survives_every_wrap(responder, initiator, turnaround, rtt, masked):
    (wrap1, t1), (wrap2, t2) = responder, initiator
    t3, t4 = (t2 + turnaround) % wrap2, (t1 + turnaround + rtt) % wrap1
    if masked:
        t1, t4 = t1 % 2**48, t4 % 2**48
    assert rtt_from_timestamps(t1, t2, t3, t4) == rtt


def test_light_is_not_rounded():
    assert pytest.approx(75.0, abs=1e-4) == 500_346 * METRES_PER_RTT_PS


def test_timestamps_outrank_the_device():
    frame = Frame(6, -44, 1000, 5000, 105_005_000, 104_971_000, None, False)
    assert frame.rtt_ps == -30_000


@pytest.mark.parametrize("stamps", [(0, 0, 0, 0), (5, 5, 105_000_005, 10**13), (None,) * 4])
def test_unsound_timestamps_never_give_an_rtt(stamps):
    assert Frame(1, -40, *stamps, 777, True).rtt_ps == 777
    assert Frame(1, -40, *stamps, 777, False).rtt_ps is None
