"""Read a text or Parquet table into columns of known quantities, in our units."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Integers, Mask
from ftm_testbed.capture.importers import numbers
from ftm_testbed.capture.importers.columns import MEASURES, SKIP, TIMESTAMPS, WORDS, Naming
from ftm_testbed.capture.importers.delimited import Layout, find_layout, first_lines, read_columns
from ftm_testbed.capture.importers.header import Header, read_header
from ftm_testbed.capture.importers.skipped import Skipped
from ftm_testbed.capture.schema import TABLES
from ftm_testbed.phrases import count

FTM_NS3 = "FTM-ns3 output"
_MOST_ROWS = 20_000_000
_TEXT = {name for table in TABLES.values() for name, kind in table.items() if "TEXT" in kind}
_TEXT |= set(WORDS)
_ESSENTIAL = (*MEASURES, *TIMESTAMPS, "true_distance_m")


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """What the user said of their tables. docs/importing.md describes each."""

    naming: Naming = field(default_factory=Naming)
    missing: Collection[float] = ()
    decimal: numbers.Decimal | None = None
    rows_per_session: int | None = None
    has_distance: bool = False


@dataclass(frozen=True, kw_only=True)
class Quantities:
    """`table` has a column for each quantity that was found, and each row's `line`."""

    format: str
    table: pa.Table
    header: Header
    skipped: Skipped
    notes: list[str]


def from_text(path: Path, text: str, options: TableOptions) -> Quantities | None:
    lines, kind = first_lines(text), "table"
    layout = find_layout(lines, options.naming)
    if layout is None and not options.naming.names and _is_ftm_ns3(lines):
        layout, kind = Layout(delimiter=" ", names=["rtt_ps", "rssi_dbm"]), FTM_NS3
    if layout is None:
        return None
    header = read_header(path, layout.names, options.naming, options.has_distance)
    columns, numbered = read_columns(text, layout, header.read, skipped := Skipped())
    found = _converted(path, header, columns, numbered, options, skipped, layout.delimiter == ";")
    if 0 < len(options.naming.names) < len(layout.names):
        named = len(options.naming.names)
        found.notes.append(f"it has {len(layout.names)} columns, and only {named} are named")
    return replace(found, format=kind)


def _is_ftm_ns3(lines: Sequence[str]) -> bool:
    """Two columns are too little to go by. But no radio has such an RSSI: fractional, or fixed."""
    rows = [line.split() for line in lines if line.strip()]
    if not all(
        re.fullmatch(r"-?\d+ (0|-\d+([.,]\d+)?)", " ".join(row)) for row in rows[:-1] or rows
    ):
        return False
    powers = {row[-1] for row in rows[:-1] or rows}
    fixed = len(powers - {"0"}) <= 1 and len(rows) >= 20
    return fixed or any(re.search(r"[.,]\d{3}", power) for power in powers)


def from_parquet(path: Path, data: bytearray, options: TableOptions) -> Quantities:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        if file.metadata.num_rows > _MOST_ROWS:
            raise InputError(f"{path} has more than the {_MOST_ROWS:,} rows allowed; split it")
        theirs = file.schema_arrow.names
        names = [*options.naming.names, *[SKIP] * len(theirs)] if options.naming.names else theirs
        header = read_header(path, names[: len(theirs)], options.naming, options.has_distance)
        table = file.read([theirs[at] for at in header.read])
        columns = {}
        for at, meaning in header.read.items():
            column = table[theirs[at]]
            numeric = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
            as_is = numeric and meaning.quantity not in _TEXT
            columns[at] = column if as_is else column.cast(pa.string())
    except (pa.ArrowException, OSError, KeyError) as error:
        raise InputError(f"{path} is not a Parquet table that can be read: {error}") from None
    rows = np.arange(1, len(table) + 1)
    return replace(
        _converted(path, header, columns, rows, options, Skipped("row")), format="Parquet"
    )


def _converted(
    path: Path,
    header: Header,
    columns: dict[int, pa.ChunkedArray],
    lines: Integers,
    options: TableOptions,
    skipped: Skipped,
    semicolons: bool = False,
) -> Quantities:
    texts = {at: numbers.tidy(one) for at, one in columns.items() if pa.types.is_string(one.type)}
    words = {at for at in columns if header.read[at].quantity in _TEXT}
    unparsed = {header.names[at]: one for at, one in texts.items() if at not in words}
    whole = [
        name
        for name in unparsed
        if re.search(r"(?i)(mm|ps)\W*$", options.naming.given(name) or name)
    ]
    decimal = options.decimal or numbers.find_decimal(path, unparsed, lines, semicolons, whole)
    found: dict[str, pa.Array] = {"line": pa.array(lines)}
    notes, kept = list(header.notes), np.ones(len(lines), bool)
    blank = np.ones(len(lines), bool)
    for at, meaning in header.read.items():
        column, name, quantity = texts.get(at, columns[at]), header.names[at], meaning.quantity
        blank &= np.asarray(pc.equal(column, "").fill_null(True)) if at in texts else False
        if at in words:
            found[quantity] = _words(column)
            continue
        if at in texts:
            column, garbled = numbers.parse(column, decimal)
            if quantity not in _ESSENTIAL and 2 * (garbled & kept).sum() > kept.sum():
                notes.append(f"not read: {name}, which does not hold numbers")
                continue
            _skip_garbled(texts[at], name, garbled & kept, lines, skipped)
            kept &= ~garbled
        found[quantity] = _numbers(column, quantity, meaning.factor or 1.0, options, name, notes)
    table = pa.table(found).filter(kept & ~blank)
    return Quantities(format="table", table=table, header=header, skipped=skipped, notes=notes)


def _words(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Take off the apostrophe that keeps a spreadsheet from running text as a formula."""
    if pc.any(pc.starts_with(column, "'")).as_py():
        column = pc.replace_substring_regex(column, r"^'([=+\-@\t\r])", r"\1")
    return pc.if_else(pc.equal(column, ""), None, column)


def _skip_garbled(
    column: pa.ChunkedArray, name: str, garbled: Mask, lines: Integers, skipped: Skipped
) -> None:
    if garbled.any():
        example = column[int(garbled.argmax())].as_py()
        skipped.add(f"{name.strip()} is not a number, as in {example!r:.40}", lines[garbled])


def _numbers(
    column: pa.ChunkedArray,
    quantity: str,
    factor: float,
    options: TableOptions,
    name: str,
    notes: list[str],
) -> pa.Array:
    if quantity in TIMESTAMPS:
        stamps = numbers.as_timestamps(column, factor)
        if lost := stamps.null_count - column.null_count:
            notes.append(
                f"{name}: {count(lost, 'timestamp')} cut short, as spreadsheets do; not used"
            )
        return stamps
    values = numbers.as_floats(column)
    if quantity in ("rtt_ps", "distance_m"):
        marks = numbers.find_sentinels(values, options.missing)
    elif quantity == "rssi_dbm":
        absurd = (values <= -127) | (values >= 0) | np.isin(values, list(options.missing))
        marks = np.unique(values[absurd]).tolist()
    elif quantity == "true_distance_m":
        absurd = (values < 0) | (values * factor > 1e5) | np.isin(values, list(options.missing))
        marks = np.unique(values[absurd]).tolist()
    else:
        marks = []
    if marks:
        marked = np.isin(values, marks)
        shown = ", ".join(f"{mark:.12g}" for mark in marks[:4]) + ", ..." * (len(marks) > 4)
        notes.append(f"{name}: {shown} read as no value, in {count(int(marked.sum()), 'row')}")
        values[marked] = np.nan
    with np.errstate(over="ignore"):
        values *= factor
    return pa.array(values, mask=~(np.abs(values) < 2.0**62))
