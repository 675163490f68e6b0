"""The first half of an import: from files, folders, archives and tables in memory to rows."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path, PurePath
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
    names: dict[str, str] = {}
    unknown = None
    for source in sources(path):
        try:
            contents = None if source.left_out else _read(source, guide)
        except NoMeasurements as error:
            if not source.member:
                raise
            left_out[source.name] = f"it {error.problem}"
            continue
        source = replace(source, data=b"")  # The rows are all that the caller needs in memory.
        if contents is None:
            left_out[source.name] = f"{source.left_out}"
        elif source.member and not (contents.recording or _is_wanted(contents, guide)):
            unknown = max(unknown or contents, contents, key=lambda one: len(one.sheets[0].lines))
            left_out[source.name] = "no header in it names an RTT or a range"
        elif source.member and _lists_files(contents.sheets):
            left_out[source.name] = "it has a row for each file, and so is no recording"
        elif contents.sha256 in names:
            left_out[source.name] = f"it is a copy of {PurePath(names[contents.sha256]).name}"
        else:
            names[contents.sha256] = source.name
            yield contents
    if not names and unknown:
        yield unknown
    elif not names:
        reasons = [f"\n  {name}: {why}" for name, why in list(left_out.items())[:_REASONS_SHOWN]]
        more = "\n  ..." * (len(left_out) > _REASONS_SHOWN)
        raise InputError(f"{path} holds no file that can be imported{''.join(reasons)}{more}")
    for name, why in left_out.items():
        yield Contents(name=name, member=True, notes=[f"left out: {why}"])


def _read(source: Source, guide: Guide) -> Contents:
    digest = hashlib.sha256(source.data).hexdigest()
    return replace(read_source(source, guide), sha256=digest, member=source.member)


def _is_wanted(contents: Contents, guide: Guide) -> bool:
    sheet = contents.sheets[0]
    return len(sheet.columns) >= len(guide.places) and guide.is_met_by(sheet.names)


def _lists_files(sheets: Iterable[Sheet]) -> bool:
    """Whether the first column names another file in each row, as a list of true distances does."""
    return any(
        re.fullmatch(r"(?i)\W*(log|file|path)[\W_]?(name|file)?\W*", sheet.names[0])
        and len(sheet.columns[0].unique()) == len(sheet.lines)
        for sheet in sheets
        if sheet.names
    )
