import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from ftm_sim import load_model
from ftm_sim.broadcast.ranges import Stamps
from ftm_sim.broadcast.topologies import REACH_M, place_nodes
from ftm_sim.protocol.clock import Clock
from ftm_sim.studies.broadcast import network_rows, play
from ftm_sim.studies.setting import Setting

NETWORKS = st.builds(
    lambda topology, nodes, degree, seed: place_nodes(
        topology, nodes, degree, np.random.default_rng(seed)
    ),
    st.sampled_from(["random", "random", "random", "line", "clique"]),
    st.integers(2, 40),
    st.floats(1, 20),
    st.integers(0, 10**6),
)
SEEDS = st.integers(0, 10**6)


def edges_of(places_m):
    return int((pdist(places_m) <= REACH_M).sum())


@given(NETWORKS, SEEDS)
def test_theorems_1_to_4(places_m, seed):
    n = len(places_m)
    degrees = 2 * edges_of(places_m)  # n times the mean degree.
    unicast, broadcast = (play(protocol, places_m, seed) for protocol in ("unicast", "broadcast"))
    assert (unicast.messages, unicast.timestamps) == (2 * degrees, 2 * degrees)
    assert (broadcast.messages, broadcast.timestamps) == (2 * n, degrees + n)
    assert 4 * (n - 1) <= unicast.messages <= 2 * n * (n - 1)
    assert unicast.discovery_messages == n


@given(NETWORKS, SEEDS, st.sampled_from(["unicast", "broadcast", "compensated"]))
def test_every_node_knows_every_neighbour_to_a_millimetre(places_m, seed, protocol):
    # Offsets close to the wrap, so that some clocks pass it during the round.
    offsets_s = 2**48 * 1e-12 - np.random.default_rng(seed).uniform(0, 0.02, len(places_m))
    errors_m = Stamps(play(protocol, places_m, seed)).range_errors_m([Clock(s) for s in offsets_s])
    assert len(errors_m) == 2 * edges_of(places_m)
    assert np.abs(errors_m).max() < 1e-3


@settings(max_examples=30)
@given(NETWORKS, SEEDS)
def test_nobody_hears_two_senders_at_once(places_m, seed):
    record = play("broadcast", places_m, seed)
    for node in range(len(places_m)):
        heard_ps = sorted(sent_ps for taker, _, sent_ps in record.log if taker == node)
        assert np.diff(heard_ps).min() > record.access.medium.phy.airtime_ps(32)


def test_a_wait_of_10_ms_at_1_ppm_is_a_metre_and_a_half():
    record = play("broadcast", np.array([[0.0, 0], [10, 0]]), 0)
    (sent, _, peer_sent, _, _, _) = record.known[0, 1]
    wait_s = (record.log[peer_sent][2] - record.log[sent][2]) * 1e-12
    errors_m = Stamps(record).range_errors_m([Clock(), Clock(drift_ppm=100)])
    assert np.abs(errors_m) == pytest.approx(1.5 * 100 * wait_s / 0.01, rel=0.01)


@pytest.mark.parametrize("model", ["intel-8260-wired", "esp32", "intel-8260-hallway"])
@pytest.mark.parametrize(("topology", "nodes"), [("clique", 40), ("random", 100), ("line", 150)])
def test_compensation_holds_the_error_within_twice_the_drift_free_one(model, topology, nodes):
    unicast, row = network_rows(Setting(model=load_model(model)), topology, nodes, 8, 0, 0, 20)
    assert row["compensated_error_m"] < 2 * row["error_m"]
    assert row["drifting_error_m"] > (5 if topology == "clique" else 1) * row["error_m"]
    assert row["compensated_timestamps"] == row["timestamps"] + nodes
    assert unicast["error_m"] == pytest.approx(row["error_m"], rel=0.2)
    if model == "intel-8260-wired":
        assert row["error_m"] == pytest.approx(0.384, rel=0.15)


def test_lost_packets_leave_pairs_without_a_range():
    unicast, row = network_rows(Setting(model=load_model("esp32")), "clique", 40, 8, 0, 0.1, 0)
    # A pair needs both first packets, and then each end the other's second.
    assert row["pairs_without_range"] / 780 == pytest.approx(1 - 0.9**2 * (1 - 0.1**2), abs=0.04)
    assert len(row["pairs_missing"].split()) == row["pairs_without_range"]
    assert row["pairs_known_at_one_end"] > 0
    assert row["noiseless_error_m"] < 1e-3
    # Unicast tries again, and so misses only the neighbours whose hello was lost.
    assert unicast["messages"] > 4 * (780 - unicast["pairs_without_range"])
    assert unicast["pairs_without_range"] / 780 == pytest.approx(0.1, abs=0.04)
