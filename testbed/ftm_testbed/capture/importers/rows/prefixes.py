"""Take off what a serial monitor or a logger writes before each line.

The patterns are read both by Python and by Arrow, so they have no look-ahead.
"""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_sim.arrays import Floats, Integers
from ftm_testbed.capture.importers.rows.cells import MOST_COLUMNS
from ftm_testbed.capture.importers.rows.lines import Lines, matching

#: The arguments of `Lines.replaced`.
Change = tuple[str, str] | tuple[str, str, int]
_DATE = r"(?:\d{1,4}[-/.]\d\d?(?:[-/.]\d{1,4})?[ T_]|(?:[A-Z][a-z]{2} ){1,2} ?\d\d? )"
_CLOCK = r"\d\d?:\d\d:\d\d(?:[.:]\d{1,9})?"
_ZONE = r"(?: ?[AP]M|Z| ?[-+]\d\d:\d\d| ?\+\d{4}| UTC)"
STAMP = rf"{_DATE}?{_CLOCK}{_ZONE}?"
_LOGCAT_TIME = rf"(?:{STAMP}(?: -\d{{4}})?| *\d+\.\d{{3,9}})"
_CERTAIN = "|".join(
    [
        # Tera Term, minicom, tio and many more; then the time since the start.
        rf"\[(?:{_DATE}|\d+ )?\d\d?:\d\d(?::\d\d)?(?:[.,:]\d+)?{_ZONE}?(?: \d{{4}})?\]:? ?",
        r"\[[\d .T/-]{5,30}\] ",
        # The Arduino IDE, PlatformIO and the serial monitor of VS Code.
        rf"{STAMP} ?-?> ?",
        # The loggers of ESP-IDF, of Arduino's ESP32 core and of Python.
        r"[IWEDV] \([\d:.]+\) [\w.-]{1,40}: ?",
        r"(?:\[ *\d+\])?\[[IWEDV]\]\[[\w.]+:\d+\] \w+\(\): ",
        rf"{STAMP}(?:,\d{{3}})? (?:- (?:[\w.]+ - )?)?\[?(?:DEBUG|INFO|WARNING|ERROR)\]?(?: -|:)? +",
        r"(?:DEBUG|INFO|WARNING|ERROR):[\w.]+:",
        # logcat as threadtime; as time, brief or tag; and as Android Studio shows it.
        rf"{_LOGCAT_TIME} +(?:\w+ +)?\d+ +\d+ [VDIWEF] [^:\n]{{1,80}}: ",
        rf"(?:{_LOGCAT_TIME}:? +(?:\d+-\d+/\S+ )?)?[VDIWEF]/[\w.$ -]{{1,80}}(?:\( *\d+\))?: ",
        rf"{STAMP} +\d+-\d+ +\S+ +\S+ +[VDIWEF]  ",
        # A console's prompt.
        r"\w{1,20}> ",
    ]
)
# A bare time, as idf.py and CoolTerm write it, may also be the table's first column.
_BARE = rf"^{STAMP}(?::| -| \|)?[ \t]+(?:{_CERTAIN})*"
_TAG = re.compile(r"[^,;\t|\"]{0,60}(?::|>|\]|\] -) +(?=\S)|[A-Za-z_]{1,20}[:>](?=[-\d])")
# A whole row in quotes, as a spreadsheet saves one long cell, or in brackets, as Python prints it.
_WRAPPED = r"""^["(\[]([^"()\[\]\n]*)[")\]];*(\n?)$"""
_PYTHON_BYTES = r"^b'([^'\n]*?)(?:\\r)*(?:\\n)?'(\n?)$"
MAC = r"(?:[0-9a-fA-F]{2}[:-]){5}[0-9a-fA-F]{2}"
RESPONDER = re.compile(rf"{MAC}|\b(?:AP|anchor|beacon|responder|node)[ _#-]?\d+", re.IGNORECASE)
_IS_DATA = re.compile(rf"{RESPONDER.pattern}|error|fail", re.IGNORECASE)
_TIME = (
    r"^\[?(?:(?P<year>\d{4})[-/.])?(?:(?P<month>\d\d)[-/.]|[A-Za-z ]+)?(?:(?P<day>\d\d?)[ T_])?"
    r"(?P<h>\d\d?):(?P<m>\d\d):(?P<s>\d\d)(?:[.,:](?P<part>\d{1,9}))?(?: ?(?P<half>[AP])M)?"
    r"(?:Z|[-+]\d\d:?\d\d)?:?[] \t>-]"
)


def without_prefixes(lines: Lines) -> Lines:
    """A long text is searched throughout only if some of its lines show a prefix."""
    sample = lines.array.take(np.arange(0, len(lines), 1 + len(lines) // 20_000))
    for pattern, by in ((_PYTHON_BYTES, r"\1\2"), (rf"^(?:{_CERTAIN})+", "")):
        if matching(sample, pattern).any() or matching(lines.array[:10_000], pattern).any():
            lines = lines.replaced(pattern, by)
    return lines


def without_times(lines: Lines) -> Lines:
    return lines.replaced(_BARE)


def doubtful_prefixes(head: Sequence[str]) -> dict[str, Change]:
    """Return the replacements that may or may not uncover a table, by their kind."""
    found: dict[str, Change] = {}
    if stamped := [line for line in head if re.match(rf"{STAMP}(?::| -| \|)?[ \t]", line)]:
        if not any(re.match(rf"{STAMP} *[,;]", line) for line in stamped):
            found["time"] = _BARE, ""
        found["date and time"] = r"^(\d[\d/.-]{5,9}) (\d\d?:)", r"\1T\2"
    if 2 * sum(bool(re.match(_WRAPPED, line)) for line in head) > len(head):
        found["wrapping"] = _WRAPPED, r"\1\2"
    # A phone that is set to German writes "5,25, -50", with a space after each true delimiter.
    if 2 * sum(bool(re.search(r"\d,\d+, |, -?\d+,\d", line)) for line in head) > len(head):
        found["decimal commas"] = ", ", ";", MOST_COLUMNS
    # Any other prefix is learnt: it is the commonest start of a line, whatever its digits. One
    # that names a responder or a failure is part of the data.
    tags = (match[0] for line in head if (match := _TAG.match(line)))
    shapes = Counter(re.sub(r" *\d+", "0", tag) for tag in tags if not _IS_DATA.search(tag))
    bare_rows = sum(bool(re.match(r" *-?\d[^:>\]]*$", line)) for line in head)
    for shape in [one for one, lines in shapes.most_common(1) if lines > 2 * bare_rows]:
        spelt = (re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", part) for part in shape.split("0"))
        found["tag"] = "^" + r" *\d+".join(spelt), ""
    return found


def times_s(whole: Lines, numbers: Integers) -> Floats | None:
    """Return the time that begins each of these lines, in seconds from any origin."""
    if not len(numbers) or not re.search(_CLOCK, whole.array[numbers[-1] - 1].as_py()[:50]):
        return None
    parts = pc.extract_regex(whole.array.take(numbers - 1), _TIME)
    known = np.asarray(parts.is_valid())
    if not known.any():
        return None
    parts = parts.filter(known)

    def field(name: str, lead: str = "0") -> Floats:
        digits = pc.utf8_replace_slice(parts.field(name), 0, 0, lead)
        return np.asarray(digits.cast(pa.float64()))

    half, hours = parts.field("half"), field("h")
    hours = np.where(pc.equal(half, ""), hours, hours % 12 + 12 * np.asarray(pc.equal(half, "P")))
    months = (12 * field("year") + field("month") - 1 - 12 * 1970).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(float) + field("day")
    seconds = (days - days[0]) * 86_400 + hours * 3600 + field("m") * 60 + field("s")
    seconds += 86_400 * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -43_200)  # Past midnight.
    times = np.full(len(numbers), np.nan)
    times[known] = seconds + field("part", "0.")
    return times
