"""The last check, and that following its advice to the letter gives the right values."""

import re

import numpy as np
import pytest

from ftm_testbed import InputError, fit, info
from ftm_testbed.capture.importers.importing import import_files
from support import logs
from support.importing import advised, of, ranges_m, read, said, table, write

NOISE = np.random.default_rng(0).normal(0.3, 0.2, 36).round(2)
TRUTHS = np.repeat([2, 8, 15], 12)
RANGES = (TRUTHS + NOISE).round(2)


def sweep(header="range_m,true_distance_m", ranges=RANGES, truths=TRUTHS):
    return table(header, zip(ranges, truths, strict=True))


def is_right(capture):
    return info(capture).error_m.mean == pytest.approx(NOISE.mean(), abs=1e-3) and not said(capture)


def test_a_sound_table_raises_no_doubt(tmp_path):
    assert is_right(read(tmp_path, sweep()))
    assert is_right(read(tmp_path, sweep("range_m,truth")))
    from_zero = read(tmp_path, sweep(ranges=RANGES - 2, truths=TRUTHS - 2))
    assert is_right(from_zero)


@pytest.mark.parametrize(
    ("text", "doubt", "name"),
    [
        (sweep(ranges=(1000 * RANGES).round()), "typical range is 8,", "distance_mm"),
        (sweep("range_mm,truth_m"), "typical range is 0.008", "distance_m"),
        (sweep(truths=100 * TRUTHS), "true distance of 800", "true_distance_cm"),
    ],
)
def test_a_wrong_unit(tmp_path, text, doubt, name):
    message = said(read(tmp_path, text))
    assert doubt in message
    assert is_right(read(tmp_path, text, columns=advised(message, name)))


def test_feet_are_not_taken_for_metres(tmp_path):
    feet = TRUTHS / 0.3048
    assert "grow by 0.3" in said(read(tmp_path, sweep(truths=feet)))
    with pytest.raises(InputError, match="which unit") as asked:
        read(tmp_path, sweep("range_m,truth", truths=feet))
    columns = advised(asked.value, "true_distance_ft")
    assert is_right(read(tmp_path, sweep("range_m,truth", truths=feet), columns=columns))


def test_a_truth_that_never_changes_while_the_ranges_do(tmp_path):
    assert "is 2 m throughout" in said(read(tmp_path, sweep(truths=[2] * 36)))
    files = [
        write(tmp_path, f"{name}.csv", sweep(ranges=part, truths=[1] * 12))
        for name, part in zip("abc", RANGES.reshape(3, 12), strict=True)
    ]
    assert "all 3 files have the true distance 1 m" in said(import_files(files))
    listing = write(tmp_path, "d.csv", "file,distance_m\na.csv,2\nb.csv,8\nc.csv,15\n")
    assert of(import_files(files, distances=listing), "true_distance_m") == TRUTHS.tolist()


def test_one_distance_for_logs_whose_names_give_several(tmp_path):
    files = [write(tmp_path, f"{m}m.log", logs.session([6671 * m])) for m in (1, 2)]
    assert "give --distance from-name" in said(import_files(files, distance=1))


def test_a_truth_of_zero_in_some_rows(tmp_path):
    capture = read(tmp_path, sweep(truths=np.where(TRUTHS == 15, 0, TRUTHS)))
    assert of(capture, "true_distance_m") == [*TRUTHS[:24], *[None] * 12]
    assert "is 0 in some rows" in said(capture)


def test_the_devices_own_estimate_never_becomes_the_truth(tmp_path):
    nanoseconds = [41, 43, 40, 40, 44, 42, 45, 41]
    text = table("RTT_raw (nSec),Distance (meters)", [(n, f"{0.15 * n:.2f}") for n in nanoseconds])
    assert "true_distance" not in said(read(tmp_path, text))
    with pytest.raises(InputError, match="cannot be the true distance") as asked:
        read(tmp_path, text, columns="Distance (meters)=true_distance_m")
    capture = read(tmp_path, text, columns=advised(asked.value), distance=5)
    assert info(capture).error_m.mean == pytest.approx(1.2956, abs=1e-3)
    calibrated = table("rtt_ns,truth_m", [(n, f"{0.15 * (n - 9):.2f}") for n in nanoseconds])
    assert "goes up and down with the measured range" in said(read(tmp_path, calibrated))


def test_a_sessions_estimate_on_each_of_its_frames_is_not_offered_as_the_truth(tmp_path):
    rows = [
        (n // 4, 40_000 + 3000 * (n // 4) + 1562 * (n % 4), 5.1 + 0.45 * (n // 4))
        for n in range(24)
    ]
    assert "true_distance" not in said(read(tmp_path, table("session,rtt_ps,distance_m", rows)))


def test_a_tapes_distance_beside_an_rtt_is_offered_as_the_truth(tmp_path):
    text = sweep("rtt_ns,Distance (m)", ranges=RANGES / 0.149896229)
    message = said(read(tmp_path, text, rows_per_session=4))
    assert is_right(read(tmp_path, text, columns=advised(message), rows_per_session=4))


def test_a_tapes_distance_beside_an_unknown_name_is_doubted(tmp_path):
    assert "only round numbers" in said(read(tmp_path, sweep("reading,distance_m")))
    text = "Distance (m),Trial 1,Trial 2\n1,1.3,1.2\n2,2.4,2.2\n3,3.1,3.3\n"
    assert "only round numbers" in said(read(tmp_path, text))
    capture = read(tmp_path, text, columns="Distance (m)=true_distance_m,Trial *=distance_m")
    assert (of(capture, "true_distance_m"), of(capture, "label.run")[3]) == (
        [1, 2, 3] * 2,
        "Trial 2",
    )


def test_a_status_in_which_one_is_success(tmp_path):
    text = "range_m,status\n3.1,1\n3.2,1\n3.2,0\n3.4,1\n"
    columns = advised(said(read(tmp_path, text)))
    assert ranges_m(read(tmp_path, text, columns=columns)) == [3.1, 3.2, 3.4]


def test_an_error_of_exactly_zero(tmp_path):
    assert "equals the measured range" in said(read(tmp_path, sweep(ranges=TRUTHS)))


def test_each_answer_to_two_ranges_reads_the_one_that_it_promises(tmp_path):
    text = "range_m,dist_m,note\n3,4,a\n"
    with pytest.raises(InputError, match="To read 'range_m'") as asked:
        read(tmp_path, text, columns="note=-")
    assert [
        ranges_m(read(tmp_path, text, columns=advised(asked.value, which=n))) for n in (0, 1)
    ] == [[3], [4]]
    assert advised(asked.value).startswith("note=-,")


def test_an_answer_for_one_file_does_not_stop_another(tmp_path):
    files = [
        write(tmp_path, "a.csv", "RTT,n\n3.5,1\n"),
        write(tmp_path, "b.csv", "Dist,n\n450,1\n"),
    ]
    columns = None
    for name in ("distance_m", "distance_cm"):
        with pytest.raises(InputError, match="which unit") as asked:
            import_files(files, columns=columns)
        columns = advised(asked.value, name)
    assert ranges_m(import_files(files, columns=columns)) == [3.5, 4.5]


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [
        (["0.4,-40", "0.2,-200", "0.7,-41", "0.3,-40", "0.9,-200", "0.5,-42"], "nothing was heard"),
        (["0.4,-40", "0,-41", "0.7,-41", "0.3,-40", "0,-40", "0.5,-42"], "is exactly 0 in 2"),
        (["0.4,-40", "50,-41", "0.7,-41", "0.3,-40", "50,-40", "0.5,-42"], "is exactly 50 in 2"),
    ],
)
def test_what_may_be_no_answer_is_kept_until_the_user_says_so(tmp_path, rows, doubt):
    text = "\n".join(["range_m,rssi", *rows, ""])
    capture = read(tmp_path, text)
    assert (len(capture.frames), doubt in said(capture)) == (6, True)
    settled = read(tmp_path, text, missing=[float(re.search(r"--missing (\S+)", said(capture))[1])])
    assert (ranges_m(settled), said(settled)) == ([0.4, 0.7, 0.3, 0.5], "")


def test_a_few_absurd_ranges(tmp_path):
    assert "1 range beyond 1,000 m" in said(read(tmp_path, sweep(ranges=[*RANGES[:-1], 4321.5])))


def test_the_doubts_reach_those_who_never_import(tmp_path):
    path = write(tmp_path, "a.csv", sweep(truths=[2] * 36))
    assert any("throughout" in warning for warning in info(path).warnings)
    [note] = [note for note in fit(path).notes if note.startswith("Doubted")]
    assert note.endswith("the ranges go from about 2.2 to 15.3 m.")


@pytest.mark.parametrize("digits", [2, 6])
def test_an_rtt_that_was_rounded_coarsely_gives_way_to_the_range(tmp_path, digits):
    rows = ((f"{one / 149.896229:.{digits}f}", f"{one + (digits > 2):.2f}") for one in RANGES)
    found = read(tmp_path, table("rtt_us,distance_m", rows))
    assert ranges_m(found) == pytest.approx(RANGES, abs=1e-3)
