import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ftm_sim import Decision, FtmParameters, Ranged, Scenario, load_model, make_policy, simulate
from ftm_sim.adaptive.scatter import back_to_back
from ftm_sim.adaptive.thesis import DYNAMIC, STATIC
from ftm_sim.adaptive.walkers import coded, error_area_m_s, layout_of
from ftm_sim.channel.mobility import MOBILITIES, make_walk
from ftm_sim.studies.adaptive import PAUSES_S, adaptive_study
from ftm_sim.studies.parameters import parameters_study
from ftm_sim.studies.setting import Setting

SETTING = Setting(model=load_model("intel-8260-hallway"))


def test_the_thesiss_codes():
    assert (STATIC.bursts, STATIC.burst_duration_us, STATIC.burst_period_ms) == (16, 64_000, 1000)
    assert (DYNAMIC.bursts, DYNAMIC.burst_duration_us, DYNAMIC.burst_period_ms) == (2, 8000, 700)


@pytest.mark.parametrize("parameters", [DYNAMIC, STATIC, coded(4, 0, 7, 7), coded(2, 3, 9, 2)])
def test_sessions_agree_with_the_event_engine(parameters):
    nodes = {"ap": {"position_m": [0, 0]}, "sta": {"position_m": [10, 0]}}
    sessions = [{"initiator": "sta", "responder": "ap", "count": 150}]
    scenario = Scenario(
        model="intel-8260", phy="dsss-1", ftm=parameters, nodes=nodes, sessions=sessions
    )
    played, layout = simulate(scenario).sessions, layout_of(parameters)
    assert played[0].airtime_s == pytest.approx(layout.channel_s)
    assert 0 < layout.session_s - played[0].duration_s < parameters.burst_duration_us * 1e-6
    sampler = Setting(model=load_model("intel-8260")).sampler()
    ours = back_to_back(sampler, "fixed", parameters, 50, 0, np.random.default_rng(0))
    means_m = [np.mean([row.rtt_ps for row in one.result.frames]) * 149.896e-6 for one in played]
    assert ours.rtts[0] == len(played[0].result.frames)
    assert ours.range_m.std() == pytest.approx(np.std(means_m), rel=0.2)
    assert ours.range_m.mean() == pytest.approx(np.mean(means_m), abs=0.06)


@settings(max_examples=40)
@given(st.sampled_from(MOBILITIES), st.integers(0, 1000))
def test_walkers_stay_in_the_room_at_a_walkers_pace(mobility, seed):
    generators = [np.random.default_rng([seed, n]) for n in range(3)]
    times_s = np.arange(0, 300, 0.1)
    xy_m = make_walk(mobility, generators, 300, session_s=5)(np.full(3000, seed % 3), times_s)
    speeds = np.linalg.norm(np.diff(xy_m, axis=0), axis=1) / 0.1
    resting = (speeds < 1e-9).mean()
    assert np.abs(xy_m).max() <= 15 + 1e-9
    assert mobility == "circle with stops" or speeds.max() <= 2 + 1e-6
    assert ("circle" in mobility or mobility == "fixed") == np.allclose(np.hypot(*xy_m.T), 10)
    low, high = {
        "fixed": (1, 1),
        "circle with stops": (0.97, 0.99),
        "random direction": (0.3, 0.95),
    }.get(mobility, (0, 0))
    assert low <= resting <= high


@given(
    st.lists(
        st.tuples(st.floats(0.1, 20), st.floats(0, 30), st.floats(0, 30)), min_size=2, max_size=8
    )
)
def test_the_error_area_is_the_integral_of_the_absolute_difference(sessions):
    gaps_s, true_m, held_m = np.array(sessions).T
    times_s = gaps_s.cumsum()
    fine_s = np.linspace(times_s[0], times_s[-1], 50_000, endpoint=False)
    heights_m = np.abs(
        np.interp(fine_s, times_s, true_m) - held_m[np.searchsorted(times_s, fine_s, "right") - 1]
    )
    expected = heights_m.mean() * np.ptp(times_s)
    assert error_area_m_s(times_s, true_m, held_m) == pytest.approx(expected, rel=0.01, abs=0.1)


def decisions(name, ranges_m):
    policy, time_s = make_policy(name, "intel-8260-hallway"), 0.0
    made = [policy.decide(None)]
    for range_m in ranges_m:
        time_s += made[-1].wait_s
        length_s = layout_of(made[-1].parameters).session_s
        made.append(policy.decide(Ranged(made[-1].parameters, time_s, length_s, range_m, 0.4, 3)))
        time_s += length_s
    return made[1:]


def test_two_detections_in_a_row_change_the_state():
    ranges_m = [10, 10, 13, 13, 13, 16, 16, None, 19, 22, 25]
    at_rest = [one.parameters == STATIC for one in decisions("1.0", ranges_m)]
    assert at_rest == [False] * 4 + [True] * 5 + [False] * 2


def test_the_smooth_versions_take_a_step_every_second_session():
    smooth, full = (
        [one.parameters for one in decisions(name, [10] * 11)][2:] for name in ("1.1", "1.2")
    )
    assert (
        [one.bursts for one in smooth]
        == [one.bursts for one in full]
        == [2, 2, 4, 4, 8, 8, 16, 16, 16]
    )
    assert {one.burst_period_ms for one in smooth} == {1000}
    assert [one.burst_period_ms for one in full][::2] == [700, 800, 900, 1000, 1000]


def test_the_kalman_policy_rests_and_follows():
    rng = np.random.default_rng(0)
    made = decisions(
        "kalman",
        [*rng.normal(10, 0.2, 30), *(10 + 0.7 * np.arange(1, 31) + rng.normal(0, 0.9, 30))],
    )
    assert made[29].wait_s > 3 * made[-1].wait_s
    assert (made[29].range_m, made[-1].range_m) == pytest.approx((10, 31.3), abs=0.9)


@pytest.fixture(scope="module")
def by_version():
    rows = adaptive_study(SETTING, 20, duration_s=900)
    return {(row["version"], row["pause_s"]): row for row in rows}


@pytest.mark.parametrize("version", ["1.0", "1.1", "1.2", "kalman"])
def test_adapting_saves_channel_time_the_more_as_pauses_grow(by_version, version):
    shares = [
        by_version[version, p]["channel_s"] / by_version["0.0", p]["channel_s"] for p in PAUSES_S
    ]
    assert shares == sorted(shares, reverse=True)
    assert shares[0] < 0.6


@pytest.mark.parametrize("pause_s", PAUSES_S)
def test_the_kalman_policy_beats_the_thesiss_best(by_version, pause_s):
    ours, theirs = by_version["kalman", pause_s], by_version["1.2", pause_s]
    assert all(
        ours[key] < theirs[key] for key in ("channel_s", "error_area_m_s", "tracking_area_m_s")
    )


def test_a_policy_of_ones_own_and_drifting_clocks():
    class Lazy:
        def decide(self, last):
            return Decision(FtmParameters(bursts=1, frames_per_burst=8), wait_s=9.968)

    steady, drifting = (
        adaptive_study(SETTING, 3, policy=Lazy, duration_s=101, drift_ppm=ppm)[-4:]
        for ppm in (0, 100)
    )
    assert [(row["version"], row["sessions"]) for row in steady] == [("yours", 10)] * 4
    assert sum(row["error_m"] for row in drifting) > 2 * sum(row["error_m"] for row in steady)


def test_the_parameters_do_what_the_thesis_found():
    rows = parameters_study(SETTING, 100)

    def along(mobility, parameter, metric):
        return [
            row[metric]
            for row in rows
            if (row["mobility"], row["parameter"]) == (mobility, parameter)
        ]

    assert len(set(np.round(along("fixed", "burst_duration_ms", "channel_ms"), 9))) == 1
    assert np.diff(along("fixed", "frames_per_burst", "channel_ms"), 2) == pytest.approx(
        [0], abs=1e-9
    )
    assert (np.diff(along("fixed", "burst_period_ms", "session_s")) > 0).all()
    assert (np.diff(along("circle in motion", "burst_exponent", "error_m")) < 0).all()
    assert np.argmax(along("brownian", "burst_exponent", "error_m")) == 3
