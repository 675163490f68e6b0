"""Make sheets of records that name their own values, as JSON and key=value lines do."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ftm_testbed.capture.importers.rows.failures import with_failures
from ftm_testbed.capture.importers.rows.lines import Lines, check_cells, check_rows
from ftm_testbed.capture.importers.sheet import Guide, Sheet
from ftm_testbed.capture.importers.skipped import NOT_ROWS

_OUTCOME = re.compile(r"status|error|success|fail|result|valid|^ok$", re.IGNORECASE)
_DERIVED = re.compile(
    r"(?<![a-z])(?:avg|average|mean|median|min|max|total|summary|filter|smooth|kalman|config)",
    re.IGNORECASE,
)
_MOST_KINDS = 1000
_BESIDE = "they give a measurement in another way than most"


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
    groups, beside = _by_measurements(records, guide)
    unmeasured = groups.pop(frozenset(), [])
    if not 0 < len(groups) <= _MOST_KINDS:
        return []
    main, *rest = _merged(groups)
    kept = [main]
    for group in rest:
        if _is_beside(group, main):
            beside += group
        else:
            kept.append(group)
    keys, shared = {key for one in main for key in one.values}, {one.line for one in main}
    main += [one for one in unmeasured if _is_failed_row(one, keys, one.line in shared)]
    order = {id(record): at for at, record in enumerate(records)}
    first, *sheets = (_sheet(lines, sorted(one, key=lambda r: order[id(r)])) for one in kept)
    for number, cause in (
        dict.fromkeys((one.line for one in beside), _BESIDE) | {**left_out}
    ).items():
        first.skipped.add(cause, [number])
    taken = {*left_out, *(record.line for group in (*kept, beside) for record in group)}
    others = lines.filled() if others is None else others
    prose = [(n, line) for n, line in others if n not in taken and re.search(r"\w", line)]
    measures = [at for at, name in enumerate(first.names or ()) if guide.role_of(name) == "measure"]
    first, prose = with_failures(first, prose, measures)
    first.skipped.add(NOT_ROWS, [number for number, _ in prose])
    return [first, *sheets]


def _by_measurements(
    records: Sequence[Record], guide: Guide
) -> tuple[dict[frozenset[str], list[Record]], list[Record]]:
    """Group records by the keys of their measurements, and set apart means and the like."""
    kinds: dict[tuple[tuple[str, ...], str], list[Record]] = defaultdict(list)
    for record in records:
        kinds[tuple(record.values), record.lead].append(record)
    groups: dict[frozenset[str], list[Record]] = defaultdict(list)
    derived: dict[frozenset[str], list[Record]] = defaultdict(list)
    for (keys, lead), own in kinds.items():
        measures = frozenset(key for key in keys if guide.role_of(key) == "measure")
        (derived if measures and _DERIVED.search(lead) else groups)[measures] += own
    if not any(groups):
        return groups | derived, []
    return groups, [record for group in derived.values() for record in group]


def _merged(groups: Mapping[frozenset[str], list[Record]]) -> list[list[Record]]:
    """Join the kinds whose measurements are a part of another's, as when a responder is silent."""
    merged: dict[frozenset[str], list[Record]] = {}
    for measures in sorted(groups, key=len, reverse=True):
        whole = next((other for other in merged if measures & other), measures)
        is_unit_change = {without_unit(key) for key in measures - whole} & set(
            map(without_unit, whole)
        )
        merged.setdefault(measures if is_unit_change else whole, []).extend(groups[measures])
    return sorted(merged.values(), key=len, reverse=True)


def without_unit(key: str) -> str:
    return re.sub(r"(?i)[\W_]*(?:[pnuµm]s(?:ec)?|[cm]?m|meters)\W*$", "", key)


def _is_failed_row(record: Record, keys: Collection[str], is_in_list: bool) -> bool:
    """Whether a record without a measurement stands for a request, like those that have one."""
    has_outcome = is_in_list or any(map(_OUTCOME.search, record.values))
    return has_outcome and 2 * sum(key in keys for key in record.values) >= len(record.values) > 0


def _is_beside(group: Sequence[Record], main: Sequence[Record]) -> bool:
    """Whether these are other lines about the same measurements, rather than a run of their own."""
    if set(map(without_unit, group[0].values)) == set(map(without_unit, main[0].values)):
        return False
    own, others = [record.line for record in group], [record.line for record in main]
    return len(group) == 1 or (min(own) < max(others) and min(others) < max(own))


def _sheet(lines: Lines, records: Sequence[Record]) -> Sheet:
    names = list(dict.fromkeys(key for record in records for key in record.values))
    check_cells(lines.name, len(names) * len(records), lines.array.nbytes)
    columns = [column_of([record.values.get(name) for record in records]) for name in names]
    if len({record.lead for record in records} - {""}) > 1 and "wording" not in names:
        names.append("wording")
        columns.append(column_of([record.lead for record in records]))
    numbers = np.array([record.line for record in records], np.int64)
    return Sheet(names=names, columns=columns, lines=numbers)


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
