from pathlib import Path

import pytest

from ftm_testbed import InputError, import_files, info
from ftm_testbed.capture.importers.truth import named_distance
from support import logs


@pytest.mark.parametrize(
    ("name", "metres"),
    [
        ("07m.out", 7),
        ("s2-v4.3-364cm.log", 3.64),
        ("c3-v5.5.2-1m.log", 1),
        ("run3_2.5M_20mhz.txt", 2.5),
        ("2,5m.txt", 2.5),
        ("d1500mm.log", 1.5),
        ("5m_20M.log", 5),
        ("bw40m-20MHz-7m.log", 7),
        ("2025-06-30_12 meters.csv", 12),
        ("10ft.csv", 3.048),
        ("1,500m.log", 1.5),
        ("30.48cm.log", 0.3048),
    ],
)
def test_distance_from_a_name(name, metres):
    assert named_distance(Path("9m", name)) == (metres, "file", "")


@pytest.mark.parametrize(
    "name",
    [
        "run.log",
        "5min.log",
        "1m-to-2m.log",
        "1m50.log",
        "0_5m.log",
        "3p5m.log",
        ".5m.log",
        "a-2-5m.log",
        "lab.20250630120000.150cm.log",
        "lab.3.150cm.log",
        "run2.50cm.log",
        "20MHz.log",
    ],
)
def test_an_unclear_name_is_not_guessed(name):
    with pytest.raises(InputError, match="give --distance"):
        named_distance(Path(name))


@pytest.mark.parametrize("distance", ["-1", "nan", "3,5", "far"])
def test_a_bad_distance_is_refused(distance):
    with pytest.raises(InputError, match="give metres"):
        import_files("a", distance=distance)


def test_several_files_keep_their_own_distances(tmp_path):
    (near := tmp_path / "3m.log").write_text(logs.session([20_014] * 2))
    (far := tmp_path / "6m.log").write_text(logs.failure(4) + logs.session([40_028]))
    capture = import_files([near, far], tmp_path / "both.ftm", distance="from-name")
    assert capture.sessions["true_distance_m"].to_pylist() == [3, 6, 6]
    assert capture.frames["session"].to_pylist() == [0, 0, 2]
    assert info(capture).error_m.mean == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "is empty"), ("hello\n", "holds no FTM session"), (logs.session([1]), "same contents")],
)
def test_one_bad_file_leaves_no_output(tmp_path, text, message):
    (good := tmp_path / "good.log").write_text(logs.session([1]))
    (bad := tmp_path / "bad.log").write_text(text)
    with pytest.raises(InputError, match=f"bad.log.*{message}"):
        import_files([good, bad], tmp_path / "out.ftm")
    assert sorted(tmp_path.iterdir()) == [bad, good]


def test_an_input_is_never_overwritten(tmp_path):
    (log := tmp_path / "a.log").write_text(logs.session([1]))
    with pytest.raises(InputError, match="also an input"):
        import_files(log, log, force=True)


def test_lost_rows_are_reported(tmp_path):
    (log := tmp_path / "a.log").write_text(logs.session([1, 2, 3]).replace("|     7|", "|  #7|"))
    said = "\n".join(info(log).warnings)
    assert "skipped 1 table row (first: line 7)" in said
    assert "fewer table rows than valid readings" in said
