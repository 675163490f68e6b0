"""The keys of `--by` and `--where`."""

import pytest

from ftm_testbed import InputError
from ftm_testbed.capture.keys import find_key, group_by, varying_keys
from support.tables import made


def test_groups_are_in_rising_order_with_the_unknown_last():
    capture = made(5, channel=[11, 6, None, 6, 11], **{"label.floor": ["10", "9", "9", "9", "9"]})
    groups = group_by(capture, "channel, floor")
    assert [tuple(one.values()) for one in groups.values] == [
        (6, "9"),
        (11, "9"),
        (11, "10"),
        (None, "9"),
    ]
    assert groups.of_session.tolist() == [2, 0, 3, 0, 1]
    assert [len(one.frames) for one in groups.captures()] == [4, 2, 2, 2]


@pytest.mark.parametrize(
    ("typed", "name", "value"),
    [
        ("attenuation", "attenuation_db", 20),
        ("Attenuation-dB", "attenuation_db", 20),
        ("echo", "second_tap_db", -3),
        ("distance", "true_distance_m", 9),
        ("frames", "label.frames", "many"),
        ("file", "file", "a.csv"),
        ("label", "label", "NLOS"),
        ("path", "path", "corridor"),
        ("source", "source", "imported"),
        ("label.source", "label.source", "phone"),
        ("room", "Room", "B"),
        ("x, y", "x, y", "1"),
    ],
)
def test_a_key_has_short_names_and_a_label_is_always_within_reach(typed, name, value):
    labels = {"label": "NLOS", "path": "corridor", "source": "phone", "Room": "B", "x, y": "1"}
    labels = {f"label.{key}": [text] for key, text in (labels | {"frames": "many"}).items()}
    capture = made(1, attenuation_db=[20.0], second_tap_db=[-3.0], label=["a.csv"], **labels)
    assert group_by(capture, typed).values == [{name: value}]


def test_a_wrong_key_is_refused_with_the_keys_that_there_are():
    capture = made(1, channel=[6], **{"label.los": ["y"], "label.LOS": ["n"]})
    with pytest.raises(InputError, match=r"no key 'chanel'; did you mean channel\? .* los, LOS"):
        find_key(capture, "chanel")
    with pytest.raises(InputError, match="does not record attenuation_db"):
        find_key(capture, "attenuation")
    with pytest.raises(InputError, match="no key 'Los'"):
        find_key(capture, "Los")


def test_the_keys_that_vary_leave_out_constants_repeats_and_references():
    capture = made(
        5,
        purpose=["sweep"] * 4 + ["reference"],
        channel=[1, 1, 6, 6, 6],
        bandwidth_mhz=[20, 20, 20, 20, 40],
        label=["a", "a", "b", "b", "b"],
        **{"label.los": list("ynyny"), "label.serial": list("abcde")},
    )
    assert varying_keys(capture, most_values=3) == ["channel", "los"]


def test_a_label_that_changes_within_a_session_divides_its_frames():
    of_frames = {"session": [0, 0, 0, 2, 2, 2], "label.los": list("ynyyyy")}
    groups = group_by(made(3, of_frames=of_frames, **{"label.los": [None, "n", None]}), "los")
    assert groups.values == [{"los": "n"}, {"los": "y"}]
    no, yes = groups.captures()
    assert (len(no.sessions), no.frames["rtt_ps"].to_pylist()) == (2, [60_100])
    assert (len(yes.sessions), len(yes.frames)) == (2, 5)
