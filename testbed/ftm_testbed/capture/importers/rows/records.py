"""Make sheets of records that name their own values, as JSON and key=value lines do."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ftm_testbed.capture.importers.rows.failures import failures_in
from ftm_testbed.capture.importers.rows.lines import Lines, check_cells, check_rows
from ftm_testbed.capture.importers.rows.tables import NOT_ROWS
from ftm_testbed.capture.importers.sheet import Guide, Sheet
from ftm_testbed.capture.importers.skipped import Skipped

_OUTCOME = re.compile(r"status|error|success|fail|result|valid|^ok$", re.IGNORECASE)
_DERIVED = re.compile(
    r"(?<![a-z])(?:avg|average|mean|median|min|max|total|summary|filter|smooth|kalman|config)",
    re.IGNORECASE,
)
_MOST_KINDS = 1000
CUT = "they are cut or garbled"


@dataclass(frozen=True)
class Record:
    """`lead` is the wording before the values, without its numbers."""

    line: int
    values: Mapping[str, Any]
    lead: str = ""


def sheets_of(
    lines: Lines,
    records: Sequence[Record],
    guide: Guide,
    left_out: Mapping[int, str],
    others: Iterable[tuple[int, str]] | None = None,
) -> list[Sheet]:
    """Return a sheet for each kind of record that holds a measurement, the commonest first.

    `left_out` gives the cause for each line with a record that is not among these. `others`
    are the lines that may report failures, if they are not simply all the rest.
    """
    check_rows(lines.name, len(records))
    kinds: dict[tuple[tuple[str, ...], str], list[Record]] = defaultdict(list)
    for record in records:
        kinds[tuple(record.values), record.lead].append(record)
    groups: dict[frozenset[str], list[Record]] = defaultdict(list)
    derived = []
    for (keys, lead), own in kinds.items():
        measures = frozenset(key for key in keys if guide.role_of(key) == "measure")
        (derived if measures and _DERIVED.search(lead) else groups[measures]).extend(own)
    unmeasured = groups.pop(frozenset(), [])
    if not groups and derived:
        return sheets_of(
            lines, [Record(one.line, one.values) for one in records], guide, left_out, others
        )
    if not groups or len(groups) > _MOST_KINDS:
        return []
    main, *rest = _merged(groups)
    keys = {key for record in main for key in record.values}
    main += [record for record in unmeasured if _is_failed_row(record, keys)]
    skipped, kept = Skipped(), [main]
    for group in rest:
        if _is_beside(group, main):
            derived += group
        else:
            kept.append(group)
    skipped.add(
        "they give a measurement in another way than most", sorted({r.line for r in derived})
    )
    for number, cause in left_out.items():
        skipped.add(cause, [number])
    rows = np.unique([record.line for group in kept for record in group])
    taken = {*rows.tolist(), *left_out, *(record.line for record in derived)}
    others = lines.filled() if others is None else others
    prose = [(n, line) for n, line in others if n not in taken and re.search(r"\w", line)]
    failures, reports = failures_in(prose, rows)
    skipped.add(NOT_ROWS, [number for number, _ in prose if number not in reports])
    first = _sheet(lines, main, failures=failures, skipped=skipped)
    return [first, *(_sheet(lines, group) for group in kept[1:])]


def _merged(groups: Mapping[frozenset[str], list[Record]]) -> list[list[Record]]:
    """Join the kinds whose measurements are a part of another's, as when a responder is silent."""
    merged: dict[frozenset[str], list[Record]] = {}
    for measures in sorted(groups, key=len, reverse=True):
        whole = next((other for other in merged if measures & other), measures)
        is_unit_change = {_bare(key) for key in measures - whole} & set(map(_bare, whole))
        merged.setdefault(measures if is_unit_change else whole, []).extend(groups[measures])
    return sorted(merged.values(), key=len, reverse=True)


def _bare(key: str) -> str:
    return re.sub(r"(?i)[\W_]*(?:[pnuµm]s(?:ec)?|[cm]?m|meters)\W*$", "", key)


def _is_failed_row(record: Record, keys: Collection[str]) -> bool:
    shared = sum(key in keys for key in record.values)
    has_outcome = any(map(_OUTCOME.search, record.values))
    return (
        has_outcome and 2 * shared >= len(record.values) and (shared > 1 or len(record.values) > 1)
    )


def _is_beside(group: Sequence[Record], main: Sequence[Record]) -> bool:
    """Whether these are other lines about the same measurements, rather than a run of their own."""
    if set(map(_bare, group[0].values)) == set(map(_bare, main[0].values)):
        return False
    own, others = [record.line for record in group], [record.line for record in main]
    return len(group) == 1 or (min(own) < max(others) and min(others) < max(own))


def _sheet(lines: Lines, records: list[Record], **rest: Any) -> Sheet:
    records.sort(key=lambda record: record.line)
    names = list(Counter(key for record in records for key in record.values))
    check_cells(lines.name, len(names) * len(records), lines.array.nbytes)
    columns = [column_of([record.values.get(name) for record in records]) for name in names]
    if len({record.lead for record in records} - {""}) > 1 and "wording" not in names:
        names.append("wording")
        columns.append(column_of([record.lead for record in records]))
    numbers = np.array([record.line for record in records], np.int64)
    return Sheet(names=names, columns=columns, lines=numbers, **rest)


def column_of(values: Sequence[Any]) -> pa.ChunkedArray:
    """Numbers stay numbers if the column has nothing else."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds and kinds <= {int, float}:
        try:
            return pa.chunked_array([values], pa.float64() if float in kinds else pa.int64())
        except (OverflowError, pa.ArrowInvalid):
            pass
    return pa.chunked_array([list(map(_text, values))], pa.string())


def _text(value: Any) -> str | None:
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_text(item) or "null" for item in value) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    return None if value is None else str(value).encode(errors="backslashreplace").decode()
