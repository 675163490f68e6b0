import csv
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import ftm_testbed
from ftm_testbed import InputError, study
from support.rigs import command, write_toml


def test_ranging_as_published_matches_ftm_ns3(field_data):
    rows = json.loads(command("study", "ranging", "--as-published", "--runs", 20, "--json").stdout)[
        "rows"
    ]
    reference = csv.DictReader(
        (field_data / "ftm-ns3/ranging_reference.csv").read_text().splitlines()
    )
    for ours, theirs in zip(rows, reference, strict=True):
        assert list(ours)[:6] == list(theirs)[:6]
        assert [str(value) for value in ours.values()][:4] == list(theirs.values())[:4]
        assert ours["mean_m"] == pytest.approx(
            float(theirs["mean_m"]), abs=float(theirs["run_mean_sd_m"])
        )
        assert ours["std_m"] == pytest.approx(
            float(theirs["std_m"]), abs=float(theirs["run_std_sd_m"])
        )
        assert ours["mean_rssi_dbm"] == pytest.approx(float(theirs["mean_rssi_dbm"]), abs=0.05)


def test_by_default_noise_counts_once_and_the_bias_keeps_its_spread():
    rows = {
        (row["scenario"], row["radius_m"]): row["std_m"] for row in study("ranging", runs=40).rows
    }
    assert rows["S1", 25] == pytest.approx(0.384, abs=0.003)
    assert rows["S2", 25] == pytest.approx((0.924**2 + 0.384**2) ** 0.5, abs=0.04)
    assert rows["S3", 25] ** 2 - rows["S2", 25] ** 2 == pytest.approx(0.461**2 - 0.384**2, abs=0.01)


def test_a_fitted_model_takes_the_published_ones_place(demo, tmp_path):
    result = study("ranging", model=demo.files[1], figures=tmp_path)
    assert result.rows[0]["std_m"] == pytest.approx(0.158, abs=0.01)
    assert "long hallway" in result.notes[0]
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".pdf", ".png", ".svg"]


def test_localization_shows_the_papers_findings(tmp_path):
    rows = study("localization", runs=300, as_published=True, figures=tmp_path).rows
    error = {
        (r["scenario"], r["method"], r["rangings"], r["positions"]): r["median_m"] for r in rows
    }
    assert error["S1", "mean", 39, 5] < 0.25 * error["S1", "mean", 1, 5]
    assert error["S2", "mean", 39, 5] > 0.8 * error["S2", "mean", 1, 5]
    early, late = (
        error["S2", "mean", 39, a] - error["S2", "mean", 39, b] for a, b in ((4, 7), (7, 10))
    )
    assert 0 < late < early / 1.5
    assert error["S4", "rssi", 1, 4] == pytest.approx(error["S4", "mean", 1, 4])
    assert (tmp_path / "localization-weighting.svg").exists()


@pytest.mark.slow
def test_any_executor_gives_the_same_result():
    from distributed import LocalCluster

    with ThreadPoolExecutor(1) as single:
        expected = study("ranging", runs=51, executor=single).rows
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        assert study("ranging", runs=51, executor=processes).rows == expected
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        assert study("ranging", runs=51, scheduler=cluster.scheduler_address).rows == expected


SCENARIO = """
model = "esp32-wired"
[nodes]
ap = {position_m = [0, 0]}
near = {position_m = [3, 4]}
far = {position_m = [900, 0, 2]}
[[sessions]]
initiator = "near"
responder = "ap"
count = 12
[[sessions]]
initiator = "far"
responder = "ap"
"""


def test_a_scenario_file_gives_rows_and_a_capture(tmp_path):
    (file := tmp_path / "room.toml").write_text(SCENARIO)
    done = command("study", file, "--out", tmp_path / "a.ftm", "--seed", 3)
    assert "failed sessions: 1 no_response" in done.stdout
    summary = ftm_testbed.info(tmp_path / "a.ftm")
    assert (summary.source, summary.seed, summary.frames) == ("simulated", 3, 12 * 79)
    (level,) = ftm_testbed.fit(tmp_path / "a.ftm").levels
    assert level.evidence.std_ps.low < 1053 < level.evidence.std_ps.high
    assert level.frame_loss_rate == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"near"', '"naer"', "did you mean 'near'"),
        ("count", "cuont", r"room.toml:10: sessions\[0\].cuont"),
        ("[nodes]", "ftm = {bursts = 3}\n[nodes]", "power of two"),
        ("count = 12", "count = 9999999", "the limit is"),
        ("esp32-wired", "absent.json", "no such model"),
    ],
)
def test_a_bad_scenario_is_named(tmp_path, old, new, message):
    (file := tmp_path / "room.toml").write_text(SCENARIO.replace(old, new))
    with pytest.raises(InputError, match=message):
        study(file)


def test_an_unknown_study():
    with pytest.raises(InputError, match="did you mean 'localization'"):
        study("localisation")


def test_a_map_that_misses_the_circles_gives_no_bias_and_a_note(tmp_path):
    head = "# xmin=-1,xmax=1,ymin=0,ymax=1,bias=1,dcorr=0.25,resolution=1\n# \n"
    (tmp_path / "small.map").write_text(head + "9000 9000 9000\n" * 2)
    result = ftm_testbed.study("ranging", map_file=tmp_path / "small.map")
    assert all(abs(row["mean_m"]) < 0.02 for row in result.rows if row["scenario"] == "S2")
    assert "x from -1 to 1 m and y from 0 to 1 m" in result.notes[0]


def test_a_scenario_may_have_a_studys_name_and_cannot_replace_its_model(tmp_path):
    (tmp_path / "m.json").write_text(ftm_testbed.load_model("esp32").model_dump_json())
    nodes = {"a": {"position_m": [0, 0]}, "b": {"position_m": [5, 0]}}
    sessions = [{"initiator": "a", "responder": "b"}]
    file = write_toml(
        tmp_path / "s.toml", name="passive", model="m.json", nodes=nodes, sessions=sessions
    )
    assert command("study", file).stdout.splitlines()[1].startswith("passive: simulated")
    with pytest.raises(ftm_testbed.InputError, match="also an input"):
        ftm_testbed.study(file, out=tmp_path / "m.json", force=True)
