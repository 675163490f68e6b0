"""The true distance of a recording, from an option or from its file's name."""

import math
import re
from pathlib import Path

from ftm_drivers.errors import InputError

FROM_NAME = "from-name"
_METRES_PER = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_IN_NAME = re.compile(r"([0-9]+(?:[.,][0-9]+)?) ?(mm|cm|m)(?![a-z0-9])")
# What stands before "5m" in "0_5m", "3p5m" or ".5m" may be the whole part of a decimal.
_MAYBE_WHOLE_PART = re.compile(r"(?:(?:^|[^a-z0-9.])[0-9]+[_p-]|(?:^|[^a-z0-9])[.,]|[0-9][.,])$")


def true_distance_m(distance: float | str | None, path: Path) -> float | None:
    if distance is None:
        return None
    if distance == FROM_NAME:
        return _from_name(path)
    try:
        metres = float(distance)
    except ValueError:
        metres = math.nan
    if not 0 <= metres <= 100_000:
        raise InputError(
            f"--distance {distance}: give metres from 0 to 100000, such as 3.64, or {FROM_NAME}"
        )
    return metres


def _from_name(path: Path) -> float:
    name = path.name.lower()
    matches = list(_IN_NAME.finditer(name))
    found = {round(float(m[1].replace(",", ".")) * _METRES_PER[m[2]], 9) for m in matches}
    unclear = any(_MAYBE_WHOLE_PART.search(name[: match.start()]) for match in matches)
    if len(found) != 1 or unclear:
        raise InputError(
            f"{path}: its name holds {'no clear' if found else 'no'} distance; name it with one, "
            "such as lab-07m, 0.5m or 364cm, or give --distance METRES"
        )
    return found.pop()
