"""What the user said of their tables: `--columns` above all."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from string import ascii_lowercase

from ftm_drivers.errors import InputError
from ftm_testbed.capture.importers.columns.names import (
    MEASURES,
    QUANTITIES,
    Meaning,
    choices,
    cuts,
    meaning_of,
    squashed,
)
from ftm_testbed.capture.importers.columns.numbers import Decimal
from ftm_testbed.capture.labels import LABEL

ColumnSpec = str | Sequence[str] | Mapping[str, str]
SKIP, AS_LABEL = "-", "label"
# What may stand for one responder, or one run, in the name of a column.
_KEY = re.compile(
    r"(?i)(?:(?:ap|anchor|responder|node|beacon|esp|router|id|run|trial|test|[ar])[ _#-]*)?\d{1,4}"
    r"|(?:(?:ap|anchor|responder|node|run)[ _-]*)?[a-f]|\d+(?:\.\d+)? ?[cm]?m"
    r"|(?:ap[ _-]*)?(?:[0-9a-f]{2}[:-]){5}[0-9a-f]{2}"
)
_MISREAD = re.compile(r'[,=$!`\\"]')


def is_key(text: str) -> bool:
    return bool(_KEY.fullmatch(text))


@lru_cache(4096)
def keyed(name: str, any_key: bool = False) -> tuple[str, str, Meaning] | None:
    """Part "AP1 RTT(mm)" into whose column it is, the rest of the name, and what that means."""
    found = ((key, rest, meaning_of(rest)) for key, rest in cuts(name) if any_key or is_key(key))
    # "Distance 1 m" is the first distance in metres, and "Distance 1m" the distance at 1 m.
    known = [(key, rest, meaning) for key, rest, meaning in found if meaning]
    at = re.findall(r"(?<=[ _@-])\d+(?:\.\d+)?m(?![a-z])", name)
    return min(
        known, key=lambda one: (one[0] not in at, one[2].unit is None, -len(one[0])), default=None
    )


@dataclass(frozen=True)
class Naming:
    """`--columns`: our `names` in order, or `pairs` of their name and ours."""

    names: tuple[str, ...] = ()
    pairs: tuple[tuple[str, str], ...] = ()

    def pair_for(self, name: str) -> tuple[str, str, str | None] | None:
        """Return the pair that names this column, and what its `*` stands for if it has one."""
        for theirs, ours in self.pairs:
            if _spelt(theirs) == _spelt(name):
                return theirs, ours, None
        for theirs, ours in self.pairs:
            if theirs.count("*") == 1 and (key := _starred(theirs, name.strip())):
                return theirs, ours, key
        return None

    def advice(self, changes: Mapping[str, str]) -> str:
        """Spell the whole option with these changes, so that it can be typed as it stands."""
        if self.names:
            return f'--columns "{",".join(changes.get(name, name) for name in self.names)}"'
        changed = {_spelt(name) for name in changes}
        kept = [(theirs, ours) for theirs, ours in self.pairs if _spelt(theirs) not in changed]
        # Punctuation does not count in a name, so what a shell or the option would misread can go.
        pairs = (
            f"{_MISREAD.sub(' ', theirs).strip()}={ours}"
            for theirs, ours in (*kept, *changes.items())
        )
        return f'--columns "{",".join(pairs)}"'

    def unused(self, names: Collection[str]) -> str | None:
        """Say which pair names none of these columns, if one does."""
        used = {pair[0] for name in names if (pair := self.pair_for(name))}
        theirs = next((theirs for theirs, _ in self.pairs if theirs not in used), None)
        return None if theirs is None else f"no column {theirs!r}; {_nearest(theirs, names)}"


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """docs/importing.md describes each. `has_distance` says that the truth is given apart."""

    naming: Naming = field(default_factory=Naming)
    missing: Collection[float] = ()
    decimal: Decimal | None = None
    rows_per_session: int | None = None
    has_distance: bool = False
    has_anchors: bool = False


@lru_cache(8192)
def _spelt(name: str) -> str:
    return squashed(name) + "*" * ("*" in name) or name.strip()


def _starred(pattern: str, name: str) -> str | None:
    """Return the whole word that the star falls in: "AP1", for "AP* RTT" and "AP1 RTT"."""
    before, after = pattern.casefold().split("*")
    lowered = name.casefold()
    fits = lowered.startswith(before) and lowered.endswith(after)
    if not fits or len(lowered) != len(name) or len(name) <= len(before) + len(after):
        return None
    if is_key(name):
        return name
    start, end = len(before.rstrip(" _").rstrip(ascii_lowercase)), len(name) - len(after)
    whole, matched = name[start:end], name[len(before) : end]
    whole = re.split(r"(?<=\d)[ (\[]", whole)[0] if not after else whole
    return whole if is_key(whole) else matched.strip(" _")


def _nearest(word: str, names: Iterable[str]) -> str:
    from ftm_drivers.settings import nearest  # It brings pydantic, which is slow to import.

    return nearest(word, {name.strip() for name in names if name.strip()})[:400]


def parse_columns(spec: ColumnSpec | None) -> Naming:
    if spec is None:
        return Naming()
    if isinstance(spec, Mapping):
        naming = Naming(pairs=tuple((str(theirs), ours) for theirs, ours in spec.items()))
    else:
        items = [item.strip() for item in (_items(spec) if isinstance(spec, str) else spec)]
        parted = (item.rpartition("=") for item in items)
        pairs = tuple((theirs.strip(), ours.strip()) for theirs, is_pair, ours in parted if is_pair)
        if not items or 0 < len(pairs) < len(items):
            raise InputError(
                "--columns: give either a name for each column, such as session,-,rtt_ps, or "
                "only pairs, such as RTT=distance_m,RSS=rssi_dbm"
            )
        naming = Naming(pairs=pairs) if pairs else Naming(names=tuple(items))
    ours = naming.names or [ours for _, ours in naming.pairs]
    held = [found for names in ours for name in names.split("+") if (found := _checked(name))]
    if naming.names and (twice := next((one for one in held if held.count(one) > 1), None)):
        raise InputError(
            f"--columns: two columns are named as {twice[1]}; skip one with {SKIP}, or say whose "
            f"each is, as in AP1_{twice[1]},AP2_{twice[1]}"
        )
    if naming.names and not set(MEASURES) & {quantity for _, quantity in held}:
        raise InputError("--columns: name a measurement too, such as rtt_ps, distance_m or t1_ps")
    return naming


def _items(spec: str) -> list[str]:
    """Part at the commas, but not at one within their name, as in "Distance, m=distance_m"."""
    items: list[str] = []
    for part in spec.split(","):
        meaning = items and meaning_of(items[-1])
        is_whole = not items or "=" in items[-1] or items[-1] == SKIP
        if "=" not in spec or is_whole or (meaning and meaning.unit is not None):
            items.append(part)
        else:
            items[-1] += f",{part}"
    return items


def _checked(ours: str) -> tuple[str | None, str] | None:
    """Return whose column this is, and its quantity."""
    if ours in (SKIP, AS_LABEL) or ours.startswith(LABEL):
        return None
    key, meaning = None, meaning_of(ours)
    if meaning is None and "*" in ours:
        raise InputError(
            f"--columns: {ours!r} should be a name with its unit, a star and a number above 0, "
            "such as x_m*0.6 for steps of 0.6 m"
        )
    if meaning is None and (parts := keyed(ours)):
        key, _, meaning = parts
    if meaning is None:
        raise InputError(
            f"--columns: {ours!r} is not a name that is known here; {_nearest(ours, QUANTITIES)} "
            f"({SKIP} skips a column, and {LABEL}NAME keeps it as a label)"
        )
    if meaning.unit is None:
        raise InputError(f"--columns: which unit is {ours!r} in? Say {choices(meaning.quantity)}")
    return key, meaning.quantity
