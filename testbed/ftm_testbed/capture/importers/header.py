"""Decide which of a table's columns are read, or ask the user."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ftm_drivers.errors import InputError
from ftm_drivers.settings import nearest
from ftm_testbed.capture.importers.columns import (
    SKIP,
    TIMESTAMPS,
    Meaning,
    Naming,
    choices,
    is_export,
    meaning_of,
)
from ftm_testbed.capture.schema import TABLES

_PLANE = ("x_m", "y_m", "responder_x_m", "responder_y_m")
_STORED = {name for table in ("points", "sessions", "frames") for name in TABLES[table]}


@dataclass(frozen=True, kw_only=True)
class Header:
    """The columns to read, by their place. In one of our `own` exports they keep their names."""

    names: Sequence[str]
    read: dict[int, Meaning]
    own: bool = False
    notes: Sequence[str] = ()

    def name_of(self, quantity: str) -> str:
        return next(self.names[at] for at, one in self.read.items() if one.quantity == quantity)


def read_header(path: Path, names: Sequence[str], naming: Naming, has_distance: bool) -> Header:
    """`has_distance` says that the truth is given apart, so the table's own is not needed."""
    for theirs, _ in naming.pairs:
        if not any(Naming(pairs=((theirs, SKIP),)).given(name) for name in names):
            raise InputError(f"{path} has no column {theirs!r}; {nearest(theirs, names)}")
    lowered = [name.strip().lower() for name in names]
    if not naming.pairs and is_export(names):
        known = _STORED - {"point", "frame", "line"} | {"source", "frames"}
        read = {at: Meaning(name, 1.0) for at, name in enumerate(lowered) if name in known}
        return Header(names=names, read=read, own=True)
    found = _by_quantity(path, names, naming)
    # Beside an RTT, a distance is derived from it, or is the truth.
    beside = found.pop("distance_m", None) if "rtt_ps" in found or _has_timestamps(found) else None
    if unclear := [found[q] for q in _needed(found, has_distance) if found[q][1].factor is None]:
        asked = (f"  {names[at]!r}: {choices(meaning.quantity)}" for at, meaning in unclear)
        example = ",".join(f"{names[at].strip()}=..." for at, _ in unclear)
        raise InputError(
            "\n".join([f"{path}: which unit is each of these columns in?", *asked])
            + f'\nSay so with --columns "{example}"; {SKIP} leaves a column out'
        )
    if not ({"rtt_ps", "distance_m"} & set(found) or _has_timestamps(found)):
        raise InputError(
            f"{path}: none of its columns ({', '.join(names)[:300]}) is known as an RTT or a "
            'range; say which is, as in --columns "theirs=rtt_ps" or "theirs=distance_m"'
        )
    read = {at: meaning for at, meaning in found.values() if meaning.factor is not None}
    unused = [
        name.strip()
        for at, name in enumerate(names)
        if at not in read and name.strip() and SKIP not in (name, naming.given(name))
    ]
    notes = [f"not read: {', '.join(unused)[:300]}; --columns can name them"] * bool(unused)
    if beside and not has_distance and "true_distance_m" not in found:
        name = names[beside[0]].strip()
        notes.append(f'if {name!r} is the true distance, give --columns "{name}=true_distance_m"')
    return Header(names=names, read=read, notes=notes)


def _by_quantity(
    path: Path, names: Sequence[str], naming: Naming
) -> dict[str, tuple[int, Meaning]]:
    """A column that the user named goes before one that is only recognised."""
    given = {at: meaning_of(ours) for at, name in enumerate(names) if (ours := naming.given(name))}
    found = {meaning.quantity: (at, meaning) for at, meaning in given.items() if meaning}
    settled = set(found) | ({"rtt_ps", *TIMESTAMPS} if "distance_m" in found else set())
    for at, name in enumerate(names):
        if at in given or (meaning := meaning_of(name)) is None or meaning.quantity in settled:
            continue
        quantity = meaning.quantity
        if quantity in found and quantity in ("rtt_ps", "distance_m", "true_distance_m"):
            raise InputError(
                f"{path}: both {names[found[quantity][0]]!r} and {name!r} could be {quantity}; "
                f'leave one out, as in --columns "{name.strip()}={SKIP}"'
            )
        found.setdefault(quantity, (at, meaning))
    return found


def _has_timestamps(found: dict[str, tuple[int, Meaning]]) -> bool:
    return all(name in found for name in TIMESTAMPS)


def _needed(found: dict[str, tuple[int, Meaning]], has_distance: bool) -> list[str]:
    """The quantities that give the measurement and the truth, and so must have a unit."""
    timed = _has_timestamps(found) and all(found[name][1].factor for name in TIMESTAMPS)
    measure: list[str] = [name for name in ("rtt_ps", "distance_m") if name in found]
    needed = [] if timed else measure or (list(TIMESTAMPS) if _has_timestamps(found) else [])
    if has_distance:
        return needed
    if "true_distance_m" in found:
        return [*needed, "true_distance_m"]
    axes = (*_PLANE, "z_m", "responder_z_m") if all(name in found for name in _PLANE) else ()
    return needed + [name for name in axes if name in found]
