"""What a table's column holds, and in which unit, going by its name or by `--columns`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ftm_drivers.errors import InputError
from ftm_drivers.settings import nearest
from ftm_drivers.timing import METRES_PER_RTT_PS

ColumnSpec = str | Sequence[str] | Mapping[str, str]
SKIP = "-"

_METRES = {
    1.0: "m meter meters metre metres",
    0.01: "cm centimeters centimetres",
    0.001: "mm millimeters millimetres",
    0.3048: "ft feet",
}
_PICOSECONDS = {
    1.0: "ps psec picos picoseconds",
    1e3: "ns nsec nanos nanoseconds",
    1e6: "us usec micros microseconds",
    1e9: "ms msec millis milliseconds",
    1e12: "s sec secs seconds",
}


def _units(spellings: Mapping[float, str], base: float = 1.0) -> dict[str, float]:
    return {word: size / base for size, words in spellings.items() for word in words.split()}


_LENGTH, _TIME = _units(_METRES), _units(_PICOSECONDS)
_RANGE = _units(_METRES, METRES_PER_RTT_PS)
_PLAIN = {"": 1.0}
_MHZ = {"": 1.0, "mhz": 1.0}


def _coordinates(owner: str, spellings: str) -> dict[str, tuple[dict[str, float], str]]:
    words = spellings.split()
    return {
        f"{owner}{axis}_m": (_LENGTH, " ".join(f"{word}{axis} {axis}{word}" for word in words))
        for axis in "xyz"
    }


# Our name for each quantity, the factor that takes each unit to it, and other people's names. A
# range is kept as the RTT that it stands for.
_QUANTITIES: dict[str, tuple[dict[str, float], str]] = {
    "rtt_ps": (_TIME | _RANGE, "roundtriptime rttraw rawrtt rttavg avgrtt rttmean meanrtt"),
    "distance_m": (
        _RANGE,
        "dist range estrange estimatedrange measuredrange estdistance estimateddistance distest "
        "estdist measureddistance measureddist rttdistance ftmdistance",
    ),
    **{f"t{n}_ps": (_TIME, "") for n in range(1, 5)},
    "rssi_dbm": ({"": 1.0, "dbm": 1.0, "db": 1.0}, "rss signal signalstrength avgrssi"),
    "true_distance_m": (
        _LENGTH,
        "truedist truerange realdistance realdist realdis realrange actualdistance actualrange "
        "groundtruth groundtruthdistance groundtruthrange gt gtdistance truth referencedistance",
    ),
    **_coordinates("", "true real gt pos position initiator sta"),
    **_coordinates("responder_", "ap anchor"),
    "std_ps": (
        _TIME | _RANGE,
        "stddev standarddeviation rttstd rttstddev distancestd distancestddev rangestd",
    ),
    "time_s": (_units(_PICOSECONDS, 1e12), "timestamp start rangingtimestamp elapsed"),
    "token": (_PLAIN, "dialogtoken dlogtoken diag"),
    "averaged": (_PLAIN, "successes successful successfulmeasurements numsuccessfulmeasurements"),
    "frames_requested": (_PLAIN, "attempts attemptedmeasurements numattemptedmeasurements"),
    "channel": (_PLAIN, "ch"),
    "frequency_mhz": (_MHZ, "freq chmhz"),
    "bandwidth_mhz": (_MHZ, "bw"),
    "session": (_PLAIN, "sessionid sessionno sessionnumber sessionindex"),
    "responder": (_PLAIN, "responderid ap apid apidx apmac apmacaddress bssid mac macaddress"),
    "initiator": (_PLAIN, "initiatorid device phone"),
    "status": (_PLAIN, "rangingstatus"),
    "source": (_PLAIN, ""),
}
WORDS = ("session", "responder", "initiator", "status", "source")
TIMESTAMPS = tuple(f"t{n}_ps" for n in range(1, 5))
MEASURES = ("rtt_ps", "distance_m", "t4_ps")


def is_export(names: Sequence[str]) -> bool:
    """Whether this is the header of a table that `testbed export` wrote."""
    return {"session", "point", "source", "true_distance_m"} <= {n.strip().lower() for n in names}


def _squashed(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", re.sub("[µμ]", "u", name.lower()).replace("\ufffd", "x"))


_NAMES = {
    word: quantity
    for quantity, (_, others) in _QUANTITIES.items()
    for word in (_squashed(re.sub("_(ps|m|s|dbm|mhz)$", "", quantity)), *others.split())
}


@dataclass(frozen=True)
class Meaning:
    """`factor` takes the column's values to the quantity's unit. None: the name gives no unit."""

    quantity: str
    factor: float | None
    is_length: bool = False


@lru_cache(4096)
def meaning_of(name: str) -> Meaning | None:
    """Know "Distance (mm)", "distanceMm" and "DISTANCE_MM" alike."""
    word = _squashed(name[:100])
    for cut in range(len(word), 0, -1):
        if (quantity := _NAMES.get(word[:cut])) is None:
            continue
        unit, units = word[cut:].removeprefix("in"), _QUANTITIES[quantity][0]
        # "RTTs" is a plural, not seconds.
        plural = unit == "s" and re.search(r"(?:[a-z]s|[A-Z]S)\W*$", name)
        if unit in units and not plural:
            return Meaning(quantity, units[unit], unit in _LENGTH)
        if not unit or plural or name[-3:].strip("()[] ").startswith("\ufffd"):
            return Meaning(quantity, None)
    return None


@dataclass(frozen=True)
class Naming:
    """`--columns`: our `names` in order, or `pairs` of their name and ours."""

    names: tuple[str, ...] = ()
    pairs: tuple[tuple[str, str], ...] = ()

    def given(self, theirs: str) -> str | None:
        key = _key(theirs)
        return next((ours for name, ours in self.pairs if _key(name) == key), None)

    def meaning(self, theirs: str) -> Meaning | None:
        return meaning_of(self.given(theirs) or theirs)


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold()) or name.strip()


def parse_columns(spec: ColumnSpec | None) -> Naming:
    if spec is None:
        return Naming()
    if isinstance(spec, Mapping):
        naming = Naming(pairs=tuple(spec.items()))
    else:
        items = [item.strip() for item in (spec.split(",") if isinstance(spec, str) else spec)]
        pairs = tuple((a.strip(), b.strip()) for a, is_pair, b in _cut(items) if is_pair)
        if not items or 0 < len(pairs) < len(items):
            raise InputError(
                "--columns: give either a name for each column, such as session,-,rtt_ps, or "
                "only pairs, such as RTT=distance_m,RSS=rssi_dbm"
            )
        naming = Naming(pairs=pairs) if pairs else Naming(names=tuple(items))
    quantities = [_checked(ours) for ours in naming.names or (ours for _, ours in naming.pairs)]
    if twice := next((q for q in quantities if q and quantities.count(q) > 1), None):
        raise InputError(f"--columns: two columns are named as {twice}; skip one with {SKIP}")
    if naming.names and not set(MEASURES) & set(quantities):
        raise InputError("--columns: name a measurement too, such as rtt_ps, distance_m or t1_ps")
    return naming


def _cut(items: Sequence[str]) -> list[tuple[str, str, str]]:
    return [item.rpartition("=") for item in items]


def _checked(ours: str) -> str | None:
    if ours == SKIP:
        return None
    if (meaning := meaning_of(ours)) is None:
        raise InputError(
            f"--columns: {ours!r} is not a name that is known here; {nearest(ours, _QUANTITIES)} "
            f"({SKIP} skips a column)"
        )
    if meaning.factor is None:
        raise InputError(f"--columns: which unit is {ours!r} in? Say {choices(meaning.quantity)}")
    return meaning.quantity


def choices(quantity: str) -> str:
    """The likeliest names for a quantity, one for each unit."""
    stem = quantity.rpartition("_")[0]
    if quantity == "rtt_ps":
        return "rtt_ps or rtt_ns for a time, or distance_m, distance_cm or distance_mm for a range"
    units = {"m": ("m", "cm", "mm"), "ps": ("ps", "ns", "us"), "s": ("s", "ms", "us")}
    first, second, third = ("m", "mm", "ps") if stem == "std" else units[quantity[len(stem) + 1 :]]
    return f"{stem}_{first}, {stem}_{second} or {stem}_{third}"
