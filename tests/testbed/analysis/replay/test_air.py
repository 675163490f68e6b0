"""Over the air, a change of gain is not a change of channel. On a cable, power is the cause."""

import numpy as np
import pyarrow as pa
import pytest

import ftm_testbed
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim import Scenario, simulate
from ftm_testbed import fit, info, replay
from ftm_testbed.analysis.fit.fitting import fit_model
from ftm_testbed.capture.selecting import open_together
from support import planted
from support.planted import knee
from support.rigs import write_campaign

SITE = {"exponent": 2.5, "trend": knee, "places": 24, "sessions": 6, "frames": 16}


def errors_m(capture):
    return np.array([place.error_m.mean for place in info(capture).places])


def notes(capture):
    return " ".join(info(capture).warnings)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return planted.capture(tmp_path_factory.mktemp("air"), **SITE)


@pytest.fixture(scope="module")
def model(run):
    return fit_model(run, quick=True)


def test_the_path_loss_is_found(model):
    law = model.structure[0].path_loss
    assert law.exponent == pytest.approx(2.5, abs=0.4)
    assert law.at(10) == pytest.approx(-60, abs=2)
    assert law.scatter_db == pytest.approx(4, abs=1.2)


@pytest.mark.parametrize("gain_db", [-12, 6])
def test_another_run_with_another_gain_errs_the_same(model, tmp_path, gain_db):
    other = planted.capture(tmp_path, seed=1, gain_db=gain_db, **SITE)
    again = replay(other, model=model)
    assert errors_m(again) == pytest.approx(errors_m(other), abs=0.25)
    assert f"the power is {gain_db:+} dB from" in notes(again)


def test_places_that_were_not_measured_err_by_their_own_fades(model, tmp_path):
    rows = planted.table(seed=1, gain_db=-8, **SITE)
    # A centimetre farther, they are other places.
    farther = pa.array(rows["true_distance_m"].to_numpy() + 0.01)
    other = planted.imported(rows.set_column(2, "true_distance_m", farther), tmp_path)
    assert errors_m(replay(other, model=model)) == pytest.approx(errors_m(other), abs=0.3)


def test_one_place_that_has_faded_has_another_channel(run, model, tmp_path):
    rows = planted.table(**SITE)
    shaded = rows["rssi_dbm"].to_numpy() - 20 * (rows["true_distance_m"].to_numpy() == 8)
    other = planted.imported(rows.set_column(1, "rssi_dbm", pa.array(shaded)), tmp_path)
    moved_m = errors_m(replay(other, model=model)) - errors_m(replay(run, model=model))
    assert moved_m[6] > 0.8 > 0.1 > np.abs(np.delete(moved_m, 6)).max()


def test_a_shift_of_power_moves_errors_only_on_a_cable(run, model, tmp_path):
    pa.csv.write_csv(planted.table(**SITE), tmp_path / "t.csv")
    cable = ftm_testbed.import_files(tmp_path / "t.csv", tmp_path / "t.ftm", over="cable")
    aired, wired = replay(run, model=model, rssi_shift_db=-4), replay(cable, rssi_shift_db=-4)
    assert aired.frames["rtt_ps"] == replay(run, model=model).frames["rtt_ps"]
    assert "is a change of gain" in notes(aired)
    assert info(wired).error_m.mean > info(cable).error_m.mean + 0.15
    assert "follow the received power itself" in notes(wired)


def test_a_sweep_of_power_over_the_air_is_put_down_to_the_power(model, tmp_path):
    radios = {"initiator": {"driver": "esp32"}, "responder": {"driver": "esp32"}}
    rig = {"devices": radios, "path": {"over_the_air": True, "fixed_loss_db": 20}}
    sweep = {"distance_m": [4, 8, 16], "tx_power_dbm": [2, 20]}
    campaign = write_campaign(tmp_path, rig=rig, sweep=sweep, sessions=8)
    swept = fit(ftm_testbed.run(campaign, tmp_path / "swept.ftm", simulate="esp32"))
    assert swept.structure[0].left_out["path loss"] == "the power was swept on purpose"
    assert swept.structure[0].mean_ps.rssi_dbm
    assert any("swept on purpose" in note for note in swept.notes)
    mirror = ftm_testbed.run(campaign, tmp_path / "mirror.ftm", simulate=model)
    assert "the link budget changes only RSSI" in notes(mirror)


@pytest.mark.parametrize("dbm", [-40, -80])
def test_a_measured_place_gives_its_error_at_any_power(run, model, dbm):
    nodes = {"a": {"position_m": [0, 0]}, "b": {"position_m": [20, 0]}}
    sessions = [{"initiator": "a", "responder": "b", "count": 10}]
    channel = {"loss": "fixed", "rssi_dbm": dbm}
    done = simulate(Scenario(model=model, nodes=nodes, sessions=sessions, channel=channel))
    rtt_ps = np.mean([row.rtt_ps for one in done.sessions for row in one.result.frames])
    assert rtt_ps * METRES_PER_RTT_PS - 20 == pytest.approx(errors_m(run)[18], abs=0.15)


def test_without_rssi_the_error_follows_distance(tmp_path):
    rows = planted.table(**SITE | {"exponent": 0, "trend": np.zeros_like}).drop_columns("rssi_dbm")
    longer_ps = rows["rtt_ps"].to_numpy() + (1000 * rows["true_distance_m"].to_numpy()).astype(int)
    real = planted.imported(rows.set_column(4, "rtt_ps", pa.array(longer_ps)), tmp_path)
    model = fit_model(real, quick=True)
    assert model.structure[0].path_loss.assumed
    moved = replay(real, model=model, distance_m=20.5)
    assert info(moved).error_m.mean == pytest.approx(20_500 * METRES_PER_RTT_PS, abs=0.2)


def test_several_runs_give_their_gains_and_their_spread(tmp_path):
    offsets_ps, gains_db = [-4000, 0, 1000, 3000], [-6, 0, 2, 4]
    runs = [
        planted.capture(
            tmp_path, f"{n}", seed=n, gain_db=db, **SITE | {"trend": lambda x, ps=ps: knee(x) + ps}
        )
        for n, (ps, db) in enumerate(zip(offsets_ps, gains_db, strict=True))
    ]
    found = (model := fit(runs)).structure[0].runs
    assert list(found.offsets_ps.values()) == pytest.approx(offsets_ps, abs=300)
    assert list(found.gains_db.values()) == pytest.approx(gains_db, abs=0.5)
    assert found.std_ps == pytest.approx(np.std(offsets_ps, ddof=1), rel=0.1)
    assert model.held_out.wasserstein_m < 0.1
    assert errors_m(replay(runs[0], model=model)) == pytest.approx(errors_m(runs[0]), abs=0.25)
    new = planted.capture(tmp_path, "new", seed=9, **SITE | {"sessions": 1})
    means_m = [info(replay(new, model=model, seed=seed)).error_m.mean for seed in range(20)]
    assert np.std(means_m) == pytest.approx(found.std_ps * METRES_PER_RTT_PS, rel=0.4)


def test_a_capture_for_each_distance_is_one_run(run, model):
    parts = [ftm_testbed.select(run, where={"true_distance_m": 2.0 + n}) for n in range(24)]
    (structure,) = fit_model(open_together(parts), quick=True).structure
    assert structure.path_loss == model.structure[0].path_loss
    assert structure.runs is None


def test_a_failed_session_is_tried_again_at_the_power_of_its_own_place(run, model, tmp_path):
    rows = planted.table(**SITE)
    failed = rows["session"].to_numpy() % 2 == 1
    for at in (1, 5):
        name = rows.column_names[at]
        rows = rows.set_column(at, name, pa.array(rows[name].to_numpy(), mask=failed))
    again = replay(planted.imported(rows, tmp_path), model=model)
    real, drawn = ([one.rssi_dbm.mean for one in info(done).places] for done in (run, again))
    assert drawn == pytest.approx(real, abs=2)


def test_an_unknown_bandwidth_is_noted(run):
    assert "at the model's narrowest, 20 MHz" in notes(replay(run, model="intel-8260"))


def test_a_responder_that_never_answered_stays_silent_and_costs_the_others_nothing(tmp_path):
    rows = planted.table(places=1, sessions=40, frames=16, responders_ps=(0, 0))
    silent = rows["responder"].to_numpy() == 1
    for at in (1, 5):
        name = rows.column_names[at]
        rows = rows.set_column(at, name, pa.array(rows[name].to_numpy(), mask=silent))
    real = planted.imported(rows, tmp_path)
    model = fit_model(real, quick=True)
    assert {level.failure_rate for level in model.levels} == {0}
    again = replay(real, model=model, rssi_shift_db=30)
    assert again.frames["session"].unique() == real.frames["session"].unique()
