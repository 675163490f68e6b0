"""Several responders or runs in one file, and truths that are kept in another."""

import math

import pyarrow as pa
import pytest

from ftm_testbed import InputError, info
from ftm_testbed.capture.importers.importing import import_files
from support import logs
from support.importing import advised, of, ranges_m, read, said, table, write

ANCHORS = [(0, 0), (12, 1), (2, 9)]
PLACES = [(1, 2), (4, 5), (9, 3), (11, 8), (6, 1)]
MACS = [f"02:00:00:00:00:0{letter}" for letter in "abc"]
MM = [[round(1000 * math.dist(here, there)) + 250 for there in ANCHORS] for here in PLACES]
RANGES_M = [mm / 1000 for row in MM for mm in row]


def anchors(folder, names=("AP1", "AP2", "AP3"), header="responder,x_m,y_m", factor=1):
    rows = [(name, x * factor, y * factor) for name, (x, y) in zip(names, ANCHORS, strict=False)]
    return write(folder, "aps.csv", table(header, rows))


def wide(names, step=1, header="x_m,y_m"):
    rows = [(x / step, y / step, *mm, -50, -60, -70) for (x, y), mm in zip(PLACES, MM, strict=True)]
    return table(f"{header},{names}", rows)


def listed(item, between=", ", brackets="[]"):
    cells = [
        between.join(
            item.format(mac=mac, mm=mm, dbm=-50 - 10 * n)
            for n, (mac, mm) in enumerate(zip(MACS, row, strict=True))
        )
        for row in MM
    ]
    rows = [
        (x, y, f'"{brackets[0]}{cell}{brackets[1]}"')
        for (x, y), cell in zip(PLACES, cells, strict=True)
    ]
    return table("x_m,y_m,found", rows)


def long(header="scanId,bssid,distance_mm,rssi,x_m,y_m", scan=lambda n: n):
    rows = [
        (scan(n), MACS[ap].upper(), MM[n][ap], -50 - 10 * ap, *PLACES[n])
        for n in range(len(PLACES))
        for ap in range(3)
    ]
    return table(header, rows)


def each(*patterns, keys="123"):
    return ",".join(pattern.format(key) for pattern in patterns for key in keys)


NUMBERED, ROOMS = ("AP1", "AP2", "AP3"), ("hall", "desk", "door")
SHAPES = {
    "wide": (wide(each("AP{} RTT(mm)", "AP{} RSS(dBm)")), NUMBERED, None),
    "numbers last": (wide(each("dist{}_mm", "rssi_ap{}")), NUMBERED, None),
    "addresses": (wide(each("{} range (mm)", "{} rssi", keys=MACS)), MACS, None),
    "words": (wide(each("{}_distance_mm", "{}_rssi", keys=ROOMS)), ROOMS, None),
    "stars": (wide(each("AP{}", "P{}")), NUMBERED, "AP*=distance_mm,P*=rssi_dbm"),
    "pairs": (wide(each("d{}", "s{}")), NUMBERED, each("d{}=distance_mm", "s{}=rssi_dbm")),
    "no header": (
        wide("").partition("\n")[2],
        NUMBERED,
        "x_m,y_m," + each("AP{}_distance_mm", "AP{}_rssi"),
    ),
    "a list": (listed("{mac}, {mm}, 180, {dbm}"), MACS, "found=distance_mm"),
    "a list of tuples": (listed("('{mac}', {dbm}, {mm})"), MACS, "found=distance_mm"),
    "named items": (
        listed("{mac} 0 {mm} {dbm}", ";"),
        MACS,
        "found=responder+status+distance_mm+rssi_dbm",
    ),
    "lists side by side": (
        table(
            "x_m,y_m,bssids,distance_mm,rssi",
            [
                (*p, f'"{MACS}"', f'"{mm}"', '"[-50, -60, -70]"')
                for p, mm in zip(PLACES, MM, strict=True)
            ],
        ),
        MACS,
        None,
    ),
    "groups of columns": (
        table(
            "x_m,y_m" + ",mac,distance_mm,rssi" * 4,
            [
                (*p, *(v for n in range(3) for v in (MACS[n], mm[n], -50 - 10 * n)), "", "", "")
                for p, mm in zip(PLACES, MM, strict=True)
            ],
        ),
        MACS,
        None,
    ),
    "a scan column": (long(), MACS, None),
    "one moment": (long("time_ms,bssid,distance_mm,rssi,x_m,y_m", lambda n: 200 * n), MACS, None),
    "no units": (long("scanId,bssid,rttDist,rssi,x,y"), MACS, None),
    "a grid": (wide(each("AP{} RTT(mm)", "AP{} RSS"), 0.5, "X,Y"), NUMBERED, "X=x_m*0.5,Y=y_m*0.5"),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_scans(tmp_path, shape):
    text, names, columns = SHAPES[shape]
    capture = read(tmp_path, text, columns=columns, anchors=anchors(tmp_path, names))
    assert ranges_m(capture) == RANGES_M
    assert capture.frames["rssi_dbm"].to_pylist() == [-50, -60, -70] * 5
    assert of(capture, "scan") == [n // 3 for n in range(15)]
    assert of(capture, "position_m")[3:5] == ["[4, 5]"] * 2
    assert of(capture, "responder_position_m")[3:5] == ["[0, 0]", "[12, 1]"]
    error_m = info(capture).error_m
    assert (error_m.mean, error_m.std) == pytest.approx((0.25, 0), abs=5e-4)


def test_a_grid_is_asked_about_and_never_taken_for_metres(tmp_path):
    text, listing = SHAPES["a grid"][0], anchors(tmp_path)
    assert of(read(tmp_path, text), "position_m")[0] is None
    with pytest.raises(InputError, match=r"(?s)which unit.*steps of about 0\.5 m") as asked:
        read(tmp_path, text, anchors=listing)
    capture = read(
        tmp_path, text, anchors=listing, columns=advised(asked.value, "x_m*0.5", "y_m*0.5")
    )
    assert info(capture).error_m.mean == pytest.approx(0.25, abs=1e-3)
    assert "by about 0.5;" in said(read(tmp_path, text, anchors=listing, columns="X=x_m,Y=y_m"))


def test_the_unit_of_the_anchors(tmp_path):
    text = SHAPES["wide"][0]
    with pytest.raises(InputError, match=r"which unit are 'x' and 'y' of aps\.csv"):
        read(tmp_path, text, anchors=anchors(tmp_path, header="ap,x,y", factor=100))
    for header, factor in (("ap,x_cm,y_cm", 100), ("ap,x_m*0.5,y_m*0.5", 2), ("name,X,Y", 1)):
        capture = read(tmp_path, text, anchors=anchors(tmp_path, header=header, factor=factor))
        assert info(capture).error_m.mean == pytest.approx(0.25, abs=1e-3)


def test_anchors_under_other_names_count_only_if_the_ranges_agree(tmp_path):
    text = SHAPES["wide"][0]
    assert "taken in order" in said(read(tmp_path, text, anchors=anchors(tmp_path, MACS)))
    swapped = write(
        tmp_path,
        "other.csv",
        table("mac,x_m,y_m", [(m, *a) for m, a in zip(MACS, ANCHORS[::-1], strict=True)]),
    )
    with pytest.raises(InputError, match="does not list AP1"):
        read(tmp_path, text, anchors=swapped)
    with pytest.raises(InputError, match="use the same names in both"):
        read(tmp_path, text, anchors=anchors(tmp_path, ROOMS[:2]))
    partly = read(tmp_path, text, anchors=anchors(tmp_path, ["1", "ap_02"]))
    assert "no position for 1 responder (AP3)" in said(partly)


def test_one_answer_names_the_unit_of_every_responders_column(tmp_path):
    text = wide(each("AP{} RTT", "AP{} RSS"))
    with pytest.raises(InputError, match="which unit") as asked:
        read(tmp_path, text)
    assert ranges_m(read(tmp_path, text, columns=advised(asked.value, "distance_mm"))) == RANGES_M
    alone = read(tmp_path, text, columns="AP2 RTT=distance_mm,AP2 RSS=rssi_dbm")
    assert ranges_m(alone) == RANGES_M[1::3]


def test_items_that_could_be_anything_are_asked_about(tmp_path):
    with pytest.raises(InputError, match="what are the items") as asked:
        read(tmp_path, SHAPES["named items"][0], columns="found=distance_mm")
    spec = advised(asked.value).replace("NAME+NAME+...", "responder+-+distance_mm+rssi_dbm")
    assert ranges_m(read(tmp_path, SHAPES["named items"][0], columns=spec)) == RANGES_M


def test_sessions_of_scans_keep_to_one_link(tmp_path):
    rows = [(x, 0, 4000 + n, 100_000, -50, -200, "1") for x in (0, 1) for n in range(3)]
    text = table("X,Y,AP1 RTT(mm),AP2 RTT(mm),AP1 RSS,AP2 RSS,LOS APs", rows)
    capture = read(tmp_path, text, rows_per_session=2)
    assert of(capture, "scan") == [0, 0, 2, 2, 3, 3, 5, 5]
    assert [status == "ok" for status in of(capture, "status")] == [True, False] * 4
    assert of(capture, "label.LOS") == ["yes", "no"] * 4
    assert "no answer ever came from AP2" in said(capture)


def test_scans_stay_apart_when_their_numbers_start_again(tmp_path):
    files = [write(tmp_path, "a.csv", long(scan=lambda n: n % 2)), write(tmp_path, "b.csv", long())]
    assert of(import_files(files), "scan") == [n // 3 for n in range(30)]


def test_a_list_of_named_values_in_a_data_frame():
    cell = (
        "[Result: [mac=a, distanceMm=4100, rssi=-50], Result: [mac=b, distanceMm=7300, rssi=-61]]"
    )
    capture = import_files(pa.table({"x_m": [1, 2], "y_m": [0, 0], "results": [cell, cell]}))
    assert (ranges_m(capture), of(capture, "scan")) == ([4.1, 7.3] * 2, [0, 0, 1, 1])
    assert (of(capture, "responder")[1], of(capture, "position_m")[2]) == ("b", "[2, 0]")


def test_a_list_of_frames_is_a_session(tmp_path):
    capture = read(tmp_path, 'ap,rtt_ps\na,"[30000, 31000]"\na,"[32000, 33000, 34000]"\n')
    assert capture.frames["session"].to_pylist() == [0, 0, 1, 1, 1]


@pytest.mark.parametrize(
    ("text", "runs"),
    [
        ("n,range_m,,n,range_m\n1,2.1,,1,9.1\n2,2.3,,2,9.4\n3,2.2,,,\n", ("run 1", "run 2")),
        ("range_m,range_m.1\n2.1,9.1\n2.3,9.4\n2.2,\n", ("run 1", "run 2")),
        ("Trial 1 range (m),Trial 2 range (m)\n2.1,9.1\n2.3,9.4\n2.2,\n", ("Trial 1", "Trial 2")),
    ],
)
def test_runs_side_by_side(tmp_path, text, runs):
    rows = [(f"table.csv ({run})", metres) for run, metres in zip(runs, (2, 9), strict=True)]
    capture = read(
        tmp_path, text, distances=write(tmp_path, "d.csv", table("file,distance_m", rows))
    )
    assert ranges_m(capture) == [2.1, 2.3, 2.2, 9.1, 9.4]
    assert of(capture, "true_distance_m") == [2, 2, 2, 9, 9]
    assert len(set(of(capture, "label.run"))) == 2
    assert "ranges go from" in said(read(tmp_path, text, distance=2))


def test_runs_named_by_their_distances(tmp_path):
    capture = read(
        tmp_path, "2m,9m\n2.1,9.1\n2.3,9.4\n", columns="*=distance_m", distance="from-name"
    )
    assert of(capture, "true_distance_m") == [2, 2, 9, 9]


@pytest.mark.parametrize(
    "listing",
    [
        "file,true_distance_cm\nnear/a.log,300\nfar\\A.LOG,650\n",
        "Name;Distance\nnear;3\nfar;6,5\n",
        "near/a,3\nfar/a,6.5\n",
    ],
)
def test_a_table_of_distances(tmp_path, listing):
    write(tmp_path, "near/a.log", logs.session([20_000]))
    write(tmp_path, "far/a.log", logs.session([44_000]))
    capture = import_files(tmp_path, distances=write(tmp_path, "list.csv", listing))
    found = zip(
        of(capture, "label"),
        of(capture, "label.folder"),
        of(capture, "true_distance_m"),
        strict=True,
    )
    assert set(found) == {("near/a.log", "near", 3), ("far/a.log", "far", 6.5)}


def test_a_file_that_the_table_does_not_list(tmp_path):
    listing = write(tmp_path, "list.csv", "file,distance_m\nb.log,3\nc.log,4\n")
    log = write(tmp_path, "a.log", logs.session([20_000]))
    with pytest.raises(InputError, match=r"does not list 'a\.log'"):
        import_files(log, distances=listing)
    assert of(import_files(log, distances=listing, distance=2), "true_distance_m") == [2]
    assert len(import_files(tmp_path).frames) == 1  # The list itself holds no measurement.


def test_the_table_may_give_positions_or_a_distance_for_each_responder(tmp_path):
    text = "AP1 range (m),AP2 range (m)\n5.2,8.9\n"
    for listing in ("file,x_m,y_m\ntable,4,3\n", "file,ap,distance_m\ntable,1,5\ntable,2,8.246\n"):
        capture = read(
            tmp_path, text, distances=write(tmp_path, "d.csv", listing), anchors=anchors(tmp_path)
        )
        assert of(capture, "true_distance_m") == pytest.approx([5, 8.246], abs=1e-3)
