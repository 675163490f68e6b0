"""Count the failed requests that a program reports in prose, between the rows that it prints."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from ftm_drivers.esp32.console_log import ConsoleLog
from ftm_drivers.session import OK
from ftm_testbed.capture.importers.rows.prefixes import RESPONDER
from ftm_testbed.capture.importers.sheet import Failure, Sheet

_SUBJECT = r"(?:(?<![a-z])(?:ftm|rtt|ranging|measurement)|onRanging)"
_FAILED = r"(?:fail(?:ed|ure)?|timed[ _]out|time-?out|no[ _](?:response|answer|reply))(?![a-z])"
_REPORT = re.compile(
    rf"{_SUBJECT}.{{0,60}}{_FAILED}|{_FAILED}.{{0,20}}{_SUBJECT}|^\W{{0,4}}(?:{_FAILED}|error)\W*$"
    r"|FTM Error|No (?:valid )?FTM Measurements|no (?:response|answer|reply) from"
    rf"|(?:{RESPONDER.pattern}|\b(?:anchor|ap|responder)[=:] ?\w+)\W{{1,4}}{_FAILED}",
    re.IGNORECASE,
)
# Totals and settings, such as "3 failed", "failed: 0" and "timeout = 500 ms".
_NO_REPORT = re.compile(
    r"(?<![\w:#])(?<!session )(?<!ap )\d+ (?:\w+ )?fail|fail\w* ?[:=] ?(?:0|false)\b"
    r"|time-?out ?(?:[:=]|is|of|set to)? ?\d|total|rate\b|retrying in|^\s*#"
    r"|connect\w* to\b|from (?:\w+ )?(?:server|host|broker)",
    re.IGNORECASE,
)


def is_failure(line: str) -> bool:
    return bool(_REPORT.search(line[:300])) and not _NO_REPORT.search(line[:300])


def with_failures(
    sheet: Sheet, others: Sequence[tuple[int, str]], measures: Sequence[int]
) -> tuple[Sheet, list[tuple[int, str]]]:
    """Give a sheet the failures that these other lines report, and return the rest of them.

    `measures` are the places of its measurements.
    """
    reports = {number: line for number, line in others if is_failure(line)}
    gaps, void_rows = [], []
    for gap, group in groupby(reports, lambda number: int(np.searchsorted(sheet.lines, number))):
        numbers = list(group)
        gaps.append(_failures({number: reports[number] for number in numbers}))
        void_rows.append(
            sum(
                0 <= row < len(sheet.lines)
                and abs(int(sheet.lines[row]) - number) <= 2
                and all(is_void(sheet.columns[at][row].as_py()) for at in measures)
                for row, number in ((gap - 1, numbers[0]), (gap, numbers[-1]))
            )
        )
    # A program that also prints a row such as 0,0,-55 for each failure has counted it already.
    is_habit = np.count_nonzero(void_rows) >= 0.8 * len(gaps)
    failures = [one for n, gap in zip(void_rows, gaps, strict=True) for one in gap[n * is_habit :]]
    return replace(sheet, failures=failures), [one for one in others if one[0] not in reports]


def is_void(cell: object) -> bool:
    """Whether a measurement's cell is empty, or holds a usual mark of a failure."""
    return re.fullmatch(r"\s*(?:0|-1)(?:[.,]0*)?\s*|\D*", str(cell)) is not None


def _failures(reports: Mapping[int, str]) -> list[Failure]:
    """Between two rows, one failure may take several lines."""
    log, numbers = ConsoleLog(), list(reports)
    wordings: dict[str, list[Failure]] = defaultdict(list)
    for number, line in reports.items():
        log.feed(line)
        wording = re.sub(r"\b[0-9a-fA-F]{2}\b|\d+", "", line)
        wordings[wording].append(Failure(number, "failed", line.strip()[:200]))
    known = [
        Failure(numbers[one.line - 1], one.status, one.detail)
        for one in log.sessions
        if one.status and one.status != OK
    ]
    # In a program's own words, the commonest wording comes once for each failure.
    return max([known, *wordings.values()], key=len)
