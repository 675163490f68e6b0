"""The true distance of a recording, from an option or from its file's name."""

import math
import re
from pathlib import Path

from ftm_drivers.errors import InputError

FROM_NAME = "from-name"
_METRES_PER = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_IN_NAME = re.compile(r"(?<![0-9])(?<![0-9][.,])([0-9]+(?:[.,][0-9]+)?) ?(mm|cm|m)(?![a-z0-9])")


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
    found = {
        round(float(number.replace(",", ".")) * _METRES_PER[unit], 9)
        for number, unit in _IN_NAME.findall(path.name.lower())
    }
    if len(found) != 1:
        raise InputError(
            f"{path}: its name holds {'several distances' if found else 'no distance'}; name it "
            "with one, such as 07m or 364cm, or give --distance METRES"
        )
    return found.pop()
