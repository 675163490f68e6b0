import json

import pytest

from ftm_testbed import InputError
from support import logs
from support.sheets import cells, failures, read, said

RECORDS = [{"mac": "a", "range": 5.25, "rssi": -50}, {"mac": "b", "range": 7.5, "rssi": -60}]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
COLUMNS = {key: [record[key] for record in RECORDS] for key in RECORDS[0]}
JSON = {
    "lines": LINES,
    "lines amid a console's": "boot\n" + LINES.replace("{", "08:09:10.1 -> result {") + "bye\n",
    "lines with a cut first and last": '":{"range": 1}}\n' + LINES + '{"mac": "a", "range": 5',
    "lines with a cut last": LINES + '{"mac": "a", "range": 5',
    "an array": json.dumps(RECORDS),
    "an indented array": json.dumps(RECORDS, indent=2),
    "an array that was never closed": json.dumps(RECORDS * 2, indent=1)[:120],
    "indented objects": "".join(json.dumps(record, indent=1) for record in RECORDS),
    "inside an object": json.dumps({"phone": {"model": "x"}, "results": RECORDS}),
    "nested keys": json.dumps(
        [{"id": {"mac": r["mac"]}, "ftm": r | {"mac": None}} for r in RECORDS]
    ),
    "columns": json.dumps(COLUMNS),
    "pandas": json.dumps({key: dict(enumerate(values)) for key, values in COLUMNS.items()}),
    "pandas, split": json.dumps(
        {"columns": list(COLUMNS), "data": [[*r.values()] for r in RECORDS]}
    ),
    "by responder": json.dumps({"AP1": RECORDS[0], "AP2": RECORDS[1]}),
}


@pytest.mark.parametrize("form", JSON)
def test_json_in_its_usual_shapes(tmp_path, form):
    found = read(tmp_path, JSON[form])
    assert (cells(found, "range"), cells(found, "rssi")) == ([5.25, 7.5], [-50, -60])


def test_a_list_is_a_scan_or_a_session_and_keeps_what_is_above_it(tmp_path):
    text = "".join(json.dumps({"truth": n, "results": RECORDS}) + "\n" for n in (3, 4))
    found = read(tmp_path, text)
    assert (cells(found, "scan"), cells(found, "truth")) == ([0, 0, 1, 1], [3, 3, 4, 4])
    found = read(tmp_path, json.dumps([{"frames": [{"rtt": 2**47 + 1}] * 2}] * 2))
    assert (cells(found, "session"), cells(found, "rtt")) == ([0, 0, 1, 1], [2**47 + 1] * 4)


def test_a_nested_key_keeps_the_part_that_changes_its_meaning(tmp_path):
    record = {"distance": {"mm": 5250}, "ap": {"x": 1, "y": 2}, "actual": {"range": 5}}
    (sheet,) = read(tmp_path, json.dumps(record)).sheets
    assert sheet.names == ["distance.mm", "ap.x", "ap.y", "actual.range"]


def test_json_that_tells_its_responders_or_runs_apart_by_keys_or_words(tmp_path):
    (sheet,) = read(tmp_path, '{"range": {"AP1": 5, "AP2": 7}}').sheets
    assert sheet.names == ["AP1 range", "AP2 range"]
    assert cells(read(tmp_path, '{"5": [{"range": 5.5}], "9": [{"range": 9}]}'), "key") == [
        "5",
        "9",
    ]
    found = read(tmp_path, 'lab/a1 {"range": 5}\nlab/a2 {"range": 7}\n')
    assert cells(found, "wording") == ["lab a1", "lab a2"]


def test_json_records_without_a_measurement(tmp_path):
    others = '{"mac": "c", "status": 4}\n{"event": "boot"}\n\n{"error": "FTM timeout"}\n'
    found = read(tmp_path, LINES + others)
    assert (cells(found, "mac"), cells(found, "status")) == (list("abc"), [None, None, 4])
    assert failures(found) == [(6, "failed")]
    assert "skipped 1 line (first: line 4)" in said(found)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[{"range": 1},\n {"range": 2 3},\n {"range": 4}]', "damaged JSON.*line 2"),
        ('{"tof": 5, "a": {"b": 1}}', "Its keys are 'tof, b'.*--columns"),
        ('{"a":' * 50 + "1" + "}" * 50, "nested more than"),
        ('{"a":' * 100_000, "damaged JSON"),
    ],
    ids=["damaged", "unknown keys", "deep", "very deep"],
)
def test_json_that_cannot_be_used(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("got range={} rssi={}", "range"),
        ("range={},rssi={}", "range"),
        ("I (71) app: range_m = {} | rssi = {}", "range_m"),
        ("Distance: {} m, rssi: {} ", "Distance (m)"),
        ("Distance to AP 1: {} m, rssi: {}", "Distance (m)"),
        ("Distance - {} m, rssi - {}", "Distance (m)"),
        ("Distance:{}m\trssi:{}", "Distance (m)"),
        ("2025-06-07 08:09:10 Distance (m): {} rssi: {}", "Distance (m)"),
        ("[FTM] 02:00:00:00:00:0a range: {}; rssi: {}", "range"),
        ("{{'range': {}, 'ssid': 'my lab', 'rssi': {}}}", "range"),
        ("Result(mac=02:00:00:00:00:0a, range={}, rssi={})", "range"),
        ("Distance: {} m\nrssi: {}\n---", "Distance (m)"),
    ],
)
def test_keys_and_values(tmp_path, line, name):
    found = read(tmp_path, f"booting\n{line.format(5.25, -50)}\n{line.format(7.5, -60)}\n")
    assert (cells(found, name), cells(found, "rssi")) == (["5.25", "7.5"], ["-50", "-60"])


def test_other_lines_with_a_distance_are_not_measurements(tmp_path):
    others = "avg range=6.1 rssi=-55\nMax range: 100\nrtt=41 ns\nFTM failed\n"
    found = read(tmp_path, f"range=5.25 rssi=-50\n{others}range=7.25 rssi=-60\nrange=7")
    assert (cells(found, "range"), failures(found)) == (["5.25", "7.25"], [(5, "failed")])
    assert "(first: line 7): they are cut" in said(found)


def test_each_unit_has_its_own_sheet(tmp_path):
    found = read(tmp_path, "range: 5.2 m\nrange: 95 cm\nrange: 5.3 m\n")
    assert [(one.names, len(one.lines)) for one in found.sheets] == [
        (["range (m)"], 2),
        (["range (cm)"], 1),
    ]


def test_responders_and_sessions_come_from_the_words_before_the_keys(tmp_path):
    found = read(tmp_path, "AP1: range=5 | AP2: range=6\nAP1: range=7 | AP2: range=8\n")
    assert (cells(found, "responder"), cells(found, "scan")) == (["AP1", "AP2"] * 2, list("1122"))
    found = read(tmp_path, "Frame 0: rtt=5\nFrame 1: rtt=6\n" * 2)
    assert cells(found, "session") == list("1122")


def summaries(rows):
    return "".join(
        f"W (1) wifi:Starting FTM session with 02:00:00:00:00:0{n} in 50 mSec\n"
        "W (2) wifi:FTM session ends with 2 valid readings out of 2, Avg raw RTT: 42.500 nSec\n"
        + rows
        for n in (1, 2)
    )


@pytest.mark.parametrize(
    "rows",
    [
        "I (3) app: Frame 0: rssi=-40 | rtt=41250\nI (3) app: Frame 1: rssi=-41 | rtt=43750\n",
        "RTT: 41250 ps, RSSI: -40\nRTT: 43750 ps, RSSI: -41\n",
        "rtt,rssi\n41250,-40\n43750,-41\n",
        '{"rtt": 41250, "rssi": -40}\n{"rtt": 43750, "rssi": -41}\n',
    ],
)
def test_frames_that_a_program_prints_join_the_drivers_sessions(tmp_path, rows):
    recording = read(tmp_path, summaries(rows) + logs.failure(3)).recording
    assert recording.frames["rtt_ps"].to_pylist() == [41250, 43750] * 2
    assert recording.frames["session"].to_pylist() == [0, 0, 1, 1]
    assert recording.sessions["status"].to_pylist()[1:] == ["ok", "no_response"]


@pytest.mark.parametrize("rows", ["rtt=41\nrtt=44\n", "6.3,42,-40\n"])
def test_rows_that_are_not_frames_in_picoseconds_are_pointed_out(tmp_path, rows):
    found = read(tmp_path, summaries(rows))
    assert found.recording.frames["rtt_ps"].to_pylist() == [42_500] * 2
    assert "rows from line 3 on; name their columns" in said(found)


def test_names_by_place_are_for_tables_alone(tmp_path):
    recording = read(tmp_path, summaries(""), places="range,rssi").recording
    assert recording.frames["rtt_ps"].to_pylist() == [42_500] * 2
    for text in (LINES, "AP1: rssi=-50, range=5.25\n"):
        with pytest.raises(InputError, match="names its own values"):
            read(tmp_path, text, places="range,rssi")


def result(n, status=0):
    return (
        f"RangingResult: [status={status}, mac=02:00:00:00:00:0{n % 2}, peerHandle=<null>, "
        f"distanceMm={5000 + n}, distanceStdDevMm=90, rssi=-50, numAttemptedMeasurements=8, "
        f"numSuccessfulMeasurements=7, lci=[1, 0, 8], lcr=[], responderLocation=null, "
        f"timestamp={900 + n}, is80211mcMeasurement=true, frequencyMHz=-1, packetBw=2]"
    )


@pytest.mark.parametrize(
    "line",
    [
        "06-07 08:09:10.250  4100  4123 D Ranger  : {}",
        "[ 06-07 08:09:10.250  4100: 4123 D/Ranger ]\n{}\n",
        "D( 4100) onRangingResults(): [{}]  (Ranger)",
        '{{"logcatMessages": [{{"message": "{}"}}]}}',
    ],
)
def test_ranging_results_in_any_format_of_logcat(tmp_path, line):
    escaped = "\\u003d" if "message" in line else "="
    noise = "06-07 08:09:10.250  77  77 I Sensors : range=5.0 distance=3\n" * (escaped == "=")
    text = noise + "\n".join(line.format(result(n, n).replace("=", escaped)) for n in range(2))
    found = read(tmp_path, text)
    assert (cells(found, "distanceMm"), cells(found, "status")) == (["5000", "5001"], ["0", "1"])
    assert "frequencyMHz" not in found.sheets[0].names


def test_lists_of_results_that_are_logged_twice_or_cut(tmp_path):
    both = f"[{result(0)}, {result(1)}]"
    lines = [f"D/Service: results={both}", f"D/App: {both}", "E/App: onRangingFailure() code: 1"]
    lines += ["W/Tcp: RTT probe timed out", f"D/App: [{result(2)}, {result(3)[:85]}"]
    found = read(tmp_path, "\n".join(lines) + "\n")
    assert (cells(found, "distanceMm"), cells(found, "scan")) == (
        ["5000", "5001", "5002"],
        [1, 1, 5],
    )
    assert failures(found) == [(3, "failed")]
    assert "(first: line 2): they repeat" in said(found)
    assert "(first: line 5): they are cut" in said(found)
