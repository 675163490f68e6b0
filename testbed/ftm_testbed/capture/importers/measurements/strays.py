"""What a spreadsheet's author adds or leaves out: summary rows, and values given once."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_sim.arrays import Floats, Mask
from ftm_testbed.capture.columns import group_numbers
from ftm_testbed.capture.importers.columns import numbers
from ftm_testbed.capture.importers.columns.names import POSITION, RANGES, RESPONDER_POSITION
from ftm_testbed.capture.importers.columns.options import AS_LABEL
from ftm_testbed.capture.importers.columns.table import Column, Table
from ftm_testbed.phrases import count

_STATISTIC = (
    r"average|avg|mean|median|mode|std?[ ._]*dev\w*(\.[sp])?|std|sd|standard (deviation|error)"
    r"|variance|var|min|minimum|max|maximum|sum|(grand |sub)?total|count|rmse?|mae|\d\d%|summary"
    r"|mittelwert|durchschnitt|stabw|standardabweichung|summe|promedio|m[eé]dia|mediana|moyenne"
    r"|desviaci[oó]n.*|desvio.*|[eé]cart.type|gemiddelde|среднее|平均值?|标准差|標準偏差|평균|표준편차"
)
_OF_WHAT = r"( \w{1,4}| (of|error|value|distance|range)\b.*)?"
_SUMMARY = rf"(?i)^(\w+ )?({_STATISTIC}){_OF_WHAT} ?(\(.*\))?[.:=]?$"
_OF_A_BLOCK = (
    *("true_distance_m", "session", "scan", "responder", "initiator", "channel", "bandwidth_mhz"),
    *POSITION,
    *RESPONDER_POSITION,
)
_LARGEST_SHEET = 100_000


def without_named_summaries(table: Table) -> Table:
    """Leave out the rows that say "Average" or the like."""
    found, example, before = np.zeros(len(table.lines), bool), "", True
    for place, column in enumerate(table.columns):
        before &= column.quantity not in RANGES
        if numbers.plain_numbers(column.cells) is not None:
            continue
        rows = _summary_words(table, column, before)
        if before and (place == 0 or column.quantity in ("session", "scan")):
            rows |= _words_below_numbers(column.cells)
        if rows.any():
            found |= rows | (column.quantity in RANGES and _headed_by(rows, table))
            example = example or column.cells[int(rows.argmax())].as_py()
    table.skipped.add(f"they are summaries, such as {example!r:.40}", table.lines[found])
    return table.only(~found)


def _summary_words(table: Table, column: Column, before_the_range: bool) -> Mask:
    rows = numbers.says(column.cells, _SUMMARY)
    if not rows.any():
        return rows
    # A word that labels measurements, such as a user called Max, comes in row after row.
    codes = group_numbers([column.cells])
    rows &= ~np.isin(codes, codes[1:][rows[1:] & (codes[1:] == codes[:-1])]) & ~rows[0]
    among_words = numbers.says(column.cells.filter(~rows), r"^\D*$").any()
    if column.meaning or (before_the_range and (not among_words or rows[rows.argmax() :].all())):
        return rows
    return rows & _has_holes(table)  # A remark may also stand beside a measurement.


def _headed_by(words: Mask, table: Table) -> Mask:
    """Mark each lone value that stands below its word, such as "Average"."""
    is_last = np.append(words[1:] | (np.diff(table.lines) > 1), True)
    return np.asarray(np.append(False, words[:-1] & (np.diff(table.lines) == 1)) & is_last)


def _words_below_numbers(cells: pa.ChunkedArray) -> Mask:
    """A column of numbers that ends in a few words ends in summaries, in whatever language."""
    rows = np.zeros(len(cells), bool)
    end = numbers.as_mask(numbers.matching(cells[max(len(cells) - 10, 0) :], r"^\pL\D*$"))
    words = int(end.sum())
    above, below = cells[: len(cells) - words], cells[len(cells) - words :]
    counted = len(above) > max(above.null_count, 1) and numbers.as_integers(above) is not None
    if words and counted and len(below.unique()) == words:
        rows[-words:] = ~numbers.says(below, f"(?i){numbers.FAILURE}")
    return rows


def _has_holes(table: Table) -> Mask:
    """Mark the rows with an empty cell in a column that is mostly filled."""
    holes = np.zeros(len(table.lines), bool)
    for column in table.columns:
        if 0 < column.cells.null_count <= len(holes) / 2 and column.quantity not in RANGES:
            holes |= numbers.as_mask(column.cells.is_null())
    return holes


def without_bare_summaries(table: Table, decimal: numbers.Decimal) -> Table:
    """Leave out rows that no word marks: the mean of the rows above, and what follows it."""
    ranges = [one for one in table.holding(*RANGES) if not one.is_empty]
    if not ranges or not 3 < len(table.lines) <= _LARGEST_SHEET:
        return table
    values = numbers.as_floats(numbers.parse(ranges[0].cells, decimal)[0])
    digits = _decimals(values)
    after_gap = np.diff(table.lines, prepend=table.lines[0]) > 1
    holes, finer = _has_holes(table), digits > np.median(digits)
    found, start = np.zeros(len(values), bool), 0
    for at in np.flatnonzero(holes | finer | after_gap).tolist():
        if at < start or at - start > _LARGEST_SHEET / 10:
            continue
        block = values[start:at][np.isfinite(values[start:at])]
        is_finer = digits[at] > digits[start:at].max(initial=0) + (not after_gap[at])
        if len(block) > 2 and (holes[at] or is_finer) and np.ptp(block):
            end = _end_of_summary(values, digits, at, block)
            found[at:end], start = True, end if end > at else start
        if after_gap[at] and start < at:
            start = at
    cause = f"{ranges[0].name} is the mean, or another summary, of the rows above"
    table.skipped.add(cause, table.lines[found])
    return table.only(~found)


def _decimals(values: Floats) -> Floats:
    known = np.nan_to_num(values).clip(-1e12, 1e12)
    finer = np.array([np.abs(known - known.round(n)) > 1e-11 for n in range(9)])
    return np.asarray(finer.sum(axis=0), float)


def _end_of_summary(values: Floats, digits: Floats, at: int, block: Floats) -> int:
    def is_one_of(row: int, *statistics: float) -> bool:
        rounding = 0.51 * 10.0 ** -digits[row] * (digits[row] > _decimals(block).max())
        return any(abs(values[row] - one) <= max(rounding, 1e-9) for one in statistics)

    block = block.clip(-1e12, 1e12)
    usual = block.mean(), block.std(ddof=1), block.std()
    others = block.var(ddof=1), block.var(), np.median(block), block.sum(), len(block)
    # A row with an empty cell may hit the mean by chance; a summary ends its block.
    if not is_one_of(at, *usual):
        return at
    end = at + 1
    while end < len(values) and is_one_of(end, *usual, *others, block.min(), block.max()):
        end += 1
    return end


def filled_down(table: Table) -> Table:
    """Carry a value that stands only in the first row of its block down to the block's end."""
    measured = np.logical_or.reduce(
        [numbers.as_mask(one.cells.is_valid()) for one in table.holding(*RANGES, "t4_ps")]
    )
    once = [one for one in table.holding(*_OF_A_BLOCK) if _is_given_once(one, measured)]
    if not once:
        return table
    heads = np.logical_or.reduce([numbers.as_mask(one.cells.is_valid()) for one in once])
    head = np.maximum.accumulate(np.where(heads, np.arange(len(heads)), 0))
    columns = []
    for column in table.columns:
        if any(column is one for one in once):
            if column.quantity in ("true_distance_m", *POSITION[:1]):
                table.notes.append(
                    f"{column.name!r} is given once for each block of rows, and was carried down "
                    f"to {count(column.cells.null_count, 'empty cell')}; if the radios moved "
                    f"within a block, leave it out with {table.advice({column.name: AS_LABEL})}"
                )
            column = replace(column, cells=pc.fill_null_forward(column.cells))
        elif not column.meaning and column.cells[0].is_valid and _only_in(column.cells, heads):
            column = replace(column, cells=column.cells.take(head))
        columns.append(column)
    return table.having(columns)


def _only_in(cells: pa.ChunkedArray, rows: Mask) -> bool:
    return not (numbers.as_mask(cells.is_valid()) & ~rows).any()


def _is_given_once(column: Column, measured: Mask) -> bool:
    if not column.cells.null_count or column.is_empty:
        return False
    given = numbers.as_mask(column.cells.is_valid())
    if column.quantity == "session":
        return True
    codes = group_numbers([column.cells])
    said_again = (given[1:] & (codes[1:] == codes[:-1])).any()
    starts = given[: measured.argmax() + 1].any()
    return bool(starts and not said_again and (measured & ~given).sum() >= given.sum())
