"""Lay out a view for a terminal, so that every table fits and no number is cut.

A table that is too wide first wraps its headers, and then its words. If that is not enough, it is
split into several tables, each of which repeats the columns that tell the rows apart.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from ftm_drivers.textfiles import legible
from ftm_testbed.reports.tables import USUAL_COLUMNS, TextTable

_MOST_KEYS = 4
_GAP = "  "
#: A MAC address is not broken.
_NARROWEST_WORDS = 17
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
#: A line may end after a space, or in a word that is too long, after one of these marks.
_WORDS = re.compile(r" *[^ ]+ *")
_PIECES = re.compile(r"[^_/\\:-]+[_/\\:-]*|[_/\\:-]+")


def printable(text: str) -> str:
    """Names and notes come from files, and must never act as terminal codes."""
    return _CONTROL.sub("?", legible(text))


def lines_of(parts: Iterable[str | TextTable], columns: int | None = None) -> list[str]:
    """Without `columns`, as for a pipe, tables take 80 and each sentence stays on one line."""
    lines: list[str] = []
    after_table = is_caption = False
    for part in parts:
        if isinstance(part, TextTable):
            new = list(_table_lines(part, columns or USUAL_COLUMNS))
        else:
            new = printable(part).split("\n")
            if columns:
                new = [piece for line in new for piece in _sentence_lines(line, columns)]
        is_table = isinstance(part, TextTable)
        # A sentence that sets itself apart before a table is its caption, and stays with it.
        if (after_table or (is_table and not is_caption)) and lines and new[0]:
            lines.append("")
        lines += new
        after_table, is_caption = is_table, not new[0]
    return lines


def width_of(text: str) -> int:
    """Count the cells that a terminal gives this text: Chinese takes two, and an accent none."""
    if text.isascii():
        return len(text)
    return sum(
        0
        if unicodedata.category(letter) in ("Mn", "Me", "Cf")
        else 1 + (unicodedata.east_asian_width(letter) in "WF")
        for letter in text
    )


def _sentence_lines(line: str, columns: int) -> list[str]:
    """Indent what follows the first line. A long word, such as a path, is left whole to copy."""
    label = re.match(r" +\S+ {2,}|\S+ {2,}| *", line)
    indent = " " * min(max(label.end() if label else 0, 2), columns // 3)
    first, *rest = _filled(_WORDS.findall(line), columns, columns - len(indent))
    return [first, *(indent + later for later in rest)]


def _filled(pieces: Iterable[str], first_width: int, later_width: int) -> list[str]:
    lines = [""]
    for piece in pieces:
        room = first_width if len(lines) == 1 else later_width
        if lines[-1] and width_of((lines[-1] + piece).rstrip()) > room:
            lines.append("")
        lines[-1] += piece
    return [line.rstrip() for line in lines]


def _wrapped(text: str, width: int) -> list[str]:
    if width_of(text) <= width:
        return [text]

    def split(word: str) -> list[str]:
        if width_of(word.rstrip()) <= width:
            return [word]
        pieces = _PIECES.findall(word)
        return list(word) if len(pieces) == 1 else [bit for one in pieces for bit in split(one)]

    return _filled((piece for word in _WORDS.findall(text) for piece in split(word)), width, width)


def _table_lines(whole: TextTable, columns: int) -> Iterator[str]:
    constants, table = whole.without_constants()
    for line in printable(constants).split("\n") if constants else ():
        yield from _wrapped(line, columns)
    headers = [_one_line(header) for header in table.headers]
    cells = [[_one_line(row[at]) for row in table.rows] for at in range(len(headers))]
    is_words = [header in table.left for header in table.headers]
    sizes = [_sizes(*column, columns) for column in zip(headers, cells, is_words, strict=True)]
    keys = _keys(table)
    for number, block in enumerate(_blocks([size[-1] for size in sizes], keys, columns)):
        if number:
            yield ""
        titles = [headers[at] for at in block]
        widths = _widths(titles, [sizes[at] for at in block], columns)
        sides = [is_words[at] for at in block]
        yield from _row_lines(titles, widths, sides, is_header=True)
        yield _GAP.join("-" * width for width in widths)
        for row in zip(*(cells[at] for at in block), strict=True):
            yield from _row_lines(row, widths, sides)


def _keys(table: TextTable) -> list[int]:
    if named := [at for at, header in enumerate(table.headers) if header in table.keys]:
        return named
    counts = range(1, _MOST_KEYS + 1)
    enough = (n for n in counts if len({tuple(row[:n]) for row in table.rows}) == len(table.rows))
    return list(range(next(enough, 1)))


def _one_line(text: str) -> str:
    return printable(text).replace("\n", " ")


def _sizes(header: str, cells: list[str], is_words: bool, columns: int) -> tuple[int, int, int]:
    """Return a column's width with nothing wrapped, its header wrapped, and its words too."""
    widest = max(map(width_of, cells), default=1)
    pieces = [piece for word in header.split() for piece in _PIECES.findall(word)]
    of_header = min(max(map(width_of, pieces), default=1), _NARROWEST_WORDS)
    # No number is half a line long, so such a column holds words, whatever it was declared as.
    may_wrap = is_words or widest > columns // 2
    least = min(widest, _NARROWEST_WORDS) if may_wrap else widest
    return max(widest, width_of(header), 1), max(widest, of_header), max(least, of_header)


def _span(widths: Iterable[int]) -> int:
    return sum(width + len(_GAP) for width in widths) - len(_GAP)


def _blocks(least: list[int], keys: list[int], columns: int) -> list[list[int]]:
    """Share the columns among as few tables as will fit."""
    everything = list(range(len(least)))
    if _span(least) <= columns:
        return [everything]
    while keys and _span([*(least[at] for at in keys), max(least)]) > columns:
        keys = keys[:-1]
    blocks = [list(keys)]
    for at in everything:
        if at not in keys:
            if blocks[-1] != keys and _span(least[one] for one in [*blocks[-1], at]) > columns:
                blocks.append(list(keys))
            blocks[-1].append(at)
    return blocks


def _widths(headers: list[str], sizes: list[tuple[int, int, int]], columns: int) -> list[int]:
    """Narrow very long words first, then headers by as few lines as will do, then any words."""
    widths = [min(size[0], max(columns, size[2])) for size in sizes]

    def height(at: int) -> int:
        return len(_wrapped(headers[at], widths[at] - 1))

    while _span(widths) > columns:
        by_header, by_words = (
            [at for at, size in enumerate(sizes) if widths[at] > size[stage]] for stage in (1, 2)
        )
        longest = max(by_words, key=widths.__getitem__, default=0)
        if by_header and not (by_words and widths[longest] > columns // 2):
            at = min(by_header, key=height)
            lines = _wrapped(headers[at], widths[at] - 1)
            widths[at] = max(sizes[at][1], *map(width_of, lines))
        elif by_words:
            widths[longest] -= 1
        else:
            break
    return widths


def _row_lines(
    cells: Iterable[str], widths: list[int], is_words: list[bool], is_header: bool = False
) -> Iterator[str]:
    stacks = [_wrapped(cell, width) for cell, width in zip(cells, widths, strict=True)]
    if is_header:  # Headers rest on the rule below them.
        height = max(map(len, stacks))
        stacks = [[""] * (height - len(stack)) + stack for stack in stacks]
    for line in zip_longest(*stacks, fillvalue=""):
        padded = []
        for text, width, is_left in zip(line, widths, is_words, strict=True):
            room = " " * (width - width_of(text))
            padded.append(text + room if is_left else room + text)
        yield _GAP.join(padded).rstrip()
