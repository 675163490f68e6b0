"""Android's `RangingResult.toString()`, wherever it stands: in logcat, or in an app's own log."""

import re
from dataclasses import replace

from ftm_testbed.capture.importers.rows.lines import Lines, matching
from ftm_testbed.capture.importers.rows.named_values import Record, sheets_of
from ftm_testbed.capture.importers.sheet import Guide, Sheet
from ftm_testbed.capture.importers.skipped import CUT

_MARK = "RangingResult: [status"
_KEY = re.compile(
    r"\b(status|mac|peerHandle|distance(?:StdDev)?[MC]m|rssi|num(?:Attempted|Successful)Measurements"
    r"|timestamp|frequencyMHz|is80211mcMeasurement)=([^,\]]*)(?=[,\]])"
)
_NAMES = {"timestamp": "timestamp (ms)", "peerHandle": "mac"}


def read_ranging_results(lines: Lines, guide: Guide) -> list[Sheet]:
    if not matching(lines.array, re.escape(_MARK)).any():
        return []
    records, left_out, seen, lists = [], {}, set(), False
    for number, line in lines.filled():
        # Android Studio exports its log as JSON, with = escaped.
        results = line.replace("\\u003d", "=").split(_MARK)[1:]
        lists |= len(results) > 1
        for result in results:
            values = {
                _NAMES.get(key, key): value
                for key, value in _KEY.findall("status" + result)
                if "null" not in value and (key, value) != ("frequencyMHz", "-1")
            }
            if "rssi" not in values or result.count("]") <= result.count("["):
                left_out[number] = CUT  # logcat ends a message at about 4,000 characters.
            elif values.get("timestamp (ms)", "0") != "0" and tuple(values.values()) in seen:
                left_out[number] = "they repeat a result that is already logged"
            else:
                seen.add(tuple(values.values()))
                records.append(Record(number, values))
    if lists:
        records = [replace(one, values={"scan": one.line, **one.values}) for one in records]
    # The log is the whole phone's, so only the failure of a whole request is taken from prose.
    others = ((n, line if "onRangingFailure" in line else "other") for n, line in lines.filled())
    return sheets_of(lines, records, guide, left_out, others)
