import pytest

from ftm_testbed import InputError
from support.sheets import cells, failures, read, said

LINES = ["session,rtt_ps,rssi", "1,41250,-50", "1,-1563,-51", "2,43750,-52"]
TABLE = "".join(f"{line}\n" for line in LINES)
RTTS = ["41250", "-1563", "43750"]

PREFIXES = {
    "idf.py": "2025-06-07 08:09:1{} ",
    "PlatformIO": "08:09:1{}.250 > ",
    "Arduino": "08:09:1{}.250 -> ",
    "VS Code": "08:09:1{}:250 -> ",
    "minicom": "[2025-06-07 08:09:1{}] ",
    "Tera Term": "[Sat Jun 07 08:09:1{}.250 2025] ",
    "Tera Term, elapsed": "[0 00:00:1{}.250] ",
    "tio": "[08:09:1{}.250] ",
    "CoolTerm": "2025-06-07 08:09:1{}.250\t",
    "CoolTerm, twelve hours": "8:09:1{} PM\t",
    "ts": "Jun 07 08:09:1{} ",
    "ISO": "2025-06-07T08:09:1{}.250+02:00: ",
    "idf.py and the logger": "2025-06-07 08:09:1{} \x1b[0;32mI (512) app: ",
    "Python's logging": "2025-06-07 08:09:1{},250 - serial - INFO - ",
    "logcat, threadtime": "06-07 08:09:1{}.250  4100  4123 D Ranger  : ",
    "logcat, time": "06-07 08:09:1{}.250 D/Ranger  ( 4100): ",
    "Android Studio, old": "2025-06-07 08:09:1{}.250 4100-4123/org.lab.app D/Ranger: ",
    "Android Studio": "2025-06-07 08:09:1{}.250  4100-4123  Ranger    org.lab.app     D  ",
}
UNTIMED = ["D/Ranger  ( 410{}): ", "[  41{}][I][main.cpp:7] loop(): ", "COM3 {}< RX: ", "DATA:"]


def prefixed(prefix, lines=LINES):
    return "".join(f"{prefix.format(at)}{line}\r\n" for at, line in enumerate(lines))


@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
@pytest.mark.parametrize("monitor", PREFIXES)
def test_a_monitors_prefix_is_taken_off_and_gives_the_time(tmp_path, monitor, delimiter):
    found = read(tmp_path, prefixed(PREFIXES[monitor], [x.replace(",", delimiter) for x in LINES]))
    (sheet,) = found.sheets
    assert (sheet.names, cells(found, "session")) == (["session", "rtt_ps", "rssi"], list("112"))
    assert list(sheet.times_s - sheet.times_s[0]) == pytest.approx([0, 1, 2], abs=1e-3)


@pytest.mark.parametrize("prefix", [*PREFIXES.values(), *UNTIMED])
def test_a_prefix_before_rows_without_a_header(tmp_path, prefix):
    found = read(tmp_path, prefixed(prefix, LINES[1:]), places="session,rtt,rssi")
    assert (cells(found, 0), cells(found, 1)) == (list("112"), RTTS)


@pytest.mark.parametrize("time", ["08:09:10", "2025-06-07 08:09:10", "6/7/2025 8:09:10 PM"])
@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_a_column_of_times_is_no_prefix(tmp_path, time, delimiter):
    found = read(tmp_path, f"time,rtt_ps\n{time},41250\n{time},43750\n".replace(",", delimiter))
    assert (cells(found, "time"), cells(found, "rtt_ps")) == ([time] * 2, ["41250", "43750"])


def test_a_word_before_a_few_rows_is_no_prefix(tmp_path):
    found = read(tmp_path, "5.25,-50\n5.75,-52\nMean: 5.5,-51\n", places="range,rssi")
    assert "5.5" not in cells(found, 0)


def test_the_clock_runs_past_midnight(tmp_path):
    (sheet,) = read(tmp_path, "rtt_ps\n[23:59:59.5] 41250\n[00:00:01.0] 43750\n").sheets
    assert sheet.times_s[1] - sheet.times_s[0] == 1.5


FORMS = {
    "CR, then one LF": TABLE.replace("\n", "\r") + "\n",
    "CR CR LF": TABLE.replace("\n", "\r\r\n"),
    "LF CR": TABLE.replace("\n", "\n\r"),
    "mixed line ends": "{}\n{}\r{}\r\n{}\n".format(*LINES),
    "no last line end": TABLE[:-1],
    "Ctrl-Z": TABLE + "\x1a",
    "PuTTY": "=~=~=~=~=~=~= PuTTY log 2025.06.07 08:09:10 =~=~=~=~=~=~=\n" + TABLE,
    "noise at a wrong baud rate": bytes(range(256)) * 3 + b"\n" + TABLE.encode(),
    "joined files": ("\ufeff" + "\n".join(LINES[:2]) + "\n\ufeff" + "\n".join(LINES[::2])).replace(
        "2,43750,-52", ""
    )
    + "\n"
    + LINES[3]
    + "\n",
    "sep=": '"sep=;"\n' + TABLE.replace(",", ";"),
    "NumPy": "# made by a script\n# " + TABLE.replace(",", " ") + "# 1 2 3\n",
    "MATLAB": "% " + TABLE.replace(",", "\t"),
    "R": '"session" "rtt_ps" "rssi"\n"1" 1 41250 -50\n"2" 1 -1563 -51\n"3" 2 43750 -52\n',
    "R, commas": '"session","rtt_ps"\n"4",1,41250\n"7",1,-1563\n"9",2,43750\n',
    "R, write.csv": '"","session","rtt_ps"\n"1",1,41250\n"2",1,-1563\n"3",2,43750\n',
    "pandas, printed": "   rtt_ps  rssi\n0   41250   -50\n1   -1563   -51\n2   43750   -52\n",
    "R, printed": "  session rtt_ps\n1 1 41250\n2 1 -1563\n3 2 43750\n",
    "other types of row": "type,rtt_ps\n" + "".join(f"RTT,{x}\n" + "ACC,1,2,9\n" * 2 for x in RTTS),
    "Markdown": "| rtt_ps | rssi |\n|---:|:---|\n| 41250 | -50 |\n| -1563 | -5 |\n| 43750 | -2 |\n",
    "commas in the header only": "# session, rtt_ps, rssi\n"
    + "\n".join(LINES[1:]).replace(",", " "),
    "spaces in the header only": "session rtt_ps rssi\n" + "\n".join(LINES[1:]),
    "names with spaces": "AP name   rtt_ps\na 41250\na -1563\na 43750\n",
    "a date and a time in spaces": "time rtt_ps\n"
    + "".join(f"2025-06-07 08:09:10 {x}\n" for x in RTTS),
    "a time added to each row": "rtt_ps,rssi\n" + "".join(f"08:09:10,{x},-50\n" for x in RTTS),
    "a longer header": TABLE.replace("rssi", "rssi,bandwidth,truth"),
    "a shorter header": TABLE.replace(",rssi", ""),
    "a remark after a row": TABLE.replace("-51", "-51,someone walked by"),
    "a comment like a row": TABLE + "#2,99999,-52\n",
    "sparse": ";;;;\n;;;;\n" + "".join(f";{x.replace(',', ';')};;\n;;;;;\n" for x in LINES),
    "figures beside the header": "rtt_ps,rssi,,Mean,27812\n41250,-5,,,\n-1563,-5,,,\n43750,-5,,,\n",
    "settings above": "Distance,Height\n5,1.2\n\nRange test\n" + TABLE,
    "prose above": "set range\nbooting the radio now\nretry 1\nretry 2\nretry 3\n" + TABLE,
    "a value above": "Distance,5\nDistance: 5 m\n" + TABLE,
    "prose between": TABLE.replace("2,43", "Measuring distance now\nrange\n2,43"),
    "a cell of two lines": 'rtt_ps,note\n41250,"door\n7,open"\n-1563,\n43750,\n',
    "each row in one cell": "".join(f'"{line}"\n' for line in LINES),
    "bytes that Python printed": "".join(f"b'{line}\\r\\n'\n" for line in LINES),
    "a long boot below the header": TABLE.replace("rssi\n", "rssi\n" + "load:0x3f\n" * 300),
    "a stray quote": TABLE.replace("1,-15", 'boot "x\n1,-15'),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_as_programs_write_it(tmp_path, form):
    assert cells(read(tmp_path, FORMS[form]), "rtt_ps") == RTTS


def test_headers_of_two_lines(tmp_path):
    assert read(tmp_path, "range_m,rssi\nm,\n5,-50\n").sheets[0].names == ["range_m", "rssi"]
    assert read(tmp_path, "rtt,rssi\nns,dBm\n41,-50\n").sheets[0].names == [
        "rtt (ns)",
        "rssi (dBm)",
    ]
    assert read(tmp_path, '"rtt\n(ns)",rssi\n41,-50\n').sheets[0].names == ["rtt (ns)", "rssi"]
    assert read(tmp_path, "rtt (ns) rssi (dBm)\n41 -50\n").sheets[0].names[0] == "rtt (ns)"
    (sheet,) = read(tmp_path, ",AP1,,AP2,\nx,range,rssi,range,rssi\n1,5,-50,6,-60\n").sheets
    assert sheet.names == ["x", "AP1 range", "AP1 rssi", "AP2 range", "AP2 rssi"]


@pytest.mark.parametrize(
    ("second", "names"),
    [
        ("session,rtt_ns,rssi\n3,41.2,-50", ["session", "rtt_ns", "rssi"]),
        ("rssi,session,rtt_ps\n-50,3,41250", ["rssi", "session", "rtt_ps"]),
        ("session;rtt_ns\n3;41,2", ["session", "rtt_ns"]),
        ("session rssi tof_ns\n3 1 41.2", ["session", "rssi", "tof_ns"]),
        ("session,tof,rssi\n3,41.2,-50", ["session", "tof", "rssi"]),
        ("session,rtt_ps,rssi,ap\n3,41250,-50,a", ["session", "rtt_ps", "rssi", "ap"]),
    ],
)
def test_a_new_header_begins_a_new_sheet(tmp_path, second, names):
    sheets = read(tmp_path, f"{TABLE}{TABLE}\n{second}\n{TABLE}").sheets
    assert [(one.names, list(one.lines)) for one in sheets] == [
        (LINES[0].split(","), [2, 3, 4, 6, 7, 8]),
        (names, [11]),
        (LINES[0].split(","), [13, 14, 15]),
    ]


def test_a_new_line_of_units_begins_a_new_sheet(tmp_path):
    sheets = read(tmp_path, "rtt,rssi\nps,dBm\n41250,-50\nrtt,rssi\nns,dBm\n41.2,-50\n").sheets
    assert [one.names[0] for one in sheets] == ["rtt (ps)", "rtt (ns)"]


@pytest.mark.parametrize(
    ("text", "places", "message"),
    [
        ("session,rtt_ps\n1,7,41250\n2,7,43750\n", "", "first field may be a row number"),
        ("distance_m,rssi\n5,25,-50\n5,5,-51\n", "", "may have a comma in it"),
        ("time,rtt_ps\nJun 7, 2025,41250\n", "", "may have a comma in it"),
        (
            TABLE + "session,rssi,rtt_ps\n3,-50,41250\n",
            "session,rtt,rssi",
            ":5: this header differs",
        ),
        ("rtt_ps,rssi\n", "", "a header, but no rows"),
        (bytes(range(256)) * 9, "", "is not text"),
    ],
)
def test_what_could_shift_a_column_is_refused(tmp_path, text, places, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, places=places)


def test_rows_of_two_widths(tmp_path):
    good, lost = "7,5.25,lab,5180,16,\n", "7,0,lab,\n"
    for rows in (good * 5 + lost * 2, lost * 5 + good * 2):
        found = read(tmp_path, f"n,distance,ap,\n{rows}build,Pixel 7,34,14,REL,1,2")
        assert len(cells(found, "distance")) == 7
        assert "skipped 1 line (first: line 9)" in said(found)


def test_a_short_row_that_reports_a_failure_is_kept(tmp_path):
    good = "5,5.25,7,-50,lab\n"
    found = read(tmp_path, f"truth,range,n,rssi,ap\n{good * 30}*,0,0,0\n5,5.5,7,-5\n{good}")
    assert cells(found, "range")[-3:] == ["5.25", "0", "5.25"]


def test_a_table_with_named_values_in_a_cell_stays_a_table(tmp_path):
    (sheet,) = read(
        tmp_path, "scan,found\n" + '1,"[[mac=a, range=5], [mac=b, range=7]]"\n' * 2
    ).sheets
    assert sheet.names == ["scan", "found"]


def test_lines_that_ran_together_or_lost_cells_are_no_rows(tmp_path):
    found = read(tmp_path, TABLE + "2,412,41250,-50\n2,41\n" + LINES[1] + "\n")
    assert cells(found, "rtt_ps") == [*RTTS, "41250"]
    assert "skipped 2 lines (first: line 5): they do not have 3 fields" in said(found)


@pytest.mark.parametrize(
    ("before", "last", "is_kept"),
    [
        ("41250 43750 42188", "42", False),
        ("41250 43750 42188", "4218", False),
        ("41250 43750 42188", "42187", True),
        ("10938 12500 10156", "9375", True),
        ("5.20 5.35 5.10", "5.2", False),
        ("5.25 5.35 5.15", "5.", False),
        ("5.25 5.35 5.15", "5.2", True),
        ("15.25 15.3 15.15", "1", False),
        ("10.5 10.5 10.5", "10", False),
        ("10.5 10.5 10.5", "2", True),
        ("-51 -52 -50", "-5", False),
        ("-51 -52 -50", "-", False),
        ("-51 -52 -50", "", False),
        ("41250 0 42188", "0", True),
        ("41250 43750 42188", "-1", True),
    ],
)
def test_a_last_line_without_its_end(tmp_path, before, last, is_kept):
    text = "session,range\n" + "\n".join(f"1,{x}" for x in [*before.split(), last])
    found = read(tmp_path, text)
    assert len(cells(found, "range")) == 3 + is_kept
    assert is_kept or "the file ends in the middle" in said(found)
    assert len(cells(read(tmp_path, text + "\n"), "range")) == 4


def test_a_last_value_that_may_be_cut_is_doubted(tmp_path):
    found = read(tmp_path, "rtt_ps\n900\n41250\n7000\n412")
    assert "its last value, 412, may be cut short" in said(found)


@pytest.mark.parametrize(
    ("first", "is_kept"),
    [("2.45", False), (".45", False), ("45", False), ("5", False), ("9.90", True), ("31.50", True)],
)
def test_a_first_line_that_lost_its_start(tmp_path, first, is_kept):
    text = "".join(f"{x},-60\n" for x in [first, "12.45", "12.90", "11.70", "12.15"])
    assert len(cells(read(tmp_path, text, places="range,rssi"), 0)) == 4 + is_kept
    assert len(cells(read(tmp_path, "range,rssi\n" + text), 0)) == 5


SILENT = "E (71) wifi:No FTM Measurements received from responder!\nFTM Error: \n"
INVALID = "E (72) wifi:No valid FTM Measurements found!\nFTM Error: FAIL\n"


def test_a_sketchs_failures_are_counted_once_each(tmp_path):
    text = f"{SILENT}4.5,30,-50\n{SILENT}{INVALID}FTM Error: NO_RESPONSE\n4.8,32,-51\n{INVALID}"
    for places in ("", "range,-,rssi"):
        found = read(tmp_path, text, places=places)
        assert (found.recording, cells(found, 0)) == (None, ["4.5", "4.8"])
        assert [line for line, _ in failures(found)] == [1, 4, 6, 8, 10]


@pytest.mark.parametrize(
    ("prose", "failed"),
    [
        ("FTM session failed\nFTM session failed", 2),
        ("Ranging with AP 2 timed out", 1),
        ("onRangingFailure() code: 1", 1),
        ("FTM failed\n0,0,-51", 0),
        ("Ranging error: 0.3 m", 0),
        ("FTM sessions: 9, failed: 0", 0),
        ("3 measurements failed", 0),
        ("FTM timeout = 500 ms", 0),
        ("MQTT connection failed", 0),
    ],
)
def test_what_reports_a_failure(tmp_path, prose, failed):
    assert len(failures(read(tmp_path, f"{TABLE}{prose}\n{LINES[1]}\n"))) == failed


NAMES = {
    "cp1252": ["Küche", "Köche"],
    "cp1251": ["Кухня", "Холл"],
    "gbk": ["厨房", "走廊"],
    "shift_jis": ["研究室", "ろうか"],
    "cp949": ["연구실", "복도"],
    "cp1250": ["Kuchyň", "Předsíň"],
    "cp850": ["Küche", "Kéche"],
}


@pytest.mark.parametrize("encoding", NAMES)
def test_a_code_page_never_merges_names_and_can_be_named(tmp_path, encoding):
    data = "".join(["ap,range\n", *(f"{x},5.2\n" for x in NAMES[encoding])]).encode(encoding)
    guessed = read(tmp_path, data)
    assert len(set(cells(guessed, "ap"))) == 2
    assert "--encoding" in said(guessed)
    named = read(tmp_path, data, encoding=encoding)
    assert (cells(named, "ap"), said(named)) == (NAMES[encoding], "")


def test_noise_does_not_make_utf_8_doubtful(tmp_path):
    found = read(tmp_path, b"\xff\x02\xfe\x81\n" + "ap,range\nKüche,5.2\n".encode())
    assert cells(found, "ap") == ["Küche"]
    assert "encoding" not in said(found)


@pytest.mark.parametrize("encoding", ["latin-99", "hex", "idna"])
def test_an_unknown_encoding_is_refused(tmp_path, encoding):
    with pytest.raises(InputError, match="not the name of a text encoding"):
        read(tmp_path, TABLE, encoding=encoding)
