"""The first half of an import: from files, folders, archives and tables in memory to rows."""

import gc
import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ftm_drivers.errors import InputError
from ftm_testbed.capture.importers.files.decoding import check_encoding
from ftm_testbed.capture.importers.files.sources import Source, sources
from ftm_testbed.capture.importers.forms.choosing import read_source
from ftm_testbed.capture.importers.forms.typed_tables import read_in_memory
from ftm_testbed.capture.importers.sheet import Contents, Guide, NoMeasurements, Sheet

_REASONS_SHOWN = 5


def is_table(given: object) -> bool:
    """Whether this is a pandas, Polars or Arrow table."""
    return hasattr(given, "__arrow_c_stream__") or hasattr(given, "iloc")


def read_files(files: Iterable[Any], guide: Guide) -> Iterator[Contents]:
    """Yield what each file holds. Only a member of a folder or an archive is ever left out."""
    check_encoding(guide.encoding)
    for number, given in enumerate(files, start=1):
        if is_table(given):
            yield read_in_memory(f"table {number}", given)
        elif isinstance(given, str | os.PathLike):
            yield from _read_path(Path(given), guide)
        else:
            raise InputError(
                f"{given!r:.60} cannot be imported; give a path, or a pandas, Polars or Arrow table"
            )


def _read_path(path: Path, guide: Guide) -> Iterator[Contents]:
    left_out: dict[str, str] = {}
    unknown: list[Contents] = []
    alone, is_empty = None, True
    for source in sources(path):
        if not source.member:
            alone = _read(source, guide)
        elif isinstance(found := _read_member(source, guide), str):
            left_out[source.name] = found
        elif found.recording is None and not _is_wanted(found.sheets[0], guide):
            unknown = [max([*unknown, found], key=lambda one: len(one.sheets[0].lines))]
            left_out[source.name] = "it has no table with an RTT or a range under a known name"
        else:
            is_empty = False
            yield found
        del source  # The rows are all that the caller needs in memory.
    if is_empty and (alone or unknown):
        yield alone or unknown[0]
    elif is_empty:
        reasons = [f"\n  {name}: {why}" for name, why in list(left_out.items())[:_REASONS_SHOWN]]
        more = "\n  ..." * (len(left_out) > _REASONS_SHOWN)
        raise InputError(f"{path} holds no file that can be imported{''.join(reasons)}{more}")
    for name, why in left_out.items():
        yield Contents(name=name, member=True, notes=[f"left out: {why}"])


def _read_member(source: Source, guide: Guide) -> Contents | str:
    """Return what a member of a folder or an archive holds, or why it is left out."""
    if source.left_out:
        return source.left_out
    try:
        contents = _read(source, guide)
    except NoMeasurements as error:
        return f"it {error.problem}"
    return "it lists other files" if _lists_files(contents.sheets) else contents


def _read(source: Source, guide: Guide) -> Contents:
    digest = hashlib.sha256(source.data).hexdigest()
    # Records are many small objects without cycles. Searching them for garbage again and again
    # would make ten times the lines cost far more than ten times as much.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return replace(read_source(source, guide), sha256=digest, member=source.member)
    finally:
        if was_collecting:
            gc.enable()


def _is_wanted(sheet: Sheet, guide: Guide) -> bool:
    return len(sheet.columns) >= len(guide.places) and guide.is_met_by(sheet.names)


def _lists_files(sheets: Iterable[Sheet]) -> bool:
    """Whether the first column names another file in each row, as a list of true distances does."""
    return any(
        re.fullmatch(r"(?i)\W*(log|file|path)[\W_]?(name|file)?\W*", sheet.names[0])
        and len(sheet.columns[0].unique()) == len(sheet.lines)
        for sheet in sheets
        if sheet.names
    )
