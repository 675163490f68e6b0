from math import pi

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftm_sim.channel.cable import cable_loss_db
from ftm_sim.channel.multipath import receive

DIRECT = (-40.0, 10.0, 0.0)


def test_a_close_echo_lengthens_in_phase_and_shortens_in_antiphase():
    longer, shorter = (receive((DIRECT, (-46.0, 15.0, phase)), 20) for phase in (0, pi))
    assert shorter[1] < 9 < 11 < longer[1]
    assert shorter[0] < -40 < longer[0]


def test_two_equal_taps_in_phase_read_halfway_and_six_db_up():
    assert receive((DIRECT, (-40.0, 10.1, 0.0)), 20) == pytest.approx((-33.98, 10.05), abs=0.01)


@given(st.floats(0, 2 * pi), st.floats(1, 100))
def test_a_faint_echo_changes_nothing(phase, extra_m):
    assert receive((DIRECT, (-100.0, 10 + extra_m, phase)), 20) == pytest.approx(
        (-40, 10), abs=0.02
    )


@given(st.floats(0, 2 * pi))
def test_bandwidth_resolves_an_echo_even_a_stronger_one(phase):
    assert receive((DIRECT, (-38.0, 25.0, phase)), 160)[1] == pytest.approx(10, abs=0.15)


@pytest.mark.parametrize(
    ("kind", "low_db", "high_db"),
    [("RG-58", 0.86, 1.6), ("RG-174", 1.8, 3.3), ("RG-316", 1.8, 2.7), ("LMR-400", 0.22, 0.35)],
)
def test_cable_losses_match_the_tables(kind, low_db, high_db):
    found = [cable_loss_db(kind, 1, mhz) for mhz in (2450, 5800)]
    assert found == pytest.approx([low_db, high_db], rel=0.03)
