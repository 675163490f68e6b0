"""Lines that name their values, such as `rssi=-40 rtt=54688` or `Distance: 5.25 m, RSSI: -50`."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from ftm_testbed.capture.importers.rows.cells import is_number, with_unit
from ftm_testbed.capture.importers.rows.cuts import NEIGHBOURS, lost_its_end
from ftm_testbed.capture.importers.rows.lines import Lines
from ftm_testbed.capture.importers.rows.named_values import Record, sheets_of, without_unit
from ftm_testbed.capture.importers.rows.prefixes import MAC, RESPONDER
from ftm_testbed.capture.importers.sheet import Guide, Sheet
from ftm_testbed.capture.importers.skipped import CUT

_MOST_JOINED = 32
_LONGEST_LINE = 20_000
_UNIT = r"[pnuµm]s(?:ec)?|s|[cm]?m|met(?:er|re)s?|ft|dBm|MHz"
# What follows a key: its unit, then = or :, then a value and perhaps its unit.
_VALUE = re.compile(
    rf"""(?P<skip>\b{MAC})
    | (?P<own>\ ?[(\[](?:{_UNIT})[)\]])?["']?\ {{0,9}}
    (?:=|:(?!\w\w:)|(?<=\ )-(?=\ -?\d))[\ \t]{{0,30}}(?:
        "(?P<quoted>[^"]{{0,200}})" | '(?P<single>[^']{{0,200}})'
        | (?P<number>[-+]?\d+(?:\.\d+|,\d+(?=[\s;|]|,\ |$|(?:{_UNIT})\b))?(?:e[-+]?\d+)?)
          (?:\ ?(?P<unit>{_UNIT})(?![\w/]|\ ?[=:]))?(?![\w:/-]|[.,]\d)
        | (?P<word>{MAC}|\d[\d:.,T/-]{{1,30}}\d(?!\w)|[^\s,;|=:()\[\]{{}}]{{1,200}}+(?!=|:\ ?\S))
    )""",
    re.VERBOSE | re.IGNORECASE,
)
_KEY = re.compile(r"(?<!\w)[^\W\d][\w.-]*(?: [\w.-]+){0,3}$")
_TO_A_RESPONDER = re.compile(rf"\b(\w{{1,30}}) (?:to|from|of) ({RESPONDER.pattern})", re.IGNORECASE)
_FRAME = re.compile(r"\b(?:frame|entry)[ #\[=:]{0,3}(\d{1,3})\b", re.IGNORECASE)


def read_key_values(lines: Lines, guide: Guide) -> list[Sheet]:
    head = (
        record for n, line in lines.part(0, 10_000).filled() for record in _records(n, line, guide)
    )
    if not any(_is_measured(record, guide) for record in head):
        return []
    records = [one for number, line in lines.filled() for one in _records(number, line, guide)]
    cut = {len(lines): CUT} if not lines.ended and _is_cut(records, lines) else {}
    records = [record for record in records if record.line not in cut]
    return sheets_of(lines, _in_sessions(_joined(records, guide)), guide, cut)


def _is_measured(record: Record, guide: Guide) -> bool:
    return any(guide.role_of(k) == "measure" and is_number(v) for k, v in record.values.items())


def _pairs(line: str, guide: Guide) -> Iterator[tuple[str, str, str]]:
    """Yield the words before each key, the key with its unit, and the value."""
    end = 0
    for match in _VALUE.finditer(line):
        before = line[end : match.start()]
        if match["skip"] or not (phrase := _KEY.search(re.split(MAC, before[-60:])[-1])):
            continue
        end, key = match.end(), phrase[0]
        # "True distance: 5" is one key, and "got rtt=5" is a word and a key.
        if (named := RESPONDER.match(key)) and key[named.end() :].startswith(" "):
            key = key[named.end() + 1 :]
        if guide.role_of(key) is None and re.search(r"\S=\S", line[match.start() - 1 : end]):
            key = key.rpartition(" ")[2]
        unit = (match["own"] or "").strip(" ()[]") or match["unit"]
        value = match["number"] or match["word"] or match["quoted"] or match["single"] or ""
        yield before.removesuffix(key), with_unit(key, unit or ""), value


def _records(number: int, line: str, guide: Guide) -> Iterator[Record]:
    """A line has a record for each time that its keys begin again."""
    rows: list[dict[str, str]] = []
    lead = None
    line = _TO_A_RESPONDER.sub(r"\2 \1", line[:_LONGEST_LINE])
    for before, key, value in _pairs(line, guide):
        if not rows or key in rows[-1]:
            rows.append({})
        if responder := RESPONDER.search(before):
            rows[-1].setdefault("responder", responder[0])
        rows[-1][key] = value
        lead = before if lead is None else lead
    frame = _FRAME.search(line)
    wording = " ".join(re.findall(r"[^\W\d_]+", RESPONDER.sub("", lead or "")))
    for row in rows:
        yield Record(number, {"frame": frame[1], **row} if frame else row, wording)


def _is_cut(records: Sequence[Record], lines: Lines) -> bool:
    """Whether the last line lacks keys that the lines before it have, or digits."""
    if len(records) < 2 or (last := records[-1]).line != len(lines):
        return False
    keys, values = list(last.values), list(last.values.values())
    before = [list(one.values.items()) for one in records[-NEIGHBOURS:-1] if one.lead == last.lead]
    if any(list(dict(items)) == keys for items in before):
        others = [items[-1][1] for items in before if list(dict(items)) == keys]
        is_open = lines.array[-1].as_py().rstrip(".").endswith(values[-1])
        return is_open and lost_its_end(values[-1], others) is not False
    return any(len(items) >= len(keys) and items[0][0][:3] == keys[0][:3] for items in before)


def _joined(records: Sequence[Record], guide: Guide) -> list[Record]:
    """Join the values that a program prints on one line after another."""
    joined: list[Record] = []
    end = -1
    for record in records:
        is_single = len(record.values) == 1 and guide.role_of(*record.values) is not None
        if is_single and record.line == end + 1 and not _is_complete(joined[-1], *record.values):
            joined[-1] = replace(joined[-1], values={**joined[-1].values, **record.values})
        else:
            joined.append(record)
        end = record.line if is_single else -1
    return joined


def _is_complete(record: Record, key: str) -> bool:
    """Whether this key begins the next record."""
    return len(record.values) >= _MOST_JOINED or without_unit(key) in map(
        without_unit, record.values
    )


def _in_sessions(records: Sequence[Record]) -> list[Record]:
    """A session begins where the frames' numbers begin again. A line of several is a scan."""
    numbered, session, last = [], 0, 1000
    for line, group in groupby(records, lambda record: record.line):
        own = list(group)
        for record in own:
            added = {"scan": str(line)} if len(own) > 1 and "responder" in record.values else {}
            if (frame := record.values.get("frame", "")).isdecimal() and len(frame) < 4:
                session, last = session + (int(frame) <= last), int(frame)
                added = {"session": str(session)}
            numbered.append((record, added))
    has_own = session < 2 or any(
        key.lower().startswith("session") for one in records for key in one.values
    )
    return [
        replace(record, values={**added, **record.values})
        if added and not (has_own and "session" in added)
        else record
        for record, added in numbered
    ]
