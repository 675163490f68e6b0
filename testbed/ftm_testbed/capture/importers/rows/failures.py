"""Count the failed requests that a program reports in prose, between the rows that it prints."""

import re
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from ftm_drivers.esp32.console_log import ConsoleLog
from ftm_drivers.session import OK
from ftm_sim.arrays import Integers
from ftm_testbed.capture.importers.sheet import Failure

_SUBJECT = r"(?:(?<![a-z])(?:ftm|rtt|ranging|measurement)|onRanging)"
_FAILED = r"(?:fail(?:ed|ure)?|timed[ _]out|time-?out|no[ _](?:response|answer|reply))(?![a-z])"
_REPORT = re.compile(
    rf"{_SUBJECT}.{{0,60}}{_FAILED}|{_FAILED}.{{0,20}}{_SUBJECT}|^\W{{0,4}}(?:{_FAILED}|error)\W*$"
    r"|FTM Error|No (?:valid )?FTM Measurements",
    re.IGNORECASE,
)
# Totals and settings, such as "3 failed", "failed: 0" and "timeout = 500 ms".
_NO_REPORT = re.compile(
    r"(?<![\w:#])(?<!session )(?<!ap )\d+ (?:\w+ )?fail|fail\w* ?[:=] ?(?:0|false)\b"
    r"|time-?out ?(?:[:=]|is|of|set to)? ?\d|total|rate\b|retrying in|^\s*#",
    re.IGNORECASE,
)


def is_failure(line: str) -> bool:
    return bool(_REPORT.search(line[:300])) and not _NO_REPORT.search(line[:300])


def failures_in(
    others: Iterable[tuple[int, str]], rows: Integers
) -> tuple[list[Failure], set[int]]:
    """Return the failures that these lines report, and the numbers of the lines that do.

    `rows` are the lines of the rows. Between two rows, one failure may take several lines.
    """
    reports = [(number, line) for number, line in others if is_failure(line)]
    failures = []
    for _, group in groupby(reports, lambda report: np.searchsorted(rows, report[0])):
        numbers, lines = zip(*group, strict=True)
        log = ConsoleLog()
        for line in lines:
            log.feed(line)
        known = [
            Failure(numbers[one.line - 1], one.status, one.detail)
            for one in log.sessions
            if one.status not in (None, OK) and one.status
        ]
        # Otherwise the commonest wording comes once for each failure.
        wordings: dict[str, list[Failure]] = {}
        for number, line in zip(numbers, lines, strict=True):
            wording = wordings.setdefault(re.sub(r"\b[0-9a-fA-F]{2}\b|\d+", "", line), [])
            wording.append(Failure(number, "failed", line.strip()[:200]))
        failures += max(known, *wordings.values(), key=len)
    return failures, {number for number, _ in reports}
