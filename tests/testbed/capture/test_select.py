"""Filtering and merging."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from ftm_testbed import InputError, open_capture, run
from ftm_testbed.analysis.statistics.observations import observe
from ftm_testbed.capture.keys import find_key
from ftm_testbed.capture.making import saved
from ftm_testbed.capture.origins import check_one_path, digests, shares_data, short_name
from ftm_testbed.capture.selecting import open_together, select
from ftm_testbed.capture.tidy import frame_table
from ftm_testbed.cli import app
from support.tables import made

RELEASED = Path(__file__).parents[2] / "released"


def other(sessions=2, *, start_ps=70_000, **columns):
    rtts = {"rtt_ps": start_ps + np.arange(2 * sessions)}
    return made(sessions, **{"name": "other.ftm", "of_frames": rtts, **columns})


def values(capture, key):
    return find_key(capture, key).values.to_pylist()


@pytest.fixture(scope="module")
def varied():
    return made(
        5,
        channel=[1, 6, 11, 6, None],
        true_distance_m=[0.1 + 0.2, 2.5, 10.0, 100 / 7, 20.0],
        position_m=["[1.0, 2.0]", "[2.0, 1.0]", "[1.0, 2.0]", None, "[3.0, 3.0]"],
        responder=["aa:0b", "aa:0b", "cc:0d", "cc:0d", None],
        **{"label.id": ["007", "7", "10", "a,b", None], "label.a=b": list("xyxyx")},
    )


@pytest.mark.parametrize(
    ("where", "sessions"),
    [
        ("channel=6", [1, 3]),
        ("channel == 6.0", [1, 3]),
        ("channel=1, 11", [0, 2]),
        ("channel!=6", [0, 2, 4]),
        ("channel!=1,6", [2, 4]),
        ("channel=", [4]),
        ("channel<6", [0]),
        ("channel>=6", [1, 2, 3]),
        ("distance<=0.3", [0]),
        ("distance>0.3", [1, 2, 3, 4]),
        ("distance=14.2857", [3]),
        (["channel=6", "distance>3"], [3]),
        ("position=1,2", [0, 2]),
        ("position=[2,1],[3,3]", [1, 4]),
        ("responder=AA:0B", [0, 1]),
        ("id=007", [0]),
        ("id=a,b", [3]),
        ("id<8", [0, 1]),
        ("a=b=y", [1, 3]),
        ("error_m>0", [0, 1]),
        ({"channel": [1, None], "position": [(3, 3)]}, [4]),
    ],
)
def test_conditions(varied, where, sessions):
    chosen = select(varied, where=where)
    assert chosen.sessions["session"].to_pylist() == chosen.points["point"].to_pylist() == sessions
    assert chosen.frames["rtt_ps"].to_pylist() == [
        60_000 + 100 * (2 * session + frame) for session in sessions for frame in (0, 1)
    ]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("channel", "put quotes"),
        ("chanel=6", "did you mean channel"),
        ("channel=six", "not a number"),
        ("distance<2,5", "decimal point"),
        ("responder<3", "compares numbers"),
        ("channel=4", "no session .* channel is 1, 6, 11"),
        (["channel=1", "channel=6"], "channel=6 as well as channel=1"),
    ],
)
def test_a_wrong_condition_is_explained_and_nothing_is_written(varied, tmp_path, where, message):
    with pytest.raises(InputError, match=message):
        select(varied, tmp_path / "a.ftm", where=where)
    assert not list(tmp_path.iterdir())


def test_a_value_that_nothing_has_is_pointed_out(varied):
    [note] = select(varied, where="id!=0007").provenance["notes"]
    assert "nothing has the value '0007'" in note


def test_a_label_that_changes_within_a_session_selects_frames():
    of_frames = {"session": [0, 0, 0, 2, 2, 2], "label.los": list("ynyyyy")}
    capture = made(3, of_frames=of_frames, **{"label.los": [None, "n", None]})
    chosen = select(capture, where="los=n")
    assert chosen.sessions["label.los"].to_pylist() == ["n", "n"]
    assert chosen.frames["rtt_ps"].to_pylist() == [60_100]


def test_a_merge_keeps_everything_apart(tmp_path):
    a = made(2, scan=[0, 0], calibration_offset_ps=[50.0] * 2, **{"label.los": ["y", "n"]})
    b = other(3, scan=[-1, 0, 0], **{"label.phone": ["007"] * 3})
    select([a, b], tmp_path / "both.ftm")
    both = open_capture(tmp_path / "both.ftm")
    assert values(both, "session") == values(both, "point") == [0, 1, 2, 3, 4]
    assert values(both, "scan") == [0, 0, 1, 2, 2]
    assert values(both, "capture") == ["made.ftm"] * 2 + ["other.ftm"] * 3
    assert values(both, "los") == ["y", "n", None, None, None]
    assert values(both, "phone") == [None, None, "007", "007", "007"]
    assert values(both, "error_m") == values(a, "error_m") + values(b, "error_m")
    assert observe(both).run.tolist() == observe(both).place.tolist() == [0, 0, 1, 1, 1]
    assert "only some sessions are calibrated" in both.provenance["notes"][0]


def test_parts_of_one_capture_come_together_as_they_were():
    whole = made(4, scan=[0, 0, 1, 1], responder=list("abab"))
    both = select([other(), whole])
    parts = [select(both, where=f"responder={name}") for name in "ba"]
    again = select(parts)
    assert parts[0].name == "other.ftm + made.ftm where responder=b"
    assert again.frames == whole.frames
    assert values(again, "scan") == [0, 0, 1, 1]
    assert set(values(again, "capture")) == {"made.ftm"}
    assert again.provenance["selection"]["from"][0]["selection"]["where"] == ["responder=b"]


def test_a_capture_that_lacks_the_key_is_not_dropped_in_silence():
    [note] = select([made(1, channel=[6]), other()], where="channel=6").provenance["notes"]
    assert note == "no session of other.ftm was selected"


@pytest.mark.parametrize("seed", range(10))
def test_any_chain_of_selections_keeps_each_frame_with_its_own_facts(tmp_path, seed):
    rng, pool, facts = np.random.default_rng(seed), [], {}
    columns = ("rtt_ps", "channel", "source", "over", "error_m", "kind")
    for number, source in enumerate(rng.choice(["hardware", "emulated", "imported"], 4).tolist()):
        pool.append(
            other(
                6,
                start_ps=1000 * number,
                name="a.ftm",
                source=source,
                over=[None, "cable", "air"][rng.integers(3)],
                channel=rng.permutation([1, 1, 6, 6, 11, 11]),
                scan=rng.integers(3, size=6),
                calibration_offset_ps=rng.normal(size=6) * 1000,
                **{"label.kind": rng.choice(["x", "y"], 6)},
            )
        )
        facts |= {
            row["rtt_ps"]: row | {"from": number} for row in frame_table(pool[-1]).to_pylist()
        }
    for turn in range(4):
        rng.shuffle(pool)
        inputs, pool = pool[:2], pool[2:]
        present = sorted({channel for one in inputs for channel in values(one, "channel")})
        signs = ("=", "!=") if len(present) > 1 else ("=",)
        for number, sign in enumerate(signs):
            select(inputs, out := tmp_path / f"{turn}{number}", where=f"channel{sign}{present[0]}")
            pool.append(open_capture(out))
    rows = frame_table(select(pool)).to_pylist()
    assert sorted(row["rtt_ps"] for row in rows) == sorted(facts)
    before = [facts[row["rtt_ps"]] for row in rows]
    assert [[r[c] for c in columns] for r in rows] == [[r[c] for c in columns] for r in before]
    for key in ("session", "point", "scan", "capture"):
        pairs = {(new[key], (old["from"], old[key])) for new, old in zip(rows, before, strict=True)}
        assert len(pairs) == len(dict(pairs)) == len(set(dict(pairs).values())), key


def test_captures_of_one_name_are_told_apart(tmp_path):
    saved(made(1), tmp_path / "monday/a.ftm")
    saved(other(1), tmp_path / "tuesday/a.ftm")
    both = open_together(sorted(tmp_path.glob("*/a.ftm")))
    assert values(both, "capture") == ["monday/a.ftm", "tuesday/a.ftm"]
    assert values(select([made(1), other(1, name="made.ftm")]), "capture")[1] == "made.ftm (2)"


@pytest.mark.parametrize("source", ["emulated", "simulated"])
def test_what_was_not_measured_never_becomes_a_measurement(source):
    both = select(
        [made(2, source="hardware", channel=[1, 6]), other(source=source, channel=[6, 9])]
    )
    assert both.source == select([both, other(start_ps=5, name="c.ftm")]).source == source
    assert values(both, "source") == ["hardware"] * 2 + [source] * 2
    assert [select(both, where=f"channel={n}").source for n in (6, 9)] == [source, source]
    assert select(both, where="channel=1").source == "hardware"


def test_cable_and_air_can_be_merged_but_not_taken_for_one():
    both = select([made(2, over="cable", attenuation_db=[0.0, 9.0]), other(over="air")])
    assert both.over is None
    assert "mixes a cable (made.ftm) with the air (other.ftm)" in both.provenance["notes"][0]
    with pytest.raises(InputError, match="one at a time"):
        check_one_path(both)
    cable = select(both, where="over=cable")
    assert (cable.over, len(cable.sessions)) == ("cable", 2)


def test_no_session_counts_twice(varied):
    some, more = (select(varied, where=f"channel={text}") for text in ("6", "6,1"))
    for twice in ([varied, varied], [made(5), made(5)], [some, varied], [more, other(), some]):
        with pytest.raises(InputError, match="would count twice"):
            select(twice)


def test_the_same_rtts_under_other_settings_are_only_remarked_on():
    both = select([made(1, channel=[1]), made(1, channel=[6], name="b.ftm")])
    assert values(both, "channel") == [1, 6]
    assert "b.ftm has the very same RTTs as made.ftm" in both.provenance["notes"][0]


def test_the_command_says_what_it_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(made(3, channel=[1, 6, 6]), Path("a.ftm"))
    saved(other(source="emulated", channel=[6, 11]), Path("b.ftm"))
    line = "select a.ftm b.ftm --where channel>1 --where channel<11 --out c.ftm"
    said = CliRunner().invoke(app, line).stdout.splitlines()
    assert said[:3] == [
        "Selected 3 of 5 sessions, with 6 frames.",
        "Source: emulated (not a measurement).",
        "Sessions: 2 from a.ftm, 1 from b.ftm.",
    ]
    assert CliRunner().invoke(app, line).exit_code == 2
    result = json.loads(CliRunner().invoke(app, f"{line} --force --json").stdout)
    assert (result["sessions"], result["captures"]) == (3, {"a.ftm": 2, "b.ftm": 1})


def test_digests_show_shared_sessions_and_only_those(tmp_path):
    table = tmp_path / "a.csv"
    table.write_text("session,rtt_ps\n" + "".join(f"{n // 2},{60_000 + n}\n" for n in range(40)))
    early, late, middle = (
        digests(select(table, where=where))
        for where in ("session<10", "session>=10", ["session>8", "session<11"])
    )
    merged = digests(select([other(), select(table, where="session<10")]))
    whole = digests(open_capture(table))
    assert not shares_data(early, late)
    assert not shares_data(merged, late)
    assert all(shares_data(one, middle) for one in (early, late, merged, whole))
    assert shares_data(merged, digests(other()))


def test_a_selection_keeps_its_record_and_cannot_be_resumed(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASED / "1", tmp_path / "1"))
    before = open_capture("capture.ftm")
    select("capture.ftm", "part.ftm", where="session<9")
    part = open_capture("part.ftm")
    assert part.provenance["captures"][0]["provenance"] == before.provenance
    assert (part.source, part.over, part.runs) == (before.source, before.over, before.runs)
    with pytest.raises(InputError, match="not written by"):
        run("campaign.toml", "part.ftm", resume=True)
    with pytest.raises(InputError, match="also an input"):
        select("capture.ftm", "capture.ftm", force=True)


def test_a_short_name_drops_the_ending_of_each_file_and_nothing_else():
    both = select([made(2, name="lab.ftm"), other()], where="session<2.5")
    assert short_name(both) == "lab + other where session<2.5"
