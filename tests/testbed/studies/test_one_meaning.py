"""A fitted model means the same in every run, and a path is a cable or the air."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import ftm_testbed
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim import ErrorModel, Scenario, simulate
from ftm_sim.adaptive.walkers import error_area_m_s
from ftm_sim.studies import localization, parameters
from ftm_testbed import InputError, dry_run, fit, info, load_model, open_capture, replay, run, study
from support import planted
from support.rigs import PATH, command, write_campaign

RELEASED = Path(__file__).parents[2] / "released/0.1.0/files"
RADIOS = {"initiator": {"driver": "esp32"}, "responder": {"driver": "esp32"}}
AIR = {"devices": RADIOS, "path": {"over_the_air": True, "fixed_loss_db": 10}}
CABLE = {"devices": RADIOS, "path": {key: PATH[key] for key in ("fixed_loss_db", "cables")}}


def errors_m(model, nodes, *pairs, **keys):
    """The mean error of each pair, in a scenario."""
    scenario = Scenario(
        model=model,
        nodes={name: {"position_m": list(xy)} for name, xy in nodes.items()},
        sessions=[{"initiator": a, "responder": b, "count": 8} for a, b in pairs],
        **keys,
    )
    found = {pair: [] for pair in pairs}
    for one in simulate(scenario).sessions:
        ranges_m = np.array([row.rtt_ps for row in one.result.frames]) * METRES_PER_RTT_PS
        found[one.initiator, one.responder] += list(ranges_m - one.true_distance_m)
    return [np.mean(found[pair]) for pair in pairs]


def test_structured_and_levels_borrow_the_same_room(demo, monkeypatch):
    monkeypatch.setattr(localization, "CHANNELS", ["S2"])
    figures = []
    for model in (demo.model, fit(demo.files[0], kind="levels")):
        ranged, located = (
            study("ranging", model=model),
            study("localization", model=model, runs=100),
        )
        spreads_m = [row["std_m"] for row in ranged.rows if row["scenario"] == "S2"]
        figures.append([*spreads_m, *(row["median_m"] for row in located.rows)])
        assert min(spreads_m) > 0.75
    assert figures[0] == pytest.approx(figures[1], rel=0.15)


def test_a_flat_map_of_one_metre_gives_one_metre(demo, tmp_path):
    head = "# xmin=-100,xmax=100,ymin=-100,ymax=100,bias=1,dcorr=1,resolution=100\n# \n"
    (flat := tmp_path / "flat.map").write_text(head + "6671.3 6671.3 6671.3\n" * 3)
    rows = study("ranging", model=demo.model, map_file=flat).rows
    assert rows[3]["mean_m"] - rows[0]["mean_m"] == pytest.approx(1, abs=0.01)
    mapped, plain = (
        errors_m(demo.model, {"a": (3, 4), "b": (0, 0)}, ("a", "b"), map=name)
        for name in (str(flat), None)
    )
    assert mapped[0] - plain[0] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("kind", ["structured", "recorded"])
def test_two_responders_fitted_four_metres_apart_stay_so(tmp_path, kind):
    rows = planted.table(places=1, sessions=60, responders_ps=(0, 4 / METRES_PER_RTT_PS))
    names = pa.array(np.array(["hall", "desk"])[rows["responder"]])
    rows = rows.drop_columns("responder").append_column("responder", names)
    model = fit(planted.imported(rows, tmp_path), kind=kind)
    nodes = {"phone": (0, 0), "hall": (5, 0), "desk": (0, 5)}
    hall_m, desk_m = errors_m(model, nodes, ("phone", "hall"), ("phone", "desk"))
    assert desk_m - hall_m == pytest.approx(4, abs=0.15)
    mirrored = {}
    for name in ("hall", "desk", "stranger"):
        devices = {"initiator": {"driver": "esp32"}, name: {"driver": "esp32"}}
        rig = {"devices": devices, "path": {**AIR["path"], "responder": name}}
        campaign = write_campaign(tmp_path, rig=rig, sweep={"distance_m": 5}, sessions=20)
        mirrored[name] = info(run(campaign, tmp_path / f"{name}.ftm", simulate=model))
    assert mirrored["desk"].error_m.mean - mirrored["hall"].error_m.mean == pytest.approx(
        4, abs=0.15
    )
    assert any("average is used for stranger" in note for note in mirrored["stranger"].warnings)


def test_the_bias_belongs_to_the_two_places():
    def bias_m(nodes, pair=("a", "b")):
        return errors_m("intel-8260-wireless", nodes, pair)[0]

    nodes = {"a": (3, 4), "b": (-2, 1)}
    usual_m = bias_m(nodes)
    assert bias_m(nodes, ("b", "a")) == pytest.approx(usual_m, abs=0.01)
    assert bias_m({"other": (9, 9), "b": nodes["b"], "a": nodes["a"]}) == pytest.approx(
        usual_m, abs=0.01
    )
    for end in nodes:
        assert np.std([bias_m({**nodes, end: (x, 7)}) for x in range(6)]) > 0.3


def test_an_emulated_rig_and_its_mirror_stand_in_different_rooms(tmp_path):
    rig = {**AIR, "emulator": {"model": "esp32-wireless"}}
    campaign = write_campaign(
        tmp_path, rig=rig, sweep={"distance_m": list(range(2, 42))}, sessions=1
    )
    both = [
        {one.true_distance_m: one.error_m.mean for one in info(done).places}
        for done in (
            run(campaign, tmp_path / "a.ftm"),
            run(campaign, tmp_path / "b.ftm", simulate="esp32-wireless"),
        )
    ]
    pairs_m = np.array([[one[distance_m] for one in both] for distance_m in both[0]])
    assert pairs_m.std(axis=0).min() > 0.5 > abs(np.corrcoef(pairs_m.T)[0, 1])


def test_a_cable_with_no_attenuator_is_a_cable_and_gets_no_room(tmp_path):
    capture = run(write_campaign(tmp_path, rig=CABLE, sweep={"channel": 6}), tmp_path / "a.ftm")
    assert "over      cable" in command("info", capture.capture).stdout
    again = replay(capture, tmp_path / "b.ftm", model="esp32-hall")
    assert abs(info(again).error_m.mean) < 0.1
    assert again.provenance["over"] == "cable"
    assert "leaves out the model's multipath, as the path is a cable" in " ".join(
        info(again).warnings
    )


def test_an_echo_on_a_cable_is_no_room(tmp_path):
    _, campaign = ftm_testbed.init(tmp_path, example="two-tap")
    campaign.write_text(campaign.read_text().replace("sessions = 20", "sessions = 6"))
    capture = open_capture(run(campaign, tmp_path / "a.ftm"))
    model = fit(capture)
    assert (model.over, model.fitted_on.has_multipath) == ("cable", False)
    assert model.structure[0].position is None
    assert "long hallway" in study("ranging", model=model).notes[0]
    assert "with an echo" in " ".join(study("ranging", model=model).notes)
    assert not [text for text in dry_run(campaign, simulate=model).warnings if "echo" in text]
    spread_m = info(replay(capture, tmp_path / "b.ftm", model=model)).error_m.std
    assert spread_m == pytest.approx(info(capture).error_m.std, rel=0.25)


def test_an_import_can_say_that_it_was_a_cable(tmp_path):
    unsaid = planted.capture(tmp_path, places=6, sessions=6, position_ps=6000)
    table, out = tmp_path / "planted.csv", tmp_path / "wired.ftm"
    wired = ftm_testbed.import_files(table, out, over="cable")
    assert (info(unsaid).over, info(wired).over) == (None, "cable")
    for capture, is_asked in ((unsaid, True), (wired, False)):
        again = replay(capture, tmp_path / "again.ftm", model="esp32-hall", force=True)
        assert ('over="cable"' in " ".join(info(again).warnings)) == is_asked
    (in_a_room,), (on_cables,) = (fit(one).structure for one in (unsaid, wired))
    assert (in_a_room.position is None, on_cables.position is None) == (False, True)
    assert on_cables.places == in_a_room.places != []
    with pytest.raises(InputError, match="give cable or air"):
        ftm_testbed.import_files(table, out, over="fibre", force=True)


@pytest.mark.parametrize(
    ("name", "over"), [("cable", "cable"), ("air", "air"), ("air-mirror", "air")]
)
def test_a_released_capture_and_its_replay_tell_their_path(tmp_path, name, over):
    capture = shutil.copy(RELEASED / f"{name}.ftm", tmp_path)
    assert open_capture(capture).over == over
    replay(capture, tmp_path / "replay.ftm", model="esp32")
    with closing(sqlite3.connect(tmp_path / "replay.ftm")) as file, file:
        file.execute("DELETE FROM provenance WHERE key = 'over'")
    assert open_capture(tmp_path / "replay.ftm").over == over


def test_a_version_1_model_tells_its_path(tmp_path):
    for path in RELEASED.glob("*-*.json"):
        assert load_model(path).over == ("cable" if path.name.startswith("cable") else "air")
    # Version 1 took two switched cables for two positions in a room.
    data = json.loads((RELEASED / "air-structured.json").read_text())
    data["fitted_on"]["second_taps_db"] = {"near": 0, "far": 0}
    (tmp_path / "two.json").write_text(json.dumps(data))
    notes = study("ranging", model=tmp_path / "two.json").notes
    assert "long hallway" in notes[0]
    assert "position bias, as it was measured over a cable" in " ".join(notes)
    assert fit(shutil.copy(RELEASED / "air.ftm", tmp_path), kind="levels").version == 2


@pytest.mark.parametrize(
    ("model", "keys", "note"),
    [
        ("air-levels.json", {}, "S2 equals S1"),
        ("air-recorded.json", {}, "S2 equals S1"),
        ("air-structured.json", {"as_published": True}, "counts it twice"),
        ("air-structured.json", {}, "down to -82 dBm"),
    ],
)
def test_a_study_says_what_it_made_of_a_model(model, keys, note):
    assert note in " ".join(study("ranging", model=RELEASED / model, **keys).notes)


def test_a_scenario_notes_its_range_and_its_lack_of_a_room(demo, tmp_path):
    nodes = {"a": {"position_m": [0, 0]}, "b": {"position_m": [1, 0]}}
    scenario = Scenario(
        model=demo.model, nodes=nodes, sessions=[{"initiator": "a", "responder": "b"}]
    )
    notes = study(scenario, out=tmp_path / "a.ftm").notes
    for said in (" ".join(notes), " ".join(info(tmp_path / "a.ftm").warnings)):
        assert "up to -33 dBm" in said
        assert "has no multipath" in said


def test_a_study_in_which_every_session_fails_gives_no_figures(tmp_path):
    model = load_model("esp32")
    levels = [one.model_copy(update={"failure_rate": 1.0}) for one in model.levels]
    rows = study(
        "ranging", model=model.model_copy(update={"levels": levels}), figures=tmp_path
    ).rows
    assert {(row["count"], row["mean_m"]) for row in rows} == {(0, None)}


def test_each_run_of_the_parameters_study_is_another_place(monkeypatch):
    monkeypatch.setattr(parameters, "MOBILITIES", ["fixed"])
    monkeypatch.setattr(
        parameters, "CODES", dict(zip(parameters.CODES, [(6,), (4,), (9,), (2,)], strict=True))
    )
    monkeypatch.setattr(parameters, "COMBINATIONS", [(6, 4, 9, 2)])
    rows = [study("parameters", runs=50, seed=seed).rows[0] for seed in range(20)]
    # The hallway's absolute bias scatters by 0.6 m. The mean of 5 places would by 0.27 m.
    assert np.std([row["error_m"] for row in rows]) < 0.14
    assert rows[0]["places"] == 50


def test_a_model_that_pools_its_responders_says_so(tmp_path):
    rows = planted.table(places=1, sessions=20, responders_ps=(0, 20_000))
    model = fit(planted.imported(rows, tmp_path), kind="levels")
    assert "does not tell responders apart" in " ".join(study("ranging", model=model).notes)


def test_a_recorded_distance_plays_only_near_its_recorded_power():
    recorded = [
        {"rssi_dbm": dbm, "bandwidth_mhz": 20, "distance_m": distance_m, "bursts_ps": [[error_ps]]}
        for dbm, distance_m, error_ps in [
            (-50.0, 2.0, 0),
            (-50.0, 3.0, 6671),
            (-80.0, 25.0, 53_370),
        ]
    ]
    model = ErrorModel(**load_model("esp32").model_dump() | {"recorded": recorded * 3})

    def error_m(distance_m, dbm):
        nodes, channel = {"a": (0, 0), "b": (distance_m, 0)}, {"loss": "fixed", "rssi_dbm": dbm}
        return errors_m(model, nodes, ("a", "b"), channel=channel)[0]

    assert [error_m(2, -50), error_m(3, -50), error_m(25, -80)] == pytest.approx([0, 1, 8], abs=0.2)
    assert error_m(25, -50) < 1.2


def test_a_failed_session_leaves_the_last_result_standing():
    times_s, true_m = np.arange(5.0), np.zeros(5)
    assert error_area_m_s(times_s, true_m, np.array([1, np.nan, np.nan, 3, 9])) == 6
    assert error_area_m_s(times_s, true_m, np.array([np.nan, np.nan, 2, 2, 9])) == 8
    assert np.isnan(error_area_m_s(times_s, true_m, np.full(5, np.nan)))
