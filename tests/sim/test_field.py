import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ftm_drivers import InputError
from ftm_sim import load_model, published_models
from ftm_sim.errors.field import BiasField, read_map

HALLWAY = load_model("intel-8260-hallway").multipath
PLACES = np.random.default_rng(0).uniform(-500, 500, (40_000, 2))
POINTS = st.lists(st.tuples(st.floats(-1e5, 1e5), st.floats(-1e5, 1e5)), min_size=1, max_size=8)


@pytest.mark.parametrize("name", published_models())
def test_every_published_model_loads_under_its_name(name):
    model = load_model(name)
    assert model.name == name
    assert (model.multipath is not None) == name.endswith(("wireless", "hall", "hallway"))


def test_the_field_keeps_its_distribution():
    bias_ps = BiasField(HALLWAY, 1).bias_ps(PLACES)
    assert stats.kstest(bias_ps, stats.exponnorm(1.94225, -5478.5, 2820.7).cdf).pvalue > 0.01
    hall_ps = BiasField(load_model("esp32-hall").multipath, 1).bias_ps(PLACES)
    assert hall_ps.mean() == pytest.approx((0.572 * 6030 + 0.427 * 16492) / 0.999, rel=0.02)


def test_as_published_it_has_the_spread_and_correlation_of_the_authors_maps():
    field = BiasField(HALLWAY, 1, as_published=True)
    here = field.bias_ps(PLACES)
    assert here.std() == pytest.approx(5383, rel=0.02)
    assert stats.skew(here) == pytest.approx(1.04, abs=0.1)
    for apart_m, correlation in ((0.10, 0.79), (0.25, 0.11)):
        there = field.bias_ps(PLACES + np.array([apart_m, 0]))
        assert np.corrcoef(here, there)[0, 1] == pytest.approx(correlation, abs=0.03)


@given(POINTS, st.randoms(use_true_random=False))
def test_a_place_has_one_bias_however_it_is_asked_for(points, random):
    order = random.sample(range(len(points)), len(points))
    together = BiasField(HALLWAY, 7).bias_ps(np.array(points))
    apart = [BiasField(HALLWAY, 7).bias_ps(np.array(points[n])) for n in order]
    assert apart == pytest.approx(together[order], abs=1e-6)


def test_seeds_and_responders_have_their_own_fields():
    field, published = BiasField(HALLWAY, 1), BiasField(HALLWAY, 1, as_published=True)
    for other in (field.bias_ps(PLACES, responder=1), BiasField(HALLWAY, 2).bias_ps(PLACES)):
        assert abs(np.corrcoef(field.bias_ps(PLACES), other)[0, 1]) < 0.02
    assert (published.bias_ps(PLACES[:9], 0) == published.bias_ps(PLACES[:9], 1)).all()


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
