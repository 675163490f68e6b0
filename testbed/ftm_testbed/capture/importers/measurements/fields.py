"""Turn a table's cells into values, with one row for each request to one responder."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ftm_sim.arrays import Floats, Integers, Mask
from ftm_testbed.capture.columns import first_rows, group_numbers
from ftm_testbed.capture.importers.columns import numbers, times
from ftm_testbed.capture.importers.columns.names import (
    MEASURES,
    POSITION,
    RANGES,
    TIMESTAMPS,
    WORDS,
    Meaning,
    identity,
)
from ftm_testbed.capture.importers.columns.table import Column, Table
from ftm_testbed.capture.labels import LABEL
from ftm_testbed.phrases import count

_ESSENTIAL = (*MEASURES, *TIMESTAMPS, "true_distance_m")
_CLOCK = "a clock"
_MOST_LABELS = 100
_MOST_REQUESTS = 20_000_000
#: The values that a radio can have, where loggers also write codes or other units.
_POSSIBLE = {"bandwidth_mhz": (5, 2160), "frequency_mhz": (700, 72_000), "channel": (0, 255)}


@dataclass(frozen=True, kw_only=True)
class Requests:
    """`values` has a column for each quantity, as it was written, and `factors` its factor.

    Numbers are floats, with NaN for a gap; timestamps are whole picoseconds. `origins` has the row
    of the file that each request came from, where a row holds several.
    """

    values: dict[str, Any]
    factors: dict[str, Floats | float]
    labels: dict[str, pa.ChunkedArray]
    lines: Integers
    origins: Integers | None

    def __len__(self) -> int:
        return len(self.lines)

    def scaled(self, quantity: str) -> Floats:
        """Return a quantity in its own unit, or NaN throughout if the table does not have it."""
        if quantity not in self.values:
            return np.full(len(self), np.nan)
        with np.errstate(over="ignore"):
            values: Floats = self.values[quantity] * self.factors[quantity]
        values[np.abs(values) >= 2.0**62] = np.nan
        return values

    def only(self, rows: Mask) -> "Requests":
        def kept(values: Any) -> Any:
            if isinstance(values, np.ndarray):
                return values[rows]
            return values if isinstance(values, float | None) else values.filter(rows)

        if rows.all():
            return self
        values, factors, labels = (
            {name: kept(one) for name, one in part.items()}
            for part in (self.values, self.factors, self.labels)
        )
        lines, origins = kept(self.lines), kept(self.origins)
        return Requests(values=values, factors=factors, labels=labels, lines=lines, origins=origins)


def decimal_mark(table: Table) -> numbers.Decimal:
    columns = [
        one
        for one in table.columns
        if one.quantity not in (None, *WORDS, "time_s") and numbers.is_text(one.cells)
    ]
    whole = [one.name for one in columns if one.meaning and one.meaning.unit in ("mm", "ps")]
    texts = {one.name: one.cells for one in columns}
    return table.options.decimal or numbers.find_decimal(
        table.where, texts, table.lines, table.delimiter, whole
    )


def converted(table: Table, decimal: numbers.Decimal) -> tuple[Table, dict[str | None, Mask]]:
    """Return the table with numbers in its cells, and for each key the rows that are garbled."""
    garbled: dict[str | None, Mask] = defaultdict(lambda: np.zeros(len(table.lines), bool))
    columns = []
    for column in table.columns:
        if column.quantity == "time_s":
            column = _as_time(table, column, decimal)
        elif column.quantity not in (None, *WORDS):
            column, bad = _as_numbers(table, column, decimal, garbled[None] | garbled[column.key])
            garbled[column.key] |= bad
        columns.append(column)
    timed = any(one.quantity == "time_s" and one.basis == _CLOCK for one in columns)
    columns = [one.as_label() if one.quantity == "date" and not timed else one for one in columns]
    return table.having(columns), garbled


def _as_time(table: Table, column: Column, decimal: numbers.Decimal) -> Column:
    assert column.meaning is not None
    dates = next((one.cells for one in table.holding("date")), None)
    if (seconds := times.clock_seconds(column.cells, dates)) is not None:
        cells = pa.chunked_array([seconds])
        return replace(column, cells=cells, meaning=Meaning("time_s", "s"), basis=_CLOCK)
    cells, bad = numbers.parse(column.cells, decimal)
    unit = column.meaning.unit or times.epoch_unit(numbers.as_floats(cells))
    if unit is None or 2 * bad.sum() > len(bad):
        return replace(column.as_label(), basis=None if bad.any() else "a time in an unknown unit")
    basis = column.basis if column.meaning.unit else "counted from 1970"
    return replace(column, cells=cells, meaning=column.meaning.in_unit(unit), basis=basis)


def _as_numbers(
    table: Table, column: Column, decimal: numbers.Decimal, lost: Mask
) -> tuple[Column, Mask]:
    assert column.meaning is not None
    cells, bad = numbers.parse(column.cells, decimal)
    quantity, nothing = column.meaning.quantity, np.zeros_like(bad)
    if quantity not in _ESSENTIAL and 2 * (bad & ~lost).sum() > (~lost).sum():
        table.notes.append(f"{column.name!r} does not hold numbers, so it is kept as a label")
        return replace(column.as_label(), basis="it does not hold numbers"), nothing
    if quantity in _POSSIBLE and not column.is_empty:
        (low, high), values = _POSSIBLE[quantity], numbers.as_floats(cells) * column.meaning.factor
        possible = (low <= values) & (values <= high)
        if not possible.any():
            return replace(column.as_label(), basis=f"its values cannot be {quantity}"), nothing
        cells = pa.chunked_array([np.where(possible, values / column.meaning.factor, np.nan)])
    if quantity in RANGES and (words := _words_for_no_answer(table, column, bad)).any():
        example = column.cells[int(words.argmax())].as_py()
        cells_read = count(int(words.sum()), "cell")
        table.notes.append(f"{column.name}: {example!r:.40} read as no answer, in {cells_read}")
        bad &= ~words
    if (first := bad & ~lost).any():
        example = column.cells[int(first.argmax())].as_py()
        cause = f"{column.name} is not a number, as in {example!r:.40}"
        table.skipped.add(cause, table.lines[first])
    if quantity in TIMESTAMPS:
        stamps = numbers.as_timestamps(cells, column.cells, column.meaning.factor)
        if cut := stamps.null_count - cells.null_count:
            table.notes.append(
                f"{column.name}: {count(cut, 'timestamp')} cut short, as spreadsheets do; not used"
            )
        cells = stamps if isinstance(stamps, pa.ChunkedArray) else pa.chunked_array([stamps])
    return replace(column, cells=cells), bad


def _words_for_no_answer(table: Table, column: Column, bad: Mask) -> Mask:
    """Mark a word that keeps standing for the range, in any language, in rows that have numbers."""
    if bad.all() or not bad.any():
        return np.zeros_like(bad)
    words = np.zeros_like(bad)
    for other in table.columns:
        words[bad] |= numbers.says(other.cells.filter(bad).cast(pa.string()), r"^-?\d")
    words &= numbers.says(column.cells, r"^\D+$")
    kinds = group_numbers([column.cells])
    return np.asarray(words & (np.bincount(kinds, words)[kinds] > 1))


def requests_of(table: Table, garbled: dict[str | None, Mask]) -> Requests:
    """A row with a column for each of several responders becomes a request to each."""
    ranges = table.holding(*RANGES)
    keys: list[str | None] = [one.key for one in ranges if one.key]
    rows, parts = len(table.lines), max(len(keys), 1)
    if rows * parts > _MOST_REQUESTS:
        raise table.question(f"it holds more than the {_MOST_REQUESTS:,} ranges allowed; split it")
    row = np.arange(rows).repeat(parts) if parts > 1 else None
    part = np.tile(np.arange(parts), rows)

    def spread(columns: Sequence[Column], kind: pa.DataType) -> pa.ChunkedArray:
        cells = {one.key: one.cells.cast(kind, safe=False) for one in columns}
        if row is None or None in cells:
            whole = next(iter(cells.values()))
            return whole if row is None else whole.take(row)
        each = (
            cells[key].combine_chunks() if key in cells else pa.nulls(rows, kind) for key in keys
        )
        return pa.chunked_array([pa.concat_arrays(list(each)).take(part * rows + row)])

    values: dict[str, Any] = {}
    factors: dict[str, Floats | float] = {}
    for name, columns in _by_name(table).items():
        if name.startswith(LABEL) or name in WORDS:
            values[name] = numbers.as_text(spread(columns, pa.string()))
        elif name in TIMESTAMPS:
            values[name] = spread(columns, pa.int64())
        else:
            values[name] = numbers.as_floats(spread(columns, pa.float64()))
            sizes = {one.key: one.meaning.factor for one in columns if one.meaning}
            same = len(set(sizes.values())) == 1
            each = np.array([sizes.get(key, 1.0) for key in keys])
            factors[name] = next(iter(sizes.values())) if same else each[part]
    if keys and "responder" not in values:
        values["responder"] = pa.chunked_array([pa.array(keys).take(part)])
    origins = table.origins if table.origins is not None else np.arange(rows) if keys else None
    requests = Requests(
        values={name: one for name, one in values.items() if not name.startswith(LABEL)},
        factors=factors,
        labels={name: one for name, one in values.items() if name.startswith(LABEL)},
        lines=table.lines.repeat(parts),
        origins=None if origins is None else origins.repeat(parts),
    )
    bad = np.stack([garbled[key] | garbled[None] for key in keys or [None]], axis=1).ravel()
    return requests.only(~bad & ~_never_asked(table, requests))


def _never_asked(table: Table, requests: Requests) -> Mask:
    """Mark the empty cells of a wide table that stand for no request, rather than for no answer."""
    ranges = table.holding(*RANGES)
    if len(ranges) < 2:
        return np.zeros(len(requests), bool)
    empty = np.stack([np.isnan(numbers.as_floats(one.cells)) for one in ranges], axis=1)
    if table.holding("responder"):
        return np.asarray(numbers.as_mask(requests.values["responder"].is_null()) & empty.ravel())
    in_turn = (~empty).sum(axis=1).max(initial=0) == 1 and (~empty).any(axis=0).sum() > 1
    return np.asarray(empty.ravel() & in_turn, bool)


def membership(requests: Requests) -> dict[str, pa.ChunkedArray]:
    """Where a label such as "LOS APs" lists responders, say for each range if its own is listed."""
    found = {}
    for name, lists in requests.labels.items():
        stem = re.sub(r"(?i)[ _]APs$", "", name)
        if stem not in requests.labels and "responder" in requests.values:
            responders = requests.values["responder"]
            pair = group_numbers([lists, responders])
            cells, ends = (one.take(first_rows(pair)).to_pylist() for one in (lists, responders))
            listed = [
                identity(end or "?") in map(identity, re.split(r"[\s,;]+", cell or ""))
                for cell, end in zip(cells, ends, strict=True)
            ]
            if any(listed):
                found[stem] = pa.chunked_array([np.where(listed, "yes", "no").tolist()]).take(pair)
    return found


def kept_labels(table: Table) -> Table:
    """Give each label a name of its own, and leave out the empty ones and any beyond the limit."""
    taken: set[tuple[str, str | None]] = set()
    names: set[str] = set()
    columns, beyond = [], 0
    for column in table.columns:
        name = column.label if _is_label(column) and not column.is_empty else None
        copies = 1
        while name in names and (not column.key or {(name, column.key), (name, None)} & taken):
            copies += 1
            name = f"{column.label} {copies}"
        if name and name not in names and len(names) == _MOST_LABELS:
            name, beyond = None, beyond + 1
        if name:
            taken.add((name, column.key))
            names.add(name)
        columns.append(replace(column, label=name))
    if beyond:
        table.notes.append(
            f"only {_MOST_LABELS} labels are kept, so {count(beyond, 'more column')} left out"
        )
    return table.having(columns)


def _is_label(column: Column) -> bool:
    """A phone's name is kept under its own heading too, and so are coordinates with no unit."""
    meaning = column.meaning
    if meaning is None:
        return True
    if meaning.quantity in POSITION:
        return meaning.unit is None
    return meaning.word in ("phone", "device") and not column.ours


def _by_name(table: Table) -> dict[str, list[Column]]:
    found = defaultdict(list)
    for column in table.columns:
        if column.meaning:
            found[column.meaning.quantity].append(column)
        if column.label:
            found[LABEL + column.label].append(column)
    return found
