import gzip
import re

import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ftm_testbed import InputError, export, fit, import_files, info, open_capture
from support import logs

HEADER = ["Session", "Distance (m)", "RSSI (dBm)", "True distance (m)"]
ROWS = [[1, 3.25, -50, 3], [1, 3.5, -51, 3], [2, 1204.125, -70, 7.5], [2, -0.75, -71, 7.5]]
RTTS_PS = [21_682, 23_349, 8_033_057, -5_003]


def text_of(delimiter=",", rows=ROWS, header=HEADER):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [header, *rows] if row)


def read(folder, text, name="table.csv", **options):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return import_files(folder / name, folder / "out.ftm", force=True, **options)


def column(table, name):
    return table[name].to_pylist()


def said(capture):
    return "\n".join(capture.provenance["notes"])


FORMS = {
    "plain": text_of(),
    "tabs": text_of("\t"),
    "spaces": text_of("   ", header=["session", "distance_m", "rssi", "true_distance_m"]),
    "bars": text_of(" | "),
    "decimal commas": text_of(";").replace(".", ","),
    "thousands": text_of(";").replace(".", ",").replace("1204", "1.204"),
    "quoted thousands": text_of().replace("1204.125", '"1,204.125"'),
    "all quoted": re.sub(r"[^,\n]+", r'"\g<0>"', text_of()),
    "title": 'sep=,\n"Distance, by day",,,\nFTM session with AP 1\n\n' + text_of(),
    "blank lines": text_of().replace("\n", "\r\n,,,\r\n\r\n"),
    "capitals": text_of().upper(),
    "minus signs": text_of().replace("-", "\u2212"),
    "empty last column": text_of().replace("\n", ",\n"),
    "header again": text_of(rows=ROWS[:2]) + text_of(rows=ROWS[2:]),
    "merged cells": text_of().replace("1,3.5", ",3.5"),
    "console": 'boot "ok\n'
    + "".join(f"\x1b[0;32mI (12) app: {x}\x1b[0m\nwifi: up\n" for x in text_of().splitlines()),
    "bom": text_of().encode("utf-8-sig"),
    "utf-16": text_of("\t").encode("utf-16"),
    "gzip": gzip.compress(text_of().encode(), mtime=0),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_as_people_save_it(tmp_path, form):
    capture = read(tmp_path, FORMS[form])
    assert column(capture.frames, "rtt_ps") == RTTS_PS
    assert column(capture.frames, "rssi_dbm") == [-50, -51, -70, -71]
    assert column(capture.frames, "session") == [0, 0, 1, 1]
    assert column(capture.sessions, "true_distance_m") == [3, 7.5]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("rtt_ps", 20_014),
        ("RTT [ns]", 20.014),
        ("rtt (µs)", 0.020014),
        ("RTT(mm)", 3000),
        ("distanceMm", 3000),
        ("<Est. Range(m)>", 3),
        ("DIST_EST_CM", 300),
    ],
)
def test_units_come_from_the_name(tmp_path, name, value):
    assert column(read(tmp_path, f"{name}\n{value}\n").frames, "rtt_ps") == [20_014]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("RTT,truth\n3,4\n", {}, r"(?s)which unit.*'RTT': rtt_ps or.*'truth': true_distance_m"),
        ("rtts,rssi\n3,-4\n", {}, "which unit"),
        ("rtt,distance_m\n3,4\n", {}, "which unit"),
        ("range_m,ap_x,true_x,true_y,ap_y\n3,5,6,7,8\n", {}, "'true_x': x_m, x_cm or x_mm"),
        ("2692 -57\n2700 -58\n", {}, "rows of 2 fields.*columns="),
        ("a,b\n1,2\n3,4\n", {}, r"none of its columns \('a', 'b'\)"),
        ("rtt_ps,rtt_ns\n1,2\n", {}, "both 'rtt_ps' and 'rtt_ns'"),
        ('rtt_ps,rssi\n"54,688",-50\n', {}, r"table.csv:2: is the mark in 54,688 .* a decimal"),
        ("range_mm;rssi\n2.692;-50\n", {}, "is the mark in 2.692"),
        ("rtt_ps,rssi\n", {}, "a header, but no rows"),
        ("rtt_ps,rssi\n3 or so,-50\n", {}, r"(?s)no row that can be read.*'3 or so'"),
        ("rtt_ps,rssi\n3 ns,-50\n", {}, "the cells of 'rtt_ps' are in ns"),
        (text_of(), {"columns": "Rssi dBn=rssi_dbm"}, "no column 'Rssi dBn'; did you mean"),
        (text_of(), {"columns": "a=rtt"}, "which unit is 'rtt' in"),
        (text_of(), {"columns": "session,rtt_sp"}, "did you mean 'rtt_ps'"),
        (text_of(), {"columns": "rtt_ps,a=rssi"}, "either a name for each column"),
        (text_of(), {"columns": "rtt_ps,rtt_ns"}, "two columns"),
        ("1,2\n3,4\n", {"columns": "session,token,rtt_ps"}, "3 names of columns.* do not fit"),
        (b"PK\x03\x04", {}, "damaged zip"),
        (b"PAR1 cut", {}, "not a Parquet table"),
        (gzip.compress(text_of().encode(), mtime=0)[:-9], {}, "damaged gzip"),
    ],
)
def test_what_is_unclear_is_asked(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, **options)
    assert not (tmp_path / "out.ftm").exists()


def test_the_answers(tmp_path):
    capture = read(tmp_path, "RTT,truth\n3,400\n", columns="rtt=distance_m, truth=true_distance_cm")
    assert info(capture).error_m.mean == pytest.approx(-1, abs=1e-3)
    for decimal, rtt_ps in (("point", 54_688), ("comma", 55)):
        capture = read(tmp_path, 'rtt_ps,rssi\n"54,688",-50\n', decimal=decimal)
        assert column(capture.frames, "rtt_ps") == [rtt_ps]
    assert "is the true distance" in said(read(tmp_path, "rtt_ps,distance_m\n3,4\n"))


def test_rows_amid_noise_with_wrapped_timestamps(tmp_path):
    wrap = 2**48
    rows = [
        f"0, 6, 0, {wrap - 5}, 9, 100000009, 100019995, -60",
        "0, 7, 0, 1",
        "1, 6, 555, 0, 0, 0, 0, -61",
    ]
    text = "load:0x3f,len:0x48\n" + "\n".join(
        [*rows, *[rows[0]] * 5, "1, x, 3, 4, 5, 6, 7, -8", "ftm> "]
    )
    names = "session,token,rtt_ps,t1_ps,t2_ps,t3_ps,t4_ps,rssi_dbm"
    capture = read(tmp_path, text, "lab-07m.out", columns=names, distance="from-name")
    assert column(capture.frames, "rtt_ps") == [20_000, 555, *[20_000] * 5]
    assert column(capture.sessions, "line") == [2, 4, 5]
    assert column(capture.points, "true_distance_m") == [7]
    assert "skipped 1 line (first: line 1): they are not rows" in said(capture)
    assert "skipped 1 line (first: line 3): they do not have 8 fields" in said(capture)
    assert "(first: line 10): token is not a number, as in 'x'" in said(capture)


def test_timestamps_that_a_spreadsheet_rounded_are_not_used(tmp_path):
    text = "rtt_ps,t1_ps,t2_ps,t3_ps,t4_ps\n54688,1.07221E+14,4.94747E+12,4.94759E+12,1.07222E+14\n"
    capture = read(tmp_path, text)
    assert column(capture.frames, "rtt_ps") == [54_688]
    assert "cut short" in said(capture)


def test_truth_from_coordinates(tmp_path):
    text = "range_m,x_m,y_m,z_m,ap_x_cm,ap_y_cm,ap_z_cm\n7.5,1,1,1,300,400,700\n"
    sessions = read(tmp_path, text).sessions
    assert (column(sessions, "true_distance_m"), column(sessions, "position_m")) == (
        [7],
        ["[1, 1, 1]"],
    )
    assert column(read(tmp_path, text, distance=2).sessions, "true_distance_m") == [2]


def test_androids_names(tmp_path):
    text = (
        "rangingTimestampMillis,macAddress,status,distanceMm,distanceStdDevMm,rssi,"
        "numAttemptedMeasurements,numSuccessfulMeasurements,frequency\n"
        "5000,02:00:00:00:00:01,0,3000,150,-50,8,7,5180\n5250,02:00:00:00:00:02,1,0,0,0,8,0,2437\n"
    )
    capture = read(tmp_path, text)
    (row,) = capture.frames.to_pylist()
    assert (row["rtt_ps"], row["averaged"], round(row["rtt_variance_ps2"] ** 0.5)) == (
        20_014,
        7,
        1001,
    )
    kept = capture.sessions.select(["status", "detail", "start_s", "channel"]).to_pylist()
    assert [list(one.values()) for one in kept] == [
        ["ok", None, 0, 36],
        ["failed", "status 1", 0.25, 6],
    ]


@pytest.mark.parametrize(
    "mark", ["", "NaN", "N/A", "INVALID", "4294967295", "-1", "0", "-9999", "999999"]
)
def test_what_marks_a_gap_is_no_measurement(tmp_path, mark):
    rows = [[1, 30_000, -50], [1, mark, -50], [1, 31_000, -128], [2, mark, -200], [3, 33_000, -52]]
    capture = read(tmp_path, text_of(rows=rows, header=["session", "rtt_ps", "rssi"]))
    assert column(capture.frames, "rtt_ps") == [30_000, 31_000, 33_000]
    assert column(capture.frames, "rssi_dbm") == [-50, None, -52]
    assert column(capture.sessions, "status") == ["ok", "no_valid_measurement", "ok"]
    assert "skipped 1 line (first: line 3): they hold no measurement" in said(capture)
    assert sum(capture.provenance["reading"][0]["no_answer"].values()) == 2


def test_a_usual_mark_among_like_values_is_a_measurement_unless_named(tmp_path):
    text = "rtt_ps\n-1562\n0\n1562\n-1\n3125\n"
    assert len(read(tmp_path, text).frames) == 5
    assert column(read(tmp_path, text, missing=[3125, 0]).frames, "rtt_ps") == [-1562, 1562, -1]


def test_ftm_ns3s_output_stays_simulated(tmp_path):
    text = "344033 -66.5266\n0 0\n347208 -62.1096\n0 0\n0 0\n0 0\n"
    found = info(read(tmp_path, text, rows_per_session=3))
    assert (found.source, found.sessions, found.failed_sessions, found.frames) == (
        "simulated",
        2,
        1,
        2,
    )


def test_a_long_table_keeps_its_line_numbers(tmp_path):
    rows = [[n // 10, 30_000 + n, -50] for n in range(120_000)]
    rows[70_000], rows[110_000][1] = ["reboot"], "x"
    capture = read(tmp_path, text_of(rows=rows, header=["session", "rtt_ps", "rssi"]))
    assert len(capture.frames) == 119_998
    assert capture.frames == open_capture(tmp_path / "out.ftm").frames
    assert column(capture.sessions, "line")[-1] == 119_992
    assert "(first: line 70002): they are not rows" in said(capture)
    assert "(first: line 110002): rtt_ps is not a number" in said(capture)


def test_parquet(tmp_path):
    table = pa.table(list(zip(*ROWS, strict=True)), HEADER)
    pyarrow.parquet.write_table(table, tmp_path / "t.parquet")
    assert column(open_capture(tmp_path / "t.parquet").frames, "rtt_ps") == RTTS_PS


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_our_own_exports_come_back_whole_and_emulated(demo, tmp_path, suffix):
    first, again = tmp_path / f"first.{suffix}", tmp_path / f"again.{suffix}"
    export(demo.files[0], first)
    original, capture = open_capture(demo.files[0]), import_files(first, tmp_path / "back.ftm")
    assert capture.source == "emulated"
    assert capture.frames.drop_columns("session") == original.frames.drop_columns("session")
    assert vars(info(capture).error_m) == pytest.approx(vars(info(original).error_m), rel=1e-12)
    export(original, again, sessions=True)
    found = info(again)
    assert (found.sessions, found.failures) == (len(original.sessions), info(original).failures)


def test_text_stays_text_in_a_spreadsheet_and_comes_back(tmp_path):
    capture = read(tmp_path, 'rtt_ps,device\n5,"=1+1, x"\n', name="@a.csv")
    export(capture, tmp_path / "export.csv")
    assert {"\"'=1+1", '"\'@a.csv"'} <= set((tmp_path / "export.csv").read_text().split(","))
    assert column(open_capture(tmp_path / "export.csv").sessions, "initiator") == ["=1+1, x"]


def test_a_log_of_summaries_and_a_packed_log(tmp_path):
    lines = logs.session([1, 2, 3]).splitlines(keepends=True)
    text = "".join(line for line in lines if "|" not in line)
    (row,) = read(tmp_path, gzip.compress(text.encode(), mtime=0), "a.log.gz").frames.to_pylist()
    assert (row["rtt_ps"], row["averaged"], row["rssi_dbm"]) == (12_058, 3, -48)


def test_limits(tmp_path):
    with pytest.raises(InputError, match=r"table\.csv:3: this line is longer than the 1 MiB"):
        read(tmp_path, "rtt_ps\n1\n" + "9" * (2**20 + 1) + "\n")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.write(b"rtt_ps\n1\n")
        file.truncate(2**30 + 1)
    with pytest.raises(InputError, match="larger than the 1024 MiB"):
        info(tmp_path / "huge.csv")


PIECES = [
    "rtt_ps",
    "distance_m",
    "session",
    "status",
    "t1_ps",
    "rssi",
    "true_distance_m",
    "x_m",
    "y_m",
]
PIECES += [
    "channel",
    "averaged",
    "time_s",
    "1",
    "-2",
    "0",
    "1e400",
    "1e18",
    "1,5",
    "1.5",
    "",
    '"',
    "\0",
    "é",
]


@settings(max_examples=200)
@given(
    st.integers(1, 4).flatmap(
        lambda n: st.lists(st.lists(st.sampled_from(PIECES), min_size=n, max_size=n), max_size=6)
    ),
    st.sampled_from(",;\t "),
    st.booleans(),
)
def test_any_text_is_read_or_refused(tmp_path_factory, rows, delimiter, headed):
    header = ["rtt_ps", *rows[0][1:]] if rows and headed else None
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(text_of(delimiter, rows, header), encoding="utf-8")
    try:
        found = info(path)
    except InputError as error:
        assert "any.csv" in str(error)  # noqa: PT017
    else:
        assert found.frames <= len(rows)


@settings(max_examples=40)
@given(
    st.lists(
        st.integers(-(10**5), 10**5).map(lambda n: 10 * n + 3),
        min_size=1,
        max_size=9,
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", ".")]),
)
def test_numbers_survive(tmp_path_factory, rtts_ps, style):
    rows = [[f"{rtt / 1000:.3f}".replace(".", style[1]), -50] for rtt in rtts_ps]
    capture = read(tmp_path_factory.getbasetemp(), text_of(style[0], rows, ["rtt_ns", "rssi"]))
    assert column(capture.frames, "rtt_ps") == rtts_ps


def test_an_open_capture_is_not_exported_over_its_own_file(tmp_path):
    (tmp_path / "a.csv").write_text("rtt_ps,frequency_mhz\n5000,2484\n5000,5180\n5000,5955\n")
    capture = open_capture(tmp_path / "a.csv")
    assert capture.sessions["channel"].to_pylist() == [14, 36, None]
    with pytest.raises(InputError, match="also an input"):
        export(capture, tmp_path / "a.csv", force=True)


def test_rssi_in_some_sessions_and_truth_in_the_others_is_no_crash(tmp_path):
    rows = [
        f"{n // 20},{50000 + 37 * n * n % 9001},{'-50,' if n < 200 else ',7'}" for n in range(400)
    ]
    (tmp_path / "a.csv").write_text("\n".join(["session,rtt_ps,rssi_dbm,true_distance_m", *rows]))
    for kind in ("structured", "recorded"):
        assert fit(tmp_path / "a.csv", kind=kind).levels[0].error is not None
