import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ftm_drivers import InputError
from ftm_sim import ErrorModel, Scenario, load_model, locate_passive, simulate
from ftm_sim.passive import noise
from ftm_sim.passive.solver import observables_m
from ftm_sim.studies.passive import airtime_row, grid_rows, position_rows, responders_m
from ftm_sim.studies.setting import Setting
from ftm_testbed.reports.studies import protocol_charts

SETTING = Setting(model=load_model("intel-8260-wired"))
QUIET = ErrorModel(
    name="quiet",
    source="simulated",
    levels=[
        {
            "rssi_dbm": None,
            "error": {"family": "normal", "parameters": {"loc_ps": 0, "scale_ps": 0.1}},
        }
    ],
)


def eq_12(responders, listener, initiator):
    def far(a, b):
        return np.linalg.norm(np.subtract(a, b), axis=-1)

    return far(initiator, listener) - far(initiator, responders) - far(responders, listener)


@settings(max_examples=60)
@given(st.sampled_from([2, 3]), st.booleans(), st.integers(0, 3), st.integers(0, 10**6))
def test_without_noise_positions_are_exact(dimensions, joint, spare, seed):
    rng = np.random.default_rng(seed)
    responders = rng.uniform(0, 30, ((dimensions + 1) * (1 + joint) + spare, dimensions))
    listener, initiator = rng.uniform(3, 27, (2, dimensions))
    observed = eq_12(responders, listener, initiator)
    fix = locate_passive(
        responders, observed, initiator_m=None if joint else initiator, near_m=listener
    )
    assert fix.position_m == pytest.approx(listener, abs=1e-3)
    assert fix.initiator_m == pytest.approx(initiator, abs=1e-3)


def test_listener_and_initiator_can_be_swapped():
    responders, ends = responders_m(7, 2), np.array([[8.0, 11], [21, 17]])
    for near in ends:
        fix = locate_passive(responders, eq_12(responders, *ends), near_m=near + 3)
        assert fix.position_m == pytest.approx(near, abs=1e-4)


@pytest.mark.parametrize(
    ("dimensions", "known", "fewest"), [(2, True, 3), (3, True, 4), (2, False, 6), (3, False, 8)]
)
def test_too_few_responders(dimensions, known, fewest):
    responders = responders_m(fewest - 1, dimensions)
    with pytest.raises(InputError, match=f"{fewest - 1} responders are too few.*needs {fewest}"):
        locate_passive(
            responders, np.zeros(fewest - 1), initiator_m=np.ones(dimensions) if known else None
        )


def test_what_the_geometry_leaves_open_is_degenerate():
    line = np.array([[0.0, 0], [10, 0], [20, 0], [30, 0]])
    assert locate_passive(line, eq_12(line, [5, 7], [12, 0]), initiator_m=[12, 0]).degenerate
    observed = np.tile(eq_12(line, [5, 7], [12, 9]), (3, 1))
    observed[1, 0] = observed[2, :2] = np.nan
    fix = locate_passive(line, observed, initiator_m=[12, 9])
    assert fix.degenerate.tolist() == [False, False, True]
    assert fix.position_m[:2] == pytest.approx(np.array([[5, 7]] * 2), abs=1e-4)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_positions_reach_the_bound_and_drift_is_compensated(dimensions):
    perfect, drifting, compensated = position_rows(
        SETTING, "gaussian", dimensions, False, 500, 8, 20
    )
    assert 0.9 < perfect["rmse_m"] / perfect["bound_m"] < 1.3
    assert compensated["rmse_m"] < 1.3 * perfect["bound_m"] < drifting["rmse_m"] / 1.5


@pytest.mark.parametrize(("seed", "runs"), [(0, 50), (1, 200), (2, 200), (3, 200)])
def test_gross_misses_are_rare_and_doubtful(seed, runs):
    row = position_rows(Setting(model=QUIET, seed=seed), "gaussian", 3, True, runs, 8, 0)[0]
    assert row["trusted_over_bound"] < 1.2
    assert row["trusted_rmse_m"] < row["rmse_m"]
    assert row["over_bound"] < 2
    assert 0.1 < row["doubtful_share"] < 0.45


def test_a_mirror_image_that_fits_within_the_noise_makes_a_fix_doubtful():
    ceiling = np.array([[0, 0, 3], [20, 0, 3.1], [0, 20, 3.1], [20, 20, 3], [10, 0, 3]])
    listener, initiator = [4, 5, -2], [12, 9, 3]
    observed = eq_12(ceiling, listener, initiator)
    noisy, fine = (
        locate_passive(ceiling, observed, initiator_m=initiator, std_m=std_m)
        for std_m in (0.2, 1e-4)
    )
    assert (noisy.degenerate, noisy.doubtful, fine.doubtful) == (False, True, False)
    assert fine.position_m == pytest.approx(listener, abs=1e-4)


def test_a_fix_is_doubtful_if_nothing_tells_the_listener_from_the_initiator():
    responders = responders_m(8, 2)
    observed = eq_12(responders, [8, 11], [21, 17])
    assert locate_passive(responders, observed).doubtful
    assert not locate_passive(responders, observed, near_m=[5, 5]).doubtful


def test_a_blocked_path_and_a_distant_listener_are_doubtful():
    responders, initiator = responders_m(8, 2), [15, 15]
    observed = np.array([eq_12(responders, at, initiator) for at in ([9, 21], [9, 21], [200, 90])])
    observed[1, 3] -= 3
    fix = locate_passive(responders, observed, initiator_m=initiator, std_m=0.2)
    assert fix.doubtful.tolist() == [False, True, True]
    assert fix.position_m[2] == pytest.approx([200, 90], abs=1e-3)


def test_the_uncertainty_is_the_error_to_expect():
    responders, initiator = responders_m(8, 2), [15, 15]
    observed = eq_12(responders, [9, 21], initiator) + np.random.default_rng(0).normal(
        0, 0.5, (400, 8)
    )
    fix = locate_passive(responders, observed, initiator_m=initiator, std_m=0.5)
    ratios = np.linalg.norm(fix.position_m - [9, 21], axis=-1) / fix.uncertainty_m
    assert np.sqrt(np.mean(ratios**2)) == pytest.approx(1, abs=0.15)
    assert fix.doubtful.mean() < 0.01


@pytest.mark.parametrize("std_m", [0, -1, np.nan, np.inf])
def test_the_noise_must_be_positive(std_m):
    with pytest.raises(InputError, match="above 0 m"):
        locate_passive(responders_m(4, 2), np.zeros(4), initiator_m=[1, 1], std_m=std_m)


def test_eq_16_is_continuous():
    sigmas_ps = noise.sigma_ps(np.array([0, 1.1, 1.9999, 2.0001, 1 + np.e]))
    assert sigmas_ps == pytest.approx([10_049.4, 10_049.4, 1000, 1000, 2000], rel=1e-3)


def test_the_grid_follows_from_its_noise():
    rows = grid_rows(SETTING, "gaussian")
    (seven,) = (row for row in rows if row.get("samples") == 7)
    one_m = 0.2998 / 7**0.5
    assert (seven["active_rmse_m"], seven["passive_rmse_m"]) == pytest.approx(
        (one_m / 2**0.5, one_m * 3**0.5), rel=0.01
    )
    maps = {row["map"]: [] for row in rows if row["part"] == "map"}
    for row in rows:
        maps.get(row.get("map"), []).append(row.get("rmse_m"))
    assert [len(cells) for cells in maps.values()] == [31 * 31] * 3
    assert [np.mean(cells) / one_m for cells in maps.values()] == pytest.approx(
        [2**-0.5, 3**0.5, 3**0.5], rel=0.01
    )


def test_the_maps_name_their_noise_and_share_one_colour_scale():
    rows = [{"noise": name, "map": "active", "x_m": 0, "y_m": 0, "rmse_m": 1} for name in "ab"]
    spec = protocol_charts._error_maps(rows).spec
    assert (spec["facet"]["row"]["field"], spec["facet"]["column"]["field"]) == ("noise", "map")
    assert "resolve" not in spec


def peak_mb(work, *arguments):
    tracemalloc.start()
    try:
        work(*arguments)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def test_memory_is_small_and_does_not_grow_with_the_runs():
    assert peak_mb(grid_rows, SETTING, "model") < 50
    few, many = (peak_mb(position_rows, SETTING, "model", 2, False, n, 8, 20) for n in (200, 1000))
    assert many < 1.2 * few


def listening(model=QUIET, drift_ppm=0, far=(9, 20), **more):
    nodes = {
        "ap": {"position_m": [0, 0], "drift_ppm": -drift_ppm},
        "phone": {"position_m": [20, 5], "drift_ppm": drift_ppm / 3},
        "tag": {"position_m": list(far), "listens": True, "drift_ppm": drift_ppm},
    }
    sessions = [{"initiator": "phone", "responder": "ap", "count": 20}]
    ftm = {"bursts": 1, "frames_per_burst": 16}
    return simulate(Scenario(model=model, nodes=nodes, sessions=sessions, ftm=ftm, **more)).sessions


def test_a_listener_on_the_medium_forms_the_observable():
    expected_m = eq_12([0, 0], [9, 20], [20, 5])
    heard = listening()[0].overheard["tag"]
    assert (heard.exchanges, heard.observable_m) == pytest.approx((15, expected_m), abs=1e-3)
    # 10 ppm apart, over an exchange of about 0.1 ms, is 0.3 m.
    heard = listening(drift_ppm=5)[0].overheard["tag"]
    assert heard.observable_m - expected_m == pytest.approx(0.3, rel=0.1)
    assert heard.compensated_m == pytest.approx(expected_m, abs=1e-3)


def test_a_listener_misses_what_does_not_reach_it():
    assert all(session.overheard == {} for session in listening(far=(5000, 0)))
    lossy = listening(channel={"frame_loss": 0.2})
    caught = sum(one.overheard["tag"].exchanges for one in lossy if one.overheard)
    assert 0.4 < caught / sum(len(one.result.frames) for one in lossy) < 0.7


def test_airtime_grows_only_with_active_stations():
    one, ten = (airtime_row(SETTING, stations, 4) for stations in (1, 10))
    assert ten["active_airtime_ms"] == pytest.approx(10 * one["active_airtime_ms"])
    assert (ten["passive_airtime_ms"], ten["passive_stations_served"]) == (
        one["passive_airtime_ms"],
        10,
    )


def test_the_responders_that_were_heard_must_not_lie_on_a_line():
    responders = np.array([[0, 0], [10, 0], [20, 0], [10, 20]], float)
    listener, initiator = np.array([12, -7.0]), np.array([5, 0.0])
    to_initiator, to_listener = (np.hypot(*(responders - at).T) for at in (initiator, listener))
    observed = np.hypot(*(listener - initiator)) - to_initiator - to_listener
    fix = locate_passive(responders, [observed, [*observed[:3], np.nan]], initiator_m=initiator)
    assert fix.degenerate.tolist() == [False, True]


@pytest.mark.parametrize("count", [3, 4])
def test_with_few_responders_and_unknown_noise_a_trusted_fix_is_seldom_far_off(count):
    corners_m, initiator_m = np.array([[0, 0], [30, 0], [0, 30], [30, 30.0]])[:count], [12, 17.0]
    rng = np.random.default_rng(0)
    listeners_m = rng.uniform(0, 30, (2000, 2))
    observed_m = observables_m(corners_m, listeners_m, np.array(initiator_m))
    observed_m += rng.normal(0, 1.5, observed_m.shape)
    fix = locate_passive(corners_m, observed_m, initiator_m=initiator_m)
    far = np.linalg.norm(fix.position_m - listeners_m, axis=-1) > 5 * fix.uncertainty_m
    assert (far & ~fix.doubtful).mean() < 0.03
