"""Labels, scans and positions: in the file, in memory and in exported tables."""

import csv
import sqlite3
from contextlib import closing

import pyarrow.parquet
import pytest

from ftm_testbed import InputError, export, open_capture
from ftm_testbed.capture.making import saved
from support.tables import made

AWKWARD = [
    "los",
    "LOS",
    "session",
    "",
    'a"; DROP TABLE frames; --',
    "label.x",
    "=1+1",
    "né\n日",
    "a\0b",
]


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_any_names_and_values_come_back_as_the_same_text(tmp_path):
    values = ["007", "1e3", "", None, " x ", "'\",\n", "a\0b", "ü"]
    labels = {f"label.{name}": values[n:] + values[:n] for n, name in enumerate(AWKWARD)}
    saved(made(sessions=8, **labels), tmp_path / "a.ftm")
    assert open_capture(tmp_path / "a.ftm").sessions.select(list(labels)).to_pydict() == labels


def test_hundreds_of_labels_fit_and_thousands_are_refused(tmp_path):
    labels = {f"label.{n}": [str(n), "b"] for n in range(600)}
    saved(made(sessions=2, **labels), tmp_path / "a.ftm")
    assert open_capture(tmp_path / "a.ftm").sessions.select(list(labels)).to_pydict() == labels
    with pytest.raises(InputError, match="at most"):
        saved(made(sessions=1, **{f"label.{n}": ["a"] for n in range(2000)}), tmp_path / "b.ftm")
    assert not (tmp_path / "b.ftm").exists()


def test_a_label_stays_with_the_frames_only_if_it_changes_within_a_session(tmp_path):
    of_frames = {"label.steady": list("aabb"), "label.changing": ["a", None, "b", "b"]}
    saved(made(sessions=2, of_frames=of_frames), tmp_path / "a.ftm")
    capture = open_capture(tmp_path / "a.ftm")
    assert capture.sessions.column_names[-1] == "label.steady"
    assert capture.sessions["label.steady"].to_pylist() == ["a", "b"]
    assert capture.frames.column_names[-2:] == ["rtt_variance_ps2", "label.changing"]
    export(capture, tmp_path / "frames.csv")
    export(capture, tmp_path / "sessions.csv", sessions=True)
    assert [row["changing"] for row in rows_of(tmp_path / "frames.csv")] == ["a", "", "b", "b"]
    assert [row["changing"] for row in rows_of(tmp_path / "sessions.csv")] == ["", "b"]


def test_a_user_can_query_labels_in_the_file(tmp_path):
    saved(made(sessions=2, **{"label.los": ["yes", "no"]}), tmp_path / "a.ftm")
    with closing(sqlite3.connect(tmp_path / "a.ftm")) as file:
        assert file.execute("SELECT * FROM labels").fetchall() == [(0, "los", "sessions")]
        assert file.execute("SELECT label_0 FROM sessions").fetchall() == [("yes",), ("no",)]


@pytest.mark.parametrize("sessions", [False, True])
def test_exported_labels_come_last_and_are_never_formulas(tmp_path, sessions):
    labels = {f"label.{name}": ["=A1", "'=A1", "-5", "007"] for name in AWKWARD[:-1]}
    capture = made(sessions=4, frames=1, scan=[0, 0, 1, 1], over="air", **labels)
    export(capture, tmp_path / "a.csv", sessions=sessions)
    export(capture, tmp_path / "a.parquet", sessions=sessions)
    rows = rows_of(tmp_path / "a.csv")
    assert list(rows[0])[-9:] == [
        *("over", "los", "LOS", "label.session", "label.", AWKWARD[4]),
        *("label.label.x", "label.=1+1", "né\n日"),
    ]
    assert [row["los"] for row in rows] == ["'=A1", "''=A1", "-5", "007"]
    assert [(row["scan"], row["over"]) for row in rows[1:3]] == [("0", "air"), ("1", "air")]
    exact = pyarrow.parquet.read_table(tmp_path / "a.parquet")
    assert exact["los"].to_pylist() == labels["label.los"]


def test_exported_sessions_carry_their_means(tmp_path):
    of_frames = {"session": [0, 0], "rtt_ps": [60_000, 80_000], "rssi_dbm": [-50.0, -53.0]}
    capture = made(sessions=2, frames=1, of_frames=of_frames, calibration_offset_ps=[3287.0] * 2)
    export(capture, tmp_path / "a.csv", sessions=True)
    answered, failed = rows_of(tmp_path / "a.csv")
    names = ("distance_m", "error_m", "rssi_dbm")
    assert [float(answered[name]) for name in names] == pytest.approx([10, 1, -51.5], abs=1e-4)
    assert [failed[name] for name in names] == ["", "", ""]
