"""Tables that were laid out by hand or by a quick script, whose columns are easily mistaken."""

import numpy as np
import openpyxl
import pytest

from ftm_testbed import InputError, import_files, info
from support.importing import advised, of, ranges_m, read, said, table, write

NOISE = np.random.default_rng(1).normal(0.4, 0.2, 30).round(2)
RANGES = (5 + NOISE).round(2).tolist()


def error_m(capture):
    return info(capture).error_m.mean


@pytest.mark.parametrize("header", ["Date,Time,Distance (m),Std,RSSI", "Time,SSID,MAC,Range (m),n"])
def test_a_name_too_many_within_the_header_is_refused(tmp_path, header):
    is_timed = header.startswith("Date")
    rows = [(7, one, 0.2, -55) if is_timed else (7, "02:00:00:00:00:01", one, 8) for one in RANGES]
    with pytest.raises(InputError, match="stands under another name"):
        read(tmp_path, table(header, rows))
    columns = "-,distance_m,-,-" if is_timed else "-,-,distance_m,-"
    assert ranges_m(read(tmp_path, table(header, rows), columns=columns)) == RANGES


def test_a_comma_in_a_text_moves_no_number_into_the_range(tmp_path):
    rows = [("Lab, 2" if at % 5 == 4 else "hall", one, -50) for at, one in enumerate(RANGES)]
    capture = read(tmp_path, table("ssid,distance_m,rssi", rows))
    assert set(ranges_m(capture)) <= set(RANGES)
    assert "skipped 6 lines" in said(capture)


def test_decimal_commas_between_commas_and_spaces(tmp_path):
    rows = [(at, "5,0", str(one).replace(".", ","), -50) for at, one in enumerate(RANGES)]
    capture = read(tmp_path, table("n,true_range_m,range_m,rssi", rows, ", "))
    assert error_m(capture) == pytest.approx(NOISE.mean(), abs=1e-3)


def test_a_distance_that_stands_still_beside_an_estimate_is_asked_about(tmp_path):
    text = table("distance_m,ftm_m", [(5, one) for one in RANGES])
    with pytest.raises(InputError, match="could be the measurement") as error:
        read(tmp_path, text)
    columns = advised(error.value, which=1).replace("label", "true_distance_m")
    assert ranges_m(read(tmp_path, text, columns=columns)) == RANGES


@pytest.mark.parametrize(("name", "value"), [("rtt", 1), ("RTT (ms)", 43), ("est_m", 5.4)])
def test_what_only_looks_like_the_measurement_is_a_label(tmp_path, name, value):
    text = table(f"{name},distance_m", [(value, one) for one in RANGES])
    assert ranges_m(read(tmp_path, text)) == RANGES


def test_a_name_with_a_comma_can_be_given(tmp_path):
    text = table("Дальность, м;n", [(one, 1) for one in RANGES], ";")
    assert ranges_m(read(tmp_path, text, columns="n=-,Дальность, м=distance_m")) == RANGES


def test_a_summary_below_its_word(tmp_path):
    rows = [*RANGES, "", "Average", 5.41, "Std", 0.2]
    assert ranges_m(read(tmp_path, table("distance_m", zip(rows)))) == RANGES


@pytest.mark.parametrize("name", ["{}m", "Distance {}m"])
def test_a_column_for_each_true_distance(tmp_path, name):
    text = table(",".join(map(name.format, [2, 10])), [(2 + one, 10 + one) for one in NOISE])
    with pytest.raises(InputError) as error:
        read(tmp_path, text)
    columns = advised(error.value, "distance_m").replace("THEIRS", "*m")
    capture = read(tmp_path, text, columns=columns, distance="from-name")
    assert of(capture, "true_distance_m") == [2] * 30 + [10] * 30


def test_columns_that_are_named_after_mac_addresses(tmp_path):
    macs = ["02:00:00:00:00:01", "02:00:00:00:00:02"]
    text = table(",".join(macs), zip(RANGES, RANGES, strict=True))
    with pytest.raises(InputError, match="none of its columns"):
        read(tmp_path, text)
    assert of(read(tmp_path, text, columns="02*=distance_m"), "responder")[:2] == macs


ANCHORS = "name,x,y\nAP1,0,0\nAP2,10,0\nAP3,0,8\n"
PLACES = np.array([(1, 2), (4, 6), (7, 1), (9, 7)])
TO_ANCHORS = np.hypot(*(PLACES[:, None] - [(0, 0), (10, 0), (0, 8)]).T).T


def test_responders_that_count_from_0_and_anchors_that_count_from_1(tmp_path):
    text = table("x_m,y_m,dist0_m,dist1_m,dist2_m", np.hstack([PLACES, TO_ANCHORS + 0.3]))
    capture = read(tmp_path, text, anchors=write(tmp_path, "aps.csv", ANCHORS))
    assert of(capture, "true_distance_m") == pytest.approx(TO_ANCHORS.ravel())


def test_what_the_anchors_lack_or_borrow_is_said(tmp_path):
    anchors = write(tmp_path, "aps.csv", ANCHORS)
    text = table("X,Y,AP1_dist_m,AP2_dist_m,AP3_dist_m", np.hstack([PLACES, TO_ANCHORS]))
    scaled = read(tmp_path, text, anchors=anchors, columns="X=x_m*0.5,Y=y_m*0.5")
    assert "holds for its 'x' and 'y' too" in said(scaled)
    unplaced = read(tmp_path, text.replace("X,Y", "room,desk"), anchors=anchors)
    assert "without the initiator's position" in said(unplaced)
    with pytest.raises(InputError, match="--anchors should have a column of responders"):
        read(tmp_path, text, anchors=write(tmp_path, "aps.json", '{"AP1": [0, 0]}'))


def test_a_small_sheet_of_results_is_left_out(tmp_path):
    book = openpyxl.Workbook()
    for title, values in (("5m", RANGES), ("Results", [5.4])):
        sheet = book.create_sheet(title)
        for value in ("Distance (m)", *values):
            sheet.append([value])
    book.save(tmp_path / "lab.xlsx")
    assert ranges_m(import_files(tmp_path / "lab.xlsx")) == RANGES


def test_a_folders_name_gives_the_distance_of_files_without_one(tmp_path):
    capture = read(tmp_path, table("distance_m", zip(RANGES)), "5m/log.csv", distance="from-name")
    assert set(of(capture, "true_distance_m")) == {5}


@pytest.mark.parametrize(
    ("name", "metres", "doubt"),
    [
        ("run2.5m.csv", 2.5, "if it means number 2 at 5 m"),
        ("lab.2.5m.csv", 2.5, "if it means number 2 at 5 m"),
        ("hall_20M.csv", 20, "if 20M is a bandwidth"),
    ],
)
def test_a_name_with_a_less_likely_reading_is_read_and_doubted(tmp_path, name, metres, doubt):
    capture = read(tmp_path, table("distance_m", zip(RANGES)), name, distance="from-name")
    assert set(of(capture, "true_distance_m")) == {metres}
    assert doubt in said(capture)


def test_rows_with_a_group_of_cells_for_each_responder_that_answered(tmp_path):
    groups = [f"02:00:00:00:00:0{at % 3},{one},-50" for at, one in enumerate(RANGES)]
    rows = [groups[:3], groups[3:5], groups[5:8], groups[8:9], groups[9:12], groups[12:15]]
    cut = [groups[0], groups[1][:-1]]
    text = table(",".join(["mac,distance_m,rssi"] * 3), [*rows[:3], cut, *rows[3:]])
    capture = read(tmp_path, text)
    assert ranges_m(capture) == RANGES[:15]
    assert not info(capture).failed_sessions


def test_lines_that_ran_together_are_no_rows_even_if_there_are_several(tmp_path):
    rows = [(at, one, -50) for at, one in enumerate(RANGES)]
    text = table("n,distance_m,rssi", [*rows[:9], *[(9, 510, 5.3, -50)] * 2, *rows[9:]])
    assert ranges_m(read(tmp_path, text)) == RANGES


def test_a_star_at_the_end_of_a_pair_stands_for_the_responders_number(tmp_path):
    text = table("AP1 (m),AP2 (m)", zip(RANGES, RANGES, strict=True))
    assert of(read(tmp_path, text, columns="AP*=distance_m"), "responder")[:2] == ["AP1", "AP2"]


def test_a_lone_timestamp_is_kept_as_the_frames_time(tmp_path):
    capture = read(tmp_path, table("t1_ps,t2,rtt_ps", [(10**9, 21, 33456), (2 * 10**9, 22, 35012)]))
    assert capture.frames["t1_ps"].to_pylist() == [10**9, 2 * 10**9]
    assert of(capture, "label.t2") == ["21", "22"]


def test_a_table_of_which_no_row_is_left_is_refused(tmp_path):
    garbled = '1,41nge": {"0": 5.25, "1": 7.250,-50'
    text = f"session,rtt_ps,rssi,bandwidth,truth\n{garbled}\n1,-1563,-51\n2,43750,-52\n"
    with pytest.raises(InputError, match="has no row that can be read"):
        read(tmp_path, text)
