"""Names, units, times, failures and labels."""

import json

import pytest
from typer.testing import CliRunner

from ftm_testbed import InputError, export, import_files, info, open_capture
from ftm_testbed.cli import app
from support.importing import advised, of, ranges_m, read, said, table, write

SCAN_X = (
    "Date,Time,Truth,Distance,St Dev,Successes,Attempts,RSSI(range),RTT(range),RSSI(scan),"
    "RTT(scan),Frequency,CenterFreq0,CenterFreq1,BW,Standard,BSSID,SSID,\n"
    + "".join(
        f'2025-06-30,{row},-38,1,5745,5775,0,80,11ac,02:00:00:00:00:07,"home",\n'
        for row in (
            "23-59-59.250,{0},7.125,0.3,9,31,-61,1",
            "22-10-00.000,*,0,0,0,0,0,0",
            "23-59-59.750,{0},7.5,0.3,8,31,-62,1",
        )
    )
    + "AB1C.2345,Maker,Phone 9,35,15,REL,2.0,2,release"
)


def test_wifirttscanx_needs_no_options(tmp_path):
    capture = read(tmp_path, SCAN_X.format(7))
    assert (ranges_m(capture), of(capture, "status")) == (
        [7.125, 7.5],
        ["ok", "no_valid_measurement", "ok"],
    )
    assert capture.frames.select(["rssi_dbm", "averaged"]).to_pydict() == {
        "rssi_dbm": [-61, -62],
        "averaged": [9, 8],
    }
    assert (of(capture, "start_s"), of(capture, "true_distance_m")) == ([0, None, 0.5], [7] * 3)
    assert capture.points.select(["channel", "bandwidth_mhz", "frames_requested"]).to_pylist() == [
        {"channel": 149, "bandwidth_mhz": 80, "frames_requested": 31}
    ]


@pytest.mark.parametrize(
    "text",
    [
        SCAN_X.format(0.5),
        "#<Time(ms)>,<True Range(m)>,<Est. Range(m)>,<Std "
        "dev(m)>,<Successes#>,<Burst#>,<RSSI(dBm)>,"
        "<Ch-MHz>,<AP-SSID>,<RTT AP?>\n5, 0.0, 7.125, 0.1, 7, 8, -61, 2, home, true\n"
        "9, 0.0, 7.5, 0.1, 7, 8, -62, 2, home, true\n",
    ],
)
def test_an_apps_default_is_no_truth(tmp_path, text):
    capture = read(tmp_path, text)
    assert (ranges_m(capture), info(capture).error_m) == ([7.125, 7.5], None)
    assert "--distance METRES" in said(capture)
    assert info(read(tmp_path, text, distance=7)).error_m.mean == pytest.approx(0.3125, abs=1e-3)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Raw_m,Kalman_m,AP_RSSI_dBm,FTM_RSSI_dBm", "3,9,-40,-50"),
        ("rtt_raw,rtt_est,dist_est,mean_rssi", "23,20,300,-50"),
        ("Distancia (metros),RSS", "3,-50"),
        ("distance,rssi", "300 cm,-50 dBm"),
        ("distance_m (m),rssi_dbm (dBm)", "3,-50"),
        ("session,point,source,true_distance_m,distance_m,rssi", "1,A,phone,2.5,3,-50"),
        ("distance_cm*2,rssi", "150,-50"),
        ("rtt,t1,t2,t3,t4,rssi", "20014,5000000000,7000000000,7100000000,5100020014,-50"),
        ("distance_m,rtt_est,rssi", "3,77,-50"),
    ],
)
def test_the_usual_names(tmp_path, header, row):
    capture = read(tmp_path, f"{header}\n{row}\n")
    assert ranges_m(capture) == pytest.approx([3], abs=0.003)
    assert capture.frames["rssi_dbm"].to_pylist() == [-50]


@pytest.mark.parametrize(
    ("name", "cells", "seconds"),
    [
        ("timestamp", ["1750000000000", "1750000000250"], 0.25),
        ("time", ["1750000000.5", "1750000002"], 1.5),
        ("Time", ["23:59:59.5", "00:00:01"], 1.5),
        ("time", ["2025-06-30T23:59:59Z", "2025-07-01T00:00:01Z"], 2),
        ("time", ["6/30/2025 11:59:59 AM", "6/30/2025 12:00:01 PM"], 2),
        ("time", ["1/2/2025 10:00", "2/2/2025 10:00"], None),
        ("timestamp", ["5000", "5100"], None),
    ],
)
def test_times(tmp_path, name, cells, seconds):
    capture = read(tmp_path, table(f"{name},range_m", zip(cells, [3.1, 3.2], strict=True)))
    assert of(capture, "start_s")[1] == seconds
    assert seconds or of(capture, f"label.{name}") == cells


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("range_m,rssi", "{},-50", "0,0"),
        ("range_m,rssi", "{},-50", "timeout,"),
        ("range_m,rssi", "{},-50", "77.5,-200"),
        ("range_m,rssi", "{},-50", "100,-100"),
        ("range_m,note", "{},a", "0,a"),
        ("range_m,success", "{},True", "4.4,False"),
        ("range_m,status", "{},1", "0,0"),
        ("range_m,status", "{},STATUS_SUCCESS", "4.4,STATUS_FAIL"),
        ("range_m,Successes", "{},7", "4.4,0"),
        ("range_m,type", "{},RTT", "4.4,RTT_FAILED"),
    ],
)
def test_failures_are_counted_as_failures(tmp_path, header, good, bad):
    rows = [good.format(1.25), bad, good.format(6.5), bad, good.format(14)]
    capture = read(tmp_path, "\n".join([header, *rows, ""]))
    assert (ranges_m(capture), info(capture).failed_sessions) == ([1.25, 6.5, 14], 2)
    assert sum(capture.provenance["reading"][0]["no_answer"].values()) == 2


@pytest.mark.parametrize(("last", "ranges"), [("-1,RTT_FAILED", []), ("4100,RTT+RSS", [4.1])])
def test_a_wifi_scans_rows_are_no_requests(tmp_path, last, ranges):
    text = f"distance_mm,type\n-1,RSS_ONLY\n-1,RTT_FAILED\n-1,RSS_ONLY\n{last}\n"
    capture = read(tmp_path, text)
    assert (len(capture.sessions), ranges_m(capture)) == (2, ranges)


def test_failures_in_prose_take_their_places(tmp_path):
    text = "4.5,-50\nFTM Error: FAIL\n4.65,-51\n4.8,-50\n"
    capture = read(tmp_path, text, columns="distance_m,rssi_dbm", distance=4)
    assert [status == "ok" for status in of(capture, "status")] == [True, False, True, True]
    assert capture.frames["session"].to_pylist() == [0, 2, 3]


@pytest.mark.parametrize(
    "summary",
    [
        "Average,4.3333,4\nStdev,0.2517,4\n",
        "Mittelwert:,4.3333,\n",
        "Keskiarvo,4.3,4\nHajonta,0.3,4\n",
        ",4.3333,\n,0.2517,\n,4.6,\n",
        "\n7,4.333333333,4\n",
    ],
)
def test_summary_rows_are_no_measurements(tmp_path, summary):
    capture = read(tmp_path, f"n,range_m,true_distance_m\n1,4.1,4\n2,4.3,4\n3,4.6,4\n{summary}")
    assert (ranges_m(capture), len(capture.sessions)) == ([4.1, 4.3, 4.6], 3)
    assert "summar" in said(capture)


def test_a_user_called_max_is_no_summary(tmp_path):
    for users in (["Ann", "Max", "Max", "Bo"], ["Ann", "Max", "Ann", "Max"]):
        text = table("user,range_m", zip(users, [4.1, 4.2, 4.4, 4.7], strict=True))
        assert of(read(tmp_path, text), "label.user") == users


def test_a_summary_beside_a_measurement_does_not_take_it_away(tmp_path):
    text = "range_m,what,value\n4.1,,\n4.2,Average,4.2\n4.3,Max,4.3\n"
    assert ranges_m(read(tmp_path, text)) == [4.1, 4.2, 4.3]


def test_a_value_given_once_holds_for_its_block(tmp_path):
    text = "truth_m,wall,range_m,note\n2,yes,2.2,\n,,2.4,door\n8,,8.3,\n,,8.1,\n"
    capture = read(tmp_path, text)
    assert of(capture, "true_distance_m") == [2, 2, 8, 8]
    assert of(capture, "label.wall") == ["yes", "yes", None, None]
    assert of(capture, "label.note") == [None, "door", None, None]
    assert info(read(tmp_path, text, columns=advised(said(capture)))).error_m is None


def test_a_frame_count_that_starts_again_starts_a_session(tmp_path):
    rows = [(n % 3, 30_000 + n) for n in range(6)]
    capture = read(tmp_path, table("frame,rtt_ps", rows))
    assert capture.frames["session"].to_pylist() == [0, 0, 0, 1, 1, 1]


def test_whole_picoseconds_with_a_point_are_asked_about(tmp_path):
    text = "rtt_ps\trssi\n41.250\t-50\n42.813\t-50\n"
    with pytest.raises(InputError, match="--decimal comma"):
        read(tmp_path, text)
    assert read(tmp_path, text, decimal="comma").frames["rtt_ps"].to_pylist() == [41_250, 42_813]


@pytest.mark.parametrize("sessions", [False, True])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_labels_scans_and_positions_come_back_from_an_export(tmp_path, suffix, sessions):
    text = table(
        "scan,ap,x_m,y_m,ap_x_m,ap_y_m,range_m,phone,los,note,error_m,source",
        [
            [4, "a", 0, 0, 3, 4, 5.25, "P 9", "007", "=1+1", "x", "simulated"],
            [4, "b", 0, 0, 6, 8, 10.5, "P 9", "1.50", "'-a", "y", "simulated"],
        ],
    )
    first = read(tmp_path, text, over="cable")
    assert (of(first, "label.los"), of(first, "label.phone")) == (["007", "1.50"], ["P 9"] * 2)
    export(first, tmp_path / f"out.{suffix}", sessions=sessions)
    again = open_capture(tmp_path / f"out.{suffix}")
    assert (again.over, again.source, ranges_m(again)) == ("cable", "simulated", [5.25, 10.5])
    assert again.sessions.drop_columns(["line", "device_rtt_ps"]) == first.sessions.drop_columns(
        ["line", "device_rtt_ps"]
    )


def test_a_label_that_changes_within_a_session_stays_with_its_frames(tmp_path):
    capture = read(tmp_path, "session,rtt_ps,hand\n1,30000,left\n1,31000,\n2,,right\n")
    assert capture.frames["label.hand"].to_pylist() == ["left", None]
    assert of(capture, "label.hand")[1] == "right"


def test_a_dry_run_shows_the_reading_and_writes_nothing(tmp_path):
    path = write(tmp_path, "a.csv", "RTT,truth_cm,los\n4.2,400,1\n-1,400,1\n4.6,400,0\n")
    words = ["import", str(path), "--columns", "RTT=distance_m"]
    shown = CliRunner().invoke(app, [*words, "--dry-run", "--out", str(tmp_path / "a.ftm")]).output
    assert all(part in " ".join(shown.split()) for part in ("RTT distance m", "1 where RTT is -1"))
    assert CliRunner().invoke(app, words).exit_code == 2
    [reading] = json.loads(CliRunner().invoke(app, [*words, "--dry-run", "--json"]).output)[
        "reading"
    ]
    assert [tuple(one.values())[:3] for one in reading["columns"]] == [
        ("RTT", "distance", "m"),
        ("truth_cm", "true_distance", "cm"),
        ("los", "label", None),
    ]
    assert (reading["truth"], list(tmp_path.iterdir())) == ("the column 'truth_cm'", [path])
    import_files(path, tmp_path / "a.ftm", columns="RTT=distance_m")
    assert open_capture(tmp_path / "a.ftm").provenance["reading"] == [reading]
