"""Read a file as far as its rows, with a small vocabulary of its own."""

import re

from ftm_testbed.capture.importers.reading import read_files
from ftm_testbed.capture.importers.sheet import Guide

_ROLES = {
    "measure": r"(ap\d )?(rtt|t4|distance|range)\W?_?\(?(ps|ns|m|mm|cm)?\)?",
    "number": r"(ap\d )?(rssi|t[123]|true.?distance|truth|ap.x)\W?_?\(?(dbm|m)?\)?",
    "word": r"session|scan|ap|mac|responder|status|time",
}


def role_of(name):
    return next((r for r, names in _ROLES.items() if re.fullmatch(names, name.lower())), None)


def contents_of(given, places="", encoding=None):
    roles = [role_of(name) for name in places.split(",") if name]
    guide = Guide(role_of=role_of, places=roles, named=bool(places), encoding=encoding)
    return list(read_files([given], guide))


def read(folder, data, name="file.txt", **options):
    (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    (contents,) = contents_of(folder / name, **options)
    return contents


def cells(contents, name):
    """The column with this name, or at this place, through all sheets."""
    found = []
    for sheet in contents.sheets:
        at = name if isinstance(name, int) else list(sheet.names).index(name)
        found += [x.strip() if isinstance(x, str) else x for x in sheet.columns[at].to_pylist()]
    return found


def said(contents):
    notes = [note for one in contents.sheets for note in (*one.skipped.notes(), *one.notes)]
    return "\n".join([*contents.notes, *notes])


def failures(contents):
    return [(one.line, one.status) for sheet in contents.sheets for one in sheet.failures]
