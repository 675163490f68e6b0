"""Read a true distance in the name of a file, a worksheet or a run."""

import re

from ftm_testbed.capture.importers.columns.names import METRES

_IN_NAME = re.compile(
    r"(?i)(?P<whole>[0-9]+)(?:(?P<mark>[.,])(?P<part>[0-9]+))? ?"
    r"(?P<unit>mm|cm|m|met(?:er|re|ro)s?|ft|feet)(?![a-z0-9])"
)
# What stands before "5m" in "0_5m", "3p5m" or ".5m" may be the whole part of a decimal.
_MAYBE_WHOLE_PART = re.compile(
    r"(?i)(?:(?:^|[^a-z0-9.])[0-9]{1,3}[_p-]|(?:^|[^a-z0-9])[.,]|[0-9][.,]|(?:^|[^a-z])d[0-9]+p)$"
)
_DATE = re.compile(r"[0-9]{4}(?:[-_][0-9]{2}){2,5}[-_]$")
# What stands before "2.5m" in "run2.5m" or "lab.2.5m" suggests that 2 is the number of a run.
_MAYBE_COUNTED = re.compile(r"(?i)(?:\.|run|test|trial|exp|rep|try|session|take|ap|ch|no|v)$")
_BANDWIDTH = re.compile(r"(?i)(?:bw|ht|vht|he|width)[_ -]?$")
_BANDWIDTHS = ("20M", "40M", "80M", "160M", "320M")
_FARTHEST_M = 10_000


def distance_in(name: str) -> tuple[float | None, str]:
    """Return the metres and any other way to read the name, or None and why there are none."""
    matches = [one for one in _IN_NAME.finditer(name) if not _BANDWIDTH.search(name[: one.start()])]
    matches = [one for one in matches if one[0] not in _BANDWIDTHS] or matches
    if not matches:
        return None, "no distance"
    found = {_metres(one) for one in matches}
    if len(found) > 1:
        return None, f"more than one distance ({matches[0][0]} and {matches[-1][0]})"
    metres = found.pop()
    if metres > _FARTHEST_M or any(_is_unclear(name[: one.start()], one) for one in matches):
        return None, f"no clear distance ({matches[0][0]} may be read in more than one way)"
    match = matches[0]
    if match[0] in _BANDWIDTHS:
        return metres, f"{match[0]} is a bandwidth"
    if match["part"] and _MAYBE_COUNTED.search(name[: match.start()]):
        return metres, f"it means number {match['whole']} at {match['part']} {match['unit']}"
    return metres, ""


def _metres(match: re.Match[str]) -> float:
    unit = match["unit"].lower()
    size = METRES.get(unit) or METRES["ft" if unit == "feet" else "m"]
    return round(float(f"{match['whole'][:20]}.{match['part'] or 0}") * size, 9)


def _is_unclear(before: str, match: re.Match[str]) -> bool:
    if _MAYBE_WHOLE_PART.search(before) and not _DATE.search(before):
        return True
    if not match["part"]:
        return False
    # "2.250cm" is run 2 at 250 cm, or 2,250 cm, but nobody's radios stand 2.25 cm apart.
    is_fine = match["unit"].lower() in ("cm", "mm") and len(match["part"]) > 1
    is_counted = len(match["part"]) > 2 or _metres(match) < 0.1 or _MAYBE_COUNTED.search(before)
    return bool(is_fine and is_counted) or len(match["whole"]) > 3
