"""What a column holds, and in which unit, going by its name."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from ftm_drivers.timing import METRES_PER_RTT_PS

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_PICOSECONDS = {"ps": 1.0, "ns": 1e3, "us": 1e6, "ms": 1e9, "s": 1e12}
_SPELLINGS = {
    "m": "meter meters metre metres metros",
    "cm": "centimeter centimeters centimetres",
    "mm": "millimeter millimeters millimetres",
    "ft": "feet",
    "ps": "psec picos picoseconds",
    "ns": "nsec nanos nanoseconds",
    "us": "usec micros microseconds",
    "ms": "msec millis milliseconds",
    "s": "sec secs seconds",
    "dbm": "db",
}
_UNIT_OF = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_RTT = _PICOSECONDS | {unit: size / METRES_PER_RTT_PS for unit, size in METRES.items()}
_PLAIN = {"": 1.0}
_MHZ = {"": 1.0, "mhz": 1.0}


def _coordinates(owner: str, spellings: str) -> dict[str, tuple[Mapping[str, float], str]]:
    words = spellings.split()
    return {
        f"{owner}{axis}_m": (METRES, " ".join(f"{word}{axis} {axis}{word}" for word in words))
        for axis in "xyz"
    }


# Our name for each quantity, the factor that takes each unit to it, and other people's names. Where
# two columns hold one quantity, a name after a bar gives way to one before it. A range is kept as
# the RTT that it stands for.
QUANTITIES: dict[str, tuple[Mapping[str, float], str]] = {
    "rtt_ps": (
        _RTT,
        "roundtriptime rttavg avgrtt rttmean meanrtt | ftmrtt rttraw rawrtt measuredrtt "
        "| rttest estrtt estimatedrtt rttresult rttresults",
    ),
    "distance_m": (
        {unit: _RTT[unit] for unit in METRES},
        "dist range estrange estimatedrange measuredrange estdistance estimateddistance distest "
        "estdist measureddistance measureddist rttdistance ftmdistance rttdist ftmdist ftmrange "
        "rangeest distanceest distanceestimate estimateddist distancemeasured measdist "
        "distanceestimated distancia distanz entfernung measured | rawdistance rawdist rawrange "
        "distanceraw "
        "distraw rangeraw | meandistance avgdistance averagedistance distancemean distanceavg "
        "rangingresult rangingresults distances ranges | raw ftm est estimate estimated "
        "measurement",
    ),
    **{f"t{n}_ps": (_PICOSECONDS, "") for n in range(1, 5)},
    "rssi_dbm": (
        {"": 1.0, "dbm": 1.0},
        "rss ftmrssi rttrssi rssirange rangingrssi | signal signalstrength avgrssi meanrssi "
        "rssiavg rssimean averagerssi rssivalue rxpower | aprssi wifirssi",
    ),
    "true_distance_m": (
        METRES,
        "truedist truerange realdistance realdist realdis realrange actualdistance actualrange "
        "groundtruth groundtruthdistance groundtruthrange gt gtdistance truth referencedistance "
        "| actualdist gtdist gtrange distancetrue disttrue rangetrue distancereal distreal "
        "distanceactual distancegt distgt refdistance refdist knowndistance nominaldistance "
        "tapedistance laserdistance distanciareal true actual real expected reference "
        "expecteddistance",
    ),
    **_coordinates("", "true real gt pos position initiator sta groundtruth ref coord"),
    **_coordinates("responder_", "ap anchor"),
    "std_ps": (
        _RTT,
        "stddev standarddeviation rttstd rttstddev distancestd distancestddev rangestd | stdev "
        "stdrange rangestddev diststd diststddev stddist stddistance distancesd sd sigma",
    ),
    "time_s": (
        {unit: size / 1e12 for unit, size in _PICOSECONDS.items()},
        "timestamp start rangingtimestamp elapsed | rtttimestamp datetime elapsedtime unixtime "
        "epoch ts",
    ),
    "date": (_PLAIN, ""),
    "token": (_PLAIN, "dialogtoken dlogtoken diag"),
    "frame": (_PLAIN, "frameidx frameindex frameno framenumber"),
    "averaged": (
        _PLAIN,
        "successes successful successfulmeasurements numsuccessfulmeasurements | successframes "
        "successfulframes numsuccessful numsuccess successcount validframes validreadings "
        "| numframes",
    ),
    "frames_requested": (
        _PLAIN,
        "attempts attemptedmeasurements numattemptedmeasurements | attempted attemptframes "
        "attemptedframes numattempted numattempts attemptcount burstsize",
    ),
    "channel": (_PLAIN, "ch"),
    "frequency_mhz": (_MHZ, "freq chmhz"),
    "bandwidth_mhz": (_MHZ, "bw"),
    "session": (_PLAIN, "sessionid sessionno sessionnumber sessionindex | sessionidx"),
    "scan": (_PLAIN, "scanid scanno scannumber scanindex scanidx"),
    "responder": (
        _PLAIN,
        "responderid ap apid apidx apmac apmacaddress bssid mac macaddress | macaddressofap "
        "macaddr apbssid respondermac peermac anchor anchorid anchormac accesspoint peer bssids "
        "macs | apname anchorname respondername | ssid apssid",
    ),
    "initiator": (_PLAIN, "initiatorid device phone"),
    "status": (_PLAIN, "rangingstatus | ftmstatus rttstatus statuscode"),
    "valid": (_PLAIN, "isvalid success succeeded ok"),
    "source": (_PLAIN, ""),
    "over": (_PLAIN, ""),
}
WORDS = ("session", "scan", "responder", "initiator", "status", "valid", "source", "over", "date")
TIMESTAMPS = tuple(f"t{n}_ps" for n in range(1, 5))
RANGES = ("rtt_ps", "distance_m")
MEASURES = (*RANGES, "t4_ps")
POSITION = ("x_m", "y_m", "z_m")
RESPONDER_POSITION = tuple(f"responder_{axis}" for axis in POSITION)
MAC = r"(?:[0-9A-Fa-f]{2}[:-]){5}[0-9A-Fa-f]{2}"
_WORD = re.compile(rf"{MAC}|\d+(?:\.\d+)?|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\d_]+")
_FACTOR = re.compile(r"(.*\S)\s*\*\s*(\d*\.?\d+)")
_LONGEST_NAME = 100
_VAGUE = {"raw", "measured", "measurement", "ftm", "est", "estimate", "estimated"}
_VAGUE |= {"true", "actual", "real", "expected", "reference"}


def squashed(name: str) -> str:
    return re.sub(r"[\W_]", "", re.sub("[µμ]", "u", name.lower()).replace("\ufffd", "x"))


def stem_of(quantity: str) -> str:
    return re.sub("_(ps|m|s|dbm|mhz)$", "", quantity)


_NAMES = {
    word: (quantity, rank)
    for quantity, (_, others) in QUANTITIES.items()
    for rank, words in enumerate(f"{squashed(stem_of(quantity))} {others}".split("|"))
    for word in words.split()
}


@dataclass(frozen=True)
class Meaning:
    """`unit` is None if it is not known, and empty if none is needed. `step` multiplies it.

    `word` is the name without its unit. Of two columns, the one of lower `rank` is read.
    """

    quantity: str
    unit: str | None
    step: float = 1.0
    word: str = ""
    rank: int = 0

    @property
    def factor(self) -> float:
        """What takes the column's values to the quantity's own unit."""
        return QUANTITIES[self.quantity][0].get(self.unit or "", 1.0) * self.step

    def in_unit(self, spelling: str) -> "Meaning | None":
        unit = _UNIT_OF.get(spelling, spelling)
        return replace(self, unit=unit) if unit in QUANTITIES[self.quantity][0] else None


@lru_cache(4096)
def meaning_of(name: str) -> Meaning | None:
    """Know "Distance (mm)", "distanceMm" and "DISTANCE_MM" alike, and "x_m*0.6"."""
    name = name[:_LONGEST_NAME].strip()
    if scaled := _FACTOR.fullmatch(name):
        plain, step = meaning_of(scaled[1]), float(scaled[2])
        return replace(plain, step=step) if plain and plain.unit and step else None
    # "distance_m (m)" says its unit twice, and is not in millimetres.
    twice = re.fullmatch(r"(.+?)\s*[(\[](\w+)[)\]]", name)
    if twice and (first := meaning_of(twice[1])) and first.unit:
        second = first.in_unit(twice[2].lower())
        return second and (first if second == first else replace(first, unit=None))
    word = squashed(name)
    for cut in range(len(word), 0, -1):
        if word[:cut] not in _NAMES:
            continue
        quantity, rank = _NAMES[word[:cut]]
        bare, unit = Meaning(quantity, None, 1.0, word[:cut], rank), word[cut:].removeprefix("in")
        # "RTTs" is a plural, not seconds.
        plural = unit == "s" and re.search(r"(?:[a-z]s|[A-Z]S)\W*$", name)
        if found := bare.in_unit("" if plural else unit):
            return found
        # "Raw" or "Real" could be anything, and is known only by the unit beside it.
        if word[:cut] in _VAGUE:
            return None
        # A wrong code page makes any letter of the µ in µs.
        if not unit or plural or (len(unit) < 4 and not name.isascii()):
            return bare
    return None


def cuts(name: str) -> Iterator[tuple[str, str]]:
    """Yield each way to take a few words out of a name, and what is left: "AP1", "RTT(mm)"."""
    words = list(_WORD.finditer(name[:_LONGEST_NAME]))[:8]
    for length in range(1, min(len(words), 5)):
        for first, last in zip(words, words[length - 1 :], strict=False):
            rest = f"{name[: first.start()].rstrip(' _-.')} {name[last.end() :].lstrip(' _-.')}"
            yield name[first.start() : last.end()], rest.strip()


def identity(responder: str) -> str:
    """Spell "AP 1", "ap_01" and "1.0" alike, and a MAC address in any of its forms."""
    text = responder.strip()
    numbered = re.fullmatch(r"(?i)(?:ap|anchor|responder)?[ _#-]*0*(\d{1,9})(?:\.0+)?", text)
    return numbered[1] if numbered else squashed(text) or text


def choices(quantity: str) -> str:
    """The likeliest names for a quantity, one for each unit."""
    stem = stem_of(quantity)
    if quantity == "rtt_ps":
        return "rtt_ps or rtt_ns for a time, or distance_m, distance_cm or distance_mm for a range"
    units = {"m": ("m", "cm", "mm"), "ps": ("ps", "ns", "us"), "s": ("s", "ms", "us")}
    first, second, third = ("m", "mm", "ps") if stem == "std" else units[quantity[len(stem) + 1 :]]
    return f"{stem}_{first}, {stem}_{second} or {stem}_{third}"
