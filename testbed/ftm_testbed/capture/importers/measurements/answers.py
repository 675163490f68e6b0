"""Tell the requests that were answered from those that failed, and from rows that are neither."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.session import OK
from ftm_drivers.timing import METRES_PER_RTT_PS, rtt_from_timestamps
from ftm_sim.arrays import Floats, Mask
from ftm_testbed.capture.columns import group_numbers
from ftm_testbed.capture.importers.columns.names import RANGES, TIMESTAMPS, squashed
from ftm_testbed.capture.importers.columns.numbers import FAILURE, as_mask, says
from ftm_testbed.capture.importers.columns.table import Table
from ftm_testbed.capture.importers.measurements.fields import Requests
from ftm_testbed.capture.importers.measurements.marks import Ranges, doubted_marks, marked_rows
from ftm_testbed.capture.labels import LABEL
from ftm_testbed.phrases import count

_USUAL_RSSI = [-100, -110, -120]
_SUCCESS = rf"(?i)^(0|0\.0|{OK}|esp_ok|true|valid|good|((ftm_)?status_)?succe(ss|ssful|eded))$"
_FALSE = rf"(?i)^(0|0\.0|false|no?|invalid)$|{FAILURE}"
_KINDS = ("type", "kind", "event", "mode", "record", "recordtype", "result", "state", "source")
#: The names of columns that are true, or hold a code, in the rows that failed.
_FLAGS = r"(is|has)?(fail(ed|ure)?|timed?out|err(or)?(code|no)?)"
_NO_REQUEST = r"(?i)rss|scan|beacon|sensor|imu|acc|gyr|gps|ble"
_PLAIN_EXCHANGE_PS = 10**9


@dataclass(frozen=True, kw_only=True)
class Answers:
    """For each request: its RTT, the device's own, its RSSI, and whether it was `measured`.

    `details` has the words in which a row reports a failure.
    """

    requests: Requests
    rtt_ps: Floats
    device_ps: Floats
    rssi_dbm: Floats
    measured: Mask
    details: pa.ChunkedArray | None
    no_answer: dict[str, int]


def answers_to(table: Table, requests: Requests) -> Answers:
    rssi_dbm, silent = _signal(table, requests)
    quantity = next((name for name in RANGES if name in requests.values), "rtt_ps")
    device_ps, (rtt_ps, stamped) = requests.scaled(quantity), _from_timestamps(requests)
    written = requests.values.get(quantity, device_ps)
    faint = silent | np.isin(rssi_dbm, _USUAL_RSSI)
    marked = marked_rows(_ranges(requests, written, device_ps, faint), table.options.missing)
    # A device prints a negative RTT as 0, and its timestamps then give the value.
    marked &= ~(stamped & (written == 0))
    marks = np.unique(written[marked]).tolist()
    device_ps[marked] = np.nan
    rtt_ps = np.where(np.isnan(rtt_ps), device_ps, rtt_ps)
    has_rtt = np.isfinite(rtt_ps) | stamped
    name = _name(table, quantity, "t4_ps")
    no_request = _other_rows(table, requests, has_rtt)
    reports, details = _reports(table, requests, has_rtt, stamped)
    refused = np.logical_or.reduce([np.zeros_like(has_rtt), *reports.values()])
    causes = {f"{name} is {mark:.12g}": marked & (written == mark) & ~has_rtt for mark in marks}
    causes = reports | causes | {f"{name} has no value": ~has_rtt}
    if silent.any():
        told = silent & np.isin(requests.values["rssi_dbm"], list(table.options.missing))
        causes[f"{_name(table, 'rssi_dbm')} says that nothing was heard"] = told
    counted, no_answer = no_request.copy(), Counter[str]()
    for cause, rows in causes.items():
        no_answer[cause] = int((rows & ~counted).sum())
        counted |= rows
    _note_guesses(table, name, marks, marked & ~refused & ~no_request & ~has_rtt)
    _doubt_silence(table, requests, silent & ~counted)
    table.doubts.extend(doubted_marks(name, written[~counted & ~stamped]))
    kept = ~no_request
    return Answers(
        requests=requests.only(kept),
        rtt_ps=rtt_ps[kept],
        device_ps=device_ps[kept],
        rssi_dbm=rssi_dbm[kept],
        measured=~counted[kept],
        details=None if details is None else details.filter(kept),
        no_answer=dict(+no_answer),
    )


def _name(table: Table, *quantities: str) -> str:
    columns = next(filter(None, (table.holding(one) for one in quantities)))
    return columns[0].name if len(columns) == 1 else columns[0].family


def _signal(table: Table, requests: Requests) -> tuple[Floats, Mask]:
    """Return the RSSI, and the rows in which it says that nothing was heard, unlike in others."""
    rssi_dbm = requests.scaled("rssi_dbm")
    absurd = (rssi_dbm <= -127) | (rssi_dbm >= 0)
    unknown = absurd | np.isin(rssi_dbm, list(table.options.missing))
    usable = np.isfinite(rssi_dbm) & ~unknown
    if unknown.any() and not usable.any() and (rssi_dbm > 0).any():
        table.notes.append(
            f"{_name(table, 'rssi_dbm')!r} is never between -127 and 0 dBm, so it is not used"
        )
    silent = absurd & (usable.any() or not (rssi_dbm >= 0).any())
    return np.where(unknown, np.nan, rssi_dbm), silent


def _ranges(requests: Requests, written: Floats, device_ps: Floats, unheard: Mask) -> Ranges:
    averaged, responder = requests.scaled("averaged"), requests.values.get("responder")
    return Ranges(
        written=written,
        metres=device_ps * METRES_PER_RTT_PS,
        unheard=unheard | ((averaged < 1) & (averaged >= 1).any()),
        true_m=requests.scaled("true_distance_m"),
        responder=np.zeros(len(written), int) if responder is None else group_numbers([responder]),
    )


def _note_guesses(table: Table, name: str, marks: list[float], rows: Mask) -> None:
    guessed = [mark for mark in marks if mark not in table.options.missing]
    if guessed and rows.any():
        shown = ", ".join(f"{mark:.12g}" for mark in marks[:4]) + ", ..." * (len(marks) > 4)
        table.notes.append(
            f"{name}: {shown} read as no answer, in {count(int(rows.sum()), 'cell')}"
        )


def _doubt_silence(table: Table, requests: Requests, rows: Mask) -> None:
    if rows.any():
        value, line = requests.values["rssi_dbm"][rows][0], requests.lines[rows][0]
        table.doubts.append(
            f"{count(int(rows.sum()), 'range')} (first: {table.skipped.unit} {line}) kept with no "
            f"RSSI, because an RSSI of {value:.12g} says that nothing was heard; if such a row is "
            f"no measurement, give --missing {value:.12g}"
        )


def _from_timestamps(requests: Requests) -> tuple[Floats, Mask]:
    """Return the RTTs that t1..t4 give, and the rows that have timestamps."""
    rtt_ps = np.full(len(requests), np.nan)
    if not set(TIMESTAMPS) <= set(requests.values):
        return rtt_ps, np.zeros(len(requests), bool)
    columns = [requests.values[name] for name in TIMESTAMPS]
    t1, t2, t3, t4 = stamps = [np.asarray(one.fill_null(0)) for one in columns]
    known = np.logical_and.reduce([as_mask(one.is_valid()) for one in columns])
    known &= ((t1 != 0) | (t4 != 0)) & ((t1 != -1) | (t4 != -1))
    whole, turnaround = t4 - t1, t3 - t2
    plain = known & (np.minimum(whole, turnaround) > 0)
    plain &= np.maximum(whole, turnaround) < _PLAIN_EXCHANGE_PS
    rtt_ps[plain] = (whole - turnaround)[plain]
    wrapped = zip(*(stamp[known & ~plain].tolist() for stamp in stamps), strict=True)
    rtt_ps[known & ~plain] = np.array([rtt_from_timestamps(*row) for row in wrapped], float)
    return rtt_ps, known


def _kinds(requests: Requests) -> dict[str, pa.ChunkedArray]:
    """Return the labels that say what kind of row each is."""
    names = {column: column.removeprefix(LABEL) for column in requests.labels}
    return {name: requests.labels[one] for one, name in names.items() if squashed(name) in _KINDS}


def _other_rows(table: Table, requests: Requests, has_rtt: Mask) -> Mask:
    """Mark the rows that a logger writes between its requests, such as those of a Wi-Fi scan."""
    found = np.zeros(len(requests), bool)
    for name, words in _kinds(requests).items():
        measuring = as_mask(pc.is_in(words, words.filter(has_rtt).unique()))
        rows = says(words, _NO_REQUEST) & ~says(words, f"(?i){FAILURE}") & ~measuring & ~found
        if rows.any():
            example = words[int(rows.argmax())].as_py()
            cause = f"they are no ranging requests, going by a {name} such as {example!r:.40}"
            table.skipped.add(cause, requests.lines[rows])
            found |= rows
    return found


def _reports(
    table: Table, requests: Requests, has_rtt: Mask, stamped: Mask
) -> tuple[dict[str, Mask], pa.ChunkedArray | None]:
    """Return the rows that report a failure, by how they do so, and their words for it."""
    values, said = requests.values, []
    if "status" in values:
        failed = _failed(table, values["status"], has_rtt)
        said.append((_name(table, "status"), "is not 0 or ok", values["status"], failed))
    if "valid" in values:
        said.append(
            (
                _name(table, "valid"),
                "is false",
                values["valid"],
                says(values["valid"], _FALSE) & ~stamped,
            )
        )
    for name, words in _kinds(requests).items():
        said.append((name, "reports a failure", words, says(words, f"(?i){FAILURE}")))
    said += _flags(requests, has_rtt)
    reports, details = {}, None
    for name, how, words, rows in said:
        if rows.any():
            reports[f"{name} {how}"] = rows
            spelt = "status" if words is values.get("status") else name
            text = pc.if_else(rows, pc.binary_join_element_wise(spelt, words, " "), None)
            details = text if details is None else pc.coalesce(details, text)
    if "averaged" in values and (values["averaged"] >= 1).any() >= has_rtt.any():
        reports[f"{_name(table, 'averaged')} is 0"] = values["averaged"] < 1
    return reports, details


def _flags(requests: Requests, has_rtt: Mask) -> Iterator[tuple[str, str, pa.ChunkedArray, Mask]]:
    """A column called "error" may also hold range errors, but then not beside one range only."""
    written = next((requests.values[one] for one in RANGES if one in requests.values), None)
    for column, words in requests.labels.items():
        name = column.removeprefix(LABEL)
        if written is not None and re.fullmatch(_FLAGS, squashed(name)):
            rows = says(words, r"(?i)^(true|yes|-?[1-9]\d*)$")
            is_flag = not says(words.filter(rows), r"\d").any()
            is_code = len(np.unique(written[rows])) == 1 and not (written[rows] > 0).any()
            if (has_rtt & ~rows).any() and (is_flag or (is_code and rows.sum() > 1)):
                yield name, "reports a failure", words, rows


def _failed(table: Table, status: pa.ChunkedArray, has_rtt: Mask) -> Mask:
    """Anything but 0 or ok is a failure, unless the ranges show that the logger means otherwise."""
    failed = ~says(status, _SUCCESS) & as_mask(status.is_valid())
    plain, name = says(status, f"(?i){FAILURE}|^false$"), _name(table, "status")
    mend = f"if 1 stands for success, give {table.advice({name: 'valid'})}"
    fine, others = (has_rtt & ~failed).sum(), (has_rtt & failed & ~plain).sum()
    if others and not fine:
        table.notes.append(
            f"{name!r} is never 0 or ok beside a range, so its codes are not heeded; {mend}"
        )
        return plain
    if others > fine:
        table.doubts.append(
            f"most ranges were left out, because their {name!r} is not 0 or ok; {mend}"
        )
    return failed
