from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim import ErrorModel, Scenario, load_model, simulate
from ftm_sim.channel.propagation import Channel
from ftm_sim.protocol.timing import PHYS
from ftm_sim.studies.setting import Ranger, Setting

EXACT = ErrorModel(
    name="exact",
    source="simulated",
    levels=[
        {
            "rssi_dbm": -40,
            "error": {"family": "normal", "parameters": {"loc_ps": 0, "scale_ps": 1e-6}},
        }
    ],
)


def pair(distance_m=10, ap=None, sta=None, count=1, **keys):
    nodes = {
        "ap": {"position_m": [0, 0], **(ap or {})},
        "sta": {"position_m": [distance_m, 0], **(sta or {})},
    }
    sessions = [{"initiator": "sta", "responder": "ap", "count": count, "every_s": 5}]
    return Scenario(**{"model": EXACT, "nodes": nodes, "sessions": sessions, **keys})


def only(scenario):
    (session,) = simulate(scenario).sessions
    return session


def rtts(sessions):
    return np.array([frame.rtt_ps for session in sessions for frame in session.result.frames])


@settings(max_examples=40)
@given(st.sampled_from([1, 2, 16]), st.integers(2, 31), st.booleans(), st.floats(279.9, 281.5))
def test_n_frames_give_n_minus_one_exact_rtts_through_any_wrap(bursts, frames, asap, offset_s):
    ftm = {"bursts": bursts, "frames_per_burst": frames, "asap": asap, "burst_period_ms": 100}
    clock = {"clock_offset_s": offset_s}
    rows = only(pair(ftm=ftm, ap=clock, sta=clock)).result.frames
    assert [row.rtt_ps for row in rows] == [66_713] * (bursts * frames - 1)
    assert [row.token for row in rows] == [(n + (not asap)) % 255 + 1 for n in range(len(rows))]
    assert all(0 <= stamp < 2**48 for row in rows for stamp in row[2:6])


def test_bursts_keep_their_period_and_frames_their_spacing():
    ftm = {"bursts": 2, "frames_per_burst": 3, "min_delta_us": 5000, "asap": False}
    times_ms = [row.t1_ps / 1e9 for row in only(pair(ftm=ftm)).result.frames]
    assert times_ms == pytest.approx([501, 506, 511, 1501, 1506], abs=1)
    assert min(later - earlier for earlier, later in pairwise(times_ms)) >= 5


@pytest.mark.parametrize(
    ("duration_us", "authors"), [(4000, 14), (8000, 30), (16_000, 62), (32_000, 79)]
)
def test_frames_that_miss_their_burst_are_dropped_much_as_in_ftm_ns3(duration_us, authors):
    scenario = pair(phy="dsss-1", ftm={"burst_duration_us": duration_us}, count=20)
    each = len(rtts(simulate(scenario).sessions)) / 20
    assert each == pytest.approx(authors, abs=5)
    assert each == pytest.approx(scenario.ftm.schedule(PHYS["dsss-1"]).rtts, abs=3)


def test_drift_shows_over_the_turnaround_and_resolution_in_the_steps():
    drifting = only(pair(ap={"drift_ppm": 20}, sta={"drift_ppm": -20})).result.frames[5]
    assert drifting.rtt_ps - 66_713 == pytest.approx(
        40e-6 * (drifting.t3_ps - drifting.t2_ps), abs=3
    )
    assert set(rtts([only(pair(step_ps=1000.0))])) == {67_000}


@pytest.mark.parametrize(
    ("keys", "status"),
    [
        ({"ap": {"refuses": True}}, "rejected"),
        ({"ftm": {"bursts": 1, "frames_per_burst": 1}}, "rejected"),
        ({"ftm": {"min_delta_us": 2000}}, "rejected"),
        ({"distance_m": 2000}, "no_response"),
    ],
)
def test_refusals_and_silence(keys, status):
    session = only(pair(**keys))
    assert (session.result.status, session.result.frames) == (status, ())
    assert (session.duration_s == pytest.approx(0.05)) == (status == "no_response")


def test_a_responder_overrides():
    session = only(pair(ap={"max_frames_per_burst": 4, "asap_capable": False}))
    assert (session.parameters.frames_per_burst, session.parameters.asap) == (4, False)
    assert (len(session.result.frames), session.result.frames[0].t1_ps > 5e11) == (15, True)


def test_airtime_is_that_of_the_frames():
    # At 6 Mb/s: a request of 42 bytes, FTM frames of 66 and 48, and an ACK for each.
    session = only(pair(ftm={"bursts": 1, "frames_per_burst": 2}))
    assert session.airtime_s == pytest.approx((80 + 112 + 88 + 3 * 44) * 1e-6)


def test_a_cable_is_slower_than_air():
    session = only(
        pair(channel={"loss": "cable", "velocity_factor": 0.66}, model="intel-8260-hallway")
    )
    assert session.true_distance_m == pytest.approx(15.15, abs=0.01)
    assert rtts([session]).mean() * METRES_PER_RTT_PS == pytest.approx(15.15, abs=0.15)


def crowd(count, radius_m=5, ap=None, **keys):
    angles = np.arange(count) * 2 * np.pi / count
    nodes = {
        f"s{n}": {"position_m": [radius_m * np.cos(a), radius_m * np.sin(a)]}
        for n, a in enumerate(angles.tolist())
    }
    sessions = [{"initiator": name, "responder": "ap"} for name in nodes]
    nodes = {
        name: {"position_m": list(map(float, node["position_m"]))} for name, node in nodes.items()
    }
    nodes["ap"] = {"position_m": [0, 0], **(ap or {})}
    return Scenario(model=EXACT, nodes=nodes, sessions=sessions, **keys)


def test_many_stations_share_the_medium():
    result = simulate(
        crowd(20, ftm={"burst_duration_us": 128_000, "frames_per_burst": 8}), trace=True
    )
    assert {session.result.status for session in result.sessions} == {"ok"}
    assert set(rtts(result.sessions)) == {33_356}
    assert result.retries >= result.collisions > 0
    spans = sorted((one.transmission.start_ps, one.transmission.end_ps) for one in result._trace)
    # Where all hear each other, frames overlap only if they begin within one slot.
    assert all(b[0] >= a[1] or b[0] - a[0] < 9e6 for a, b in pairwise(spans))


def test_hidden_stations_collide_more():
    heard, hidden = (
        simulate(crowd(2, radius_m, ftm={"bursts": 64, "burst_period_ms": 100}))
        for radius_m in (5, 190)
    )
    assert hidden.collisions > 2 * heard.collisions


def test_a_full_responder_is_busy_and_a_new_request_replaces_the_old():
    statuses = [one.result.status for one in simulate(crowd(3, ap={"max_sessions": 2})).sessions]
    assert sorted(statuses) == ["ok", "ok", "peer_busy"]
    twice = [{"initiator": "sta", "responder": "ap", "start_s": start_s} for start_s in (0, 0.5)]
    assert [one.result.status for one in simulate(pair(sessions=twice)).sessions] == [
        "terminated",
        "ok",
    ]


def test_lost_frames_are_sent_again_and_never_spoil_an_rtt():
    result = simulate(
        pair(channel={"frame_loss": 0.3}, ftm={"burst_duration_us": 128_000}, count=10)
    )
    assert set(rtts(result.sessions)) == {66_713}
    assert 700 < len(rtts(result.sessions)) < 790 < result.retries * 2


def test_the_seed_decides():
    one, again, other = (
        simulate(pair(model="esp32-hall", seed=seed)).sessions for seed in (1, 1, 2)
    )
    assert one == again != other


def test_losses_are_ns_3s():
    assert Channel().mean_dbm([1, 25, 400]) == pytest.approx([-32.68, -59.24, -87.84], abs=0.01)
    assert Channel(loss="log-distance", exponent=3).mean_dbm(400) == pytest.approx(
        -110.74, abs=0.01
    )


@pytest.mark.parametrize(
    ("model", "as_published", "distance_m"),
    [("intel-8260", False, 75), ("intel-8260", True, 90), ("esp32", False, 50)],
)
def test_the_two_paths_give_the_same_distributions(model, as_published, distance_m):
    keys = {"model": model, "as_published": as_published, "ftm": {"burst_duration_us": 128_000}}
    scenario = pair(distance_m, count=150, channel={"fading": True}, **keys)
    sessions = simulate(scenario).sessions
    schedule, rng = scenario.ftm.schedule(PHYS["ofdm-6"]), np.random.default_rng(1)
    ranger = Ranger(Setting(model=load_model(model), as_published=as_published, without={}), "S4")
    ranges_m, power_dbm = ranger.ranges_m(np.tile([distance_m, 0.0], (150, 1)), schedule, 0, rng)
    rtt_ps, power_dbm = ranges_m / METRES_PER_RTT_PS, power_dbm[np.isfinite(ranges_m)]
    rssi_dbm = [frame.rssi_dbm for session in sessions for frame in session.result.frames]
    assert len(rssi_dbm) == pytest.approx(np.isfinite(rtt_ps).sum(), rel=0.01)
    # Coarsely, because timestamps round a step of 1562.5 ps either way.
    assert (
        stats.ks_2samp(
            np.rint(rtts(sessions) / 62.5), np.rint(rtt_ps.ravel() / 62.5), nan_policy="omit"
        ).pvalue
        > 0.01
    )
    assert stats.ks_2samp(rssi_dbm, np.rint(power_dbm.ravel()), nan_policy="omit").pvalue > 0.01


@pytest.mark.parametrize("as_published", [False, True])
def test_only_ftm_ns3_resends_a_frame_with_its_old_token(as_published):
    keys = {"channel": {"frame_loss": 0.1}, "ftm": {"bursts": 1, "burst_duration_us": 128_000}}
    done = simulate(pair(count=10, as_published=as_published, **keys))
    steps = {n for one in done.sessions for n in np.diff([row.token for row in one.result.frames])}
    assert (steps == {1}) == as_published
