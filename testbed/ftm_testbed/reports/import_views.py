"""How an import read its input, as lines and tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from ftm_testbed.phrases import count
from ftm_testbed.reports.tables import TextTable, View

_MOST_SHOWN = 6
_MOST_LABELS_NAMED = 12


def reading(entries: Sequence[Mapping[str, Any]]) -> View:
    """Show a capture's `provenance["reading"]`."""
    for entry in entries[:_MOST_SHOWN]:
        first, *others = entry["files"]
        more = f" and {count(len(others), 'more file')}" if others else ""
        yield f"Read {first}{more} as: {entry['format']}"
        yield from _columns(entry["columns"])
        yield f"  truth      {entry['truth'] or 'none'}"
        if entry["sessions"]:
            yield f"  sessions   {entry['sessions']}"
        causes = [f"{number:,} where {cause}" for cause, number in entry["no_answer"].items()]
        if entry["columns"] or causes:
            yield f"  no answer  {'; '.join(causes) or 'none'}"
        yield ""
    if len(entries) > _MOST_SHOWN:
        yield f"{len(entries) - _MOST_SHOWN:,} more were read in other ways; --json lists them all."
        yield ""


def _columns(columns: Sequence[Mapping[str, Any]]) -> View:
    plain = [one for one in columns if one["read_as"] in ("label", "left out") and not one["basis"]]
    rows = [
        [one["column"], one["read_as"].replace("_", " "), one["unit"] or "", one["basis"] or ""]
        for one in columns
        if one not in plain
    ]
    if rows:
        headers = ["column", "read as", "unit", "why"]
        shown = headers if any(row[3] for row in rows) else headers[:3]
        yield TextTable(
            shown, [row[: len(shown)] for row in rows], left=tuple(shown), kept=tuple(shown)
        )
    for kind, title in (("label", "labels"), ("left out", "left out")):
        if names := [one["column"] for one in plain if one["read_as"] == kind]:
            more = f" and {len(names) - _MOST_LABELS_NAMED:,} more" * (
                len(names) > _MOST_LABELS_NAMED
            )
            yield f"  {title:<9}  {', '.join(names[:_MOST_LABELS_NAMED])}{more}"
