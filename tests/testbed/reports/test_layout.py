from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from ftm_testbed.reports.layout import lines_of, width_of
from ftm_testbed.reports.tables import TextTable

NAMES = st.text("ab _/-:測́\n\x1b", max_size=120)
NUMBERS = st.floats(-1e9, 1e9).map("{:+,.3f}".format)


@st.composite
def tables(draw):
    is_words = draw(st.lists(st.booleans(), min_size=1, max_size=14))
    headers = [f"{draw(NAMES)}{'h' * (at + 1)}" for at in range(len(is_words))]
    row = st.tuples(*(NAMES if words else NUMBERS for words in is_words)).map(list)
    left = tuple(header for header, words in zip(headers, is_words, strict=True) if words)
    return TextTable(headers, draw(st.lists(row, max_size=3)), left)


@given(tables(), st.sampled_from([None, 40, 60]))
def test_any_table_fits_and_no_number_is_cut(table, columns):
    lines = lines_of([table], columns)
    assert max(map(width_of, lines)) <= (columns or 80)
    assert not any("\x1b" in line or "\n" in line for line in lines)
    shown = Counter(word.rstrip(",.") for line in lines for word in line.split())
    for row in table.rows:
        cells = zip(table.headers, row, strict=True)
        assert all(shown[cell] for header, cell in cells if header not in table.left)


def test_constants_go_above_and_unknown_columns_vanish():
    headers = ["file", "channel", "MHz", "loss dB", "tap", "failed", "error m"]
    rows = [["a", "6", "20", "62", "-", "0", "+1.76"], ["b", "6", "20", "62", "-", "0", "+6.62"]]
    assert lines_of([TextTable(headers, rows, left=("file",), kept=("failed",))]) == [
        "In every row: channel 6, 20 MHz, loss 62 dB.",
        "file  failed  error m",
        "----  ------  -------",
        "a          0    +1.76",
        "b          0    +6.62",
    ]


def test_a_split_table_repeats_the_columns_that_tell_its_rows_apart():
    rows = [[a, b, *(f"{n}{b}00,000.000" for n in range(1, 9))] for a in "xy" for b in "12"]
    lines = lines_of([TextTable(["a", "b", *"cdefghij"], rows)])
    assert [line[:4] for line in lines if line[:1] in ("x", "y")] == [
        "x  1",
        "x  2",
        "y  1",
        "y  2",
    ] * 2


def test_words_wrap_before_a_table_is_split():
    rows = [["the long corridor " * 6, "1.00"], ["hall", "2.00"]]
    lines = lines_of([TextTable(["where", "error m"], rows, left=("where",))])
    assert [line.split()[-1] for line in lines[2:]] == ["1.00", "corridor", "2.00"]


def test_sentences_wrap_only_in_a_terminal_and_a_path_stays_whole():
    path = "/data" * 12
    said = f"  device  the first board is at {path} now"
    assert lines_of([said]) == [said]
    assert lines_of([said], 40) == [
        "  device  the first board is at",
        f"{' ' * 10}{path}",
        f"{' ' * 10}now",
    ]
