import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ftm_drivers import InputError
from ftm_sim import load_model, published_models
from ftm_sim.channel.field import read_map
from ftm_sim.models.links import Links
from ftm_sim.models.sampler import Sampler

PLACES = np.random.default_rng(0).uniform(-500, 500, (40_000, 2))
POINTS = st.lists(st.tuples(st.floats(-1e5, 1e5), st.floats(-1e5, 1e5)), min_size=1, max_size=8)
ROOMS = {name: Sampler(load_model(name), 20).room for name in ("intel-8260-hallway", "esp32-hall")}
PUBLISHED = Sampler(load_model("intel-8260-hallway"), 20, as_published=True).room


def bias(a_m, b_m=(0, 0), seed=1, room=ROOMS["intel-8260-hallway"]):
    return room.bias_ps(Links.between(np.array(a_m, float), np.array(b_m, float), seed))


@pytest.mark.parametrize("name", published_models())
def test_every_published_model_loads_under_its_name(name):
    model = load_model(name)
    assert model.name == name
    assert (model.multipath is not None) == name.endswith(("wireless", "hall", "hallway"))


def test_the_field_keeps_its_distribution():
    bias_ps = bias(PLACES)
    assert stats.kstest(bias_ps, stats.exponnorm(1.94225, -5478.5, 2820.7).cdf).pvalue > 0.01
    hall_ps = bias(PLACES, room=ROOMS["esp32-hall"])
    assert hall_ps.mean() == pytest.approx((0.572 * 6030 + 0.427 * 16492) / 0.999, rel=0.02)


def test_as_published_it_has_the_spread_and_correlation_of_the_authors_maps():
    here = bias(PLACES, room=PUBLISHED)
    assert here.std() == pytest.approx(5383, rel=0.02)
    assert stats.skew(here) == pytest.approx(1.04, abs=0.1)
    for apart_m, correlation in ((0.10, 0.79), (0.25, 0.11)):
        there = bias(PLACES + np.array([apart_m, 0]), room=PUBLISHED)
        assert np.corrcoef(here, there)[0, 1] == pytest.approx(correlation, abs=0.03)


@given(POINTS, st.randoms(use_true_random=False))
def test_two_places_have_one_bias_however_it_is_asked_for(points, random):
    order = random.sample(range(len(points)), len(points))
    together = bias(points, (3, 4))
    assert [bias([points[n]], (3, 4))[0] for n in order] == pytest.approx(together[order], abs=0.1)
    assert bias((3, 4), points) == pytest.approx(together, abs=0.1)


@pytest.mark.parametrize("move", [(1, 0, 0), (0, 1, 0), (0, 0, 1)])
@pytest.mark.parametrize(("moves_a", "moves_b"), [(1, 0), (0, 1), (1, 1), (1, -1)])
def test_the_bias_changes_smoothly_when_either_end_moves(move, moves_a, moves_b):
    a_m, b_m = np.random.default_rng(1).uniform(-50, 50, (2, 5000, 3))
    for step_m, low, high in ((0.01, 0.98, 1), (0.5, -0.1, 0.1)):
        by_m = np.multiply(move, step_m)
        moved = bias(a_m + moves_a * by_m, b_m + moves_b * by_m)
        assert low < np.corrcoef(bias(a_m, b_m), moved)[0, 1] < high


def test_each_room_has_its_own_field_and_ftm_ns3s_ignores_the_responder():
    assert abs(np.corrcoef(bias(PLACES), bias(PLACES, seed=2))[0, 1]) < 0.02
    across_rooms = bias(np.tile([5, 0], (len(PLACES), 1)), seed=np.arange(len(PLACES)))
    assert across_rooms.std() == pytest.approx(6162, rel=0.03)
    assert abs(np.corrcoef(across_rooms[1:], across_rooms[:-1])[0, 1]) < 0.02
    assert (bias(PLACES[:9], room=PUBLISHED) == bias(PLACES[:9], (7, 7), room=PUBLISHED)).all()


def test_a_map_file(tmp_path):
    head = "# xmin=0,xmax=0.2,ymin=1,ymax=1.1,bias=1,dcorr=0.25,resolution=0.1\n# \n"
    path = tmp_path / "a.map"
    places = np.array([[0, 1.1], [0.19, 1.05], [0.2, 1.0], [0.5, 1.0], [-0.01, 1.0]])
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le"):
        path.write_text(head + "1 2 3\n4 5 6\n", encoding, newline="\r\n")
        assert read_map(path).bias_ps(places).tolist() == [1, 2, 6, 0, 0]
    for text in (head + "1 2 3\n", head + "1 2 3\n4 5\n", "1 2 3\n"):
        path.write_text(text)
        with pytest.raises(InputError, match=r"a\.map is not a whole FTM-ns3 map"):
            read_map(path)


def test_the_authors_map(field_data):
    found = read_map(field_data / "ftm-ns3/ftm_ns3_small.map")
    assert found.values_ps.shape == (76, 101)
    assert found.bias_ps(np.array([-0.5, 0.5])) == pytest.approx(4065.76)
