"""Tables in text, whatever parts their cells and whatever surrounds them."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ftm_testbed.capture.importers.rows.by_header import by_header
from ftm_testbed.capture.importers.rows.by_look import any_layout, by_place
from ftm_testbed.capture.importers.rows.cells import DELIMITERS, SPACES, with_cells_rejoined
from ftm_testbed.capture.importers.rows.collecting import read_tables
from ftm_testbed.capture.importers.rows.layouts import Layout
from ftm_testbed.capture.importers.rows.lines import Lines
from ftm_testbed.capture.importers.rows.prefixes import STAMP, Change, doubtful_prefixes
from ftm_testbed.capture.importers.sheet import Guide, Sheet

_LINES_SEARCHED = 10_000
_Finder = Callable[[Lines, Sequence[str]], Layout | None]


def read_delimited(
    lines: Lines, guide: Guide, delimiters: Sequence[str] = DELIMITERS
) -> list[Sheet]:
    """Return the tables that have what the guide asks for."""
    find = by_place if guide.places else by_header
    return _read(lines, guide, delimiters, lambda head, among: find(head, guide, among))


def read_any_table(
    lines: Lines, guide: Guide, delimiters: Sequence[str] = DELIMITERS
) -> list[Sheet]:
    """Return the largest table, whatever it holds, so that the user can be asked."""
    return _read(lines, replace(guide, places=()), delimiters, any_layout)


def read_table_of_lists(lines: Lines, guide: Guide) -> list[Sheet]:
    """Return a table whose measurements are named inside a quoted cell, and not by its header."""
    if not any(re.search(r'(^|[,;\t])"[^"]*=', line) for _, line in lines.part(1, 20).filled()):
        return []
    sheets = read_any_table(lines, guide)
    return sheets if sheets and any(map(guide.role_of, sheets[0].names or ())) else []


def read_ftm_ns3(lines: Lines, guide: Guide) -> list[Sheet]:
    """Two columns are too little to go by. But no radio has such an RSSI: fractional, or fixed."""
    rows = [line.split() for _, line in lines.part(0, _LINES_SEARCHED).filled()]
    whole = rows[:-1] or rows
    if not all(re.fullmatch(r"-?\d+ (0|-\d+([.,]\d+)?)", " ".join(row)) for row in whole):
        return []
    powers = {row[-1] for row in whole}
    fixed = len(powers - {"0"}) <= 1 and len(rows) >= 20
    if guide.places or not (fixed or any(re.search(r"[.,]\d{3}", power) for power in powers)):
        return []
    layout = Layout(
        delimiter=SPACES,
        names=["rtt_ps", "rssi_dbm"],
        roles=["measure", "number"],
        probes=[0],
        rows=whole[:1],
    )
    return read_tables(lines, layout, guide, [SPACES])


def _read(lines: Lines, guide: Guide, delimiters: Sequence[str], find: _Finder) -> list[Sheet]:
    # Excel's way to name the delimiter.
    if stated := re.fullmatch(r'"?sep=([;,|\t])"?[;,\t]*\n', lines.array[0].as_py(), re.IGNORECASE):
        delimiters, lines = [stated[1], *delimiters], lines.replaced(r'(?i)^"?sep=."?[;,\t]*')
    lines = with_cells_rejoined(lines)
    found = list(_readings(lines.part(0, _LINES_SEARCHED), delimiters, find))
    if not found:
        return []
    layout, change, _ = max(found, key=lambda one: (one[0].score, one[2]))
    lines = lines.replaced(*change) if change else lines
    return read_tables(lines, layout, guide, delimiters)


def _readings(
    head: Lines, delimiters: Sequence[str], find: _Finder
) -> Iterator[tuple[Layout, Change | None, int]]:
    """Yield the layout with and without each doubtful prefix, and its rank among equally good."""
    if plain := find(head, delimiters):
        yield plain, None, 0
    sample = head.at(np.arange(0, len(head), 1 + len(head) // 500))
    for kind, change in doubtful_prefixes(list(filter(str.strip, sample))).items():
        if layout := find(head.replaced(*change), delimiters):
            header = head.array[layout.header_line - 1].as_py() if layout.header_line else ""
            # A time is no column if the header has one too, or if no delimiter follows it.
            is_prefix = re.match(STAMP, header) or layout.delimiter not in (SPACES, "\t")
            yield layout, change, 1 if kind == "time" and is_prefix else -1
