"""The chips that have FTM, and the ESP-IDF releases that can do what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator

Release = tuple[int, int, int]


@dataclass(frozen=True, kw_only=True)
class Chip:
    """`usb_console` is the kind of its native USB port, and `first_idf` the first release that
    builds the firmware for it."""

    most_power_dbm: float = 20.0
    has_40_mhz: bool = True
    has_5_ghz: bool = False
    has_wifi_6: bool = False
    usb_console: str | None = "jtag"
    first_idf: str = "5.2.2"


#: From ESP-IDF's soc_caps.h, phy_init_data.c and Wi-Fi driver guide.
CHIPS = {
    "esp32s2": Chip(most_power_dbm=19.5, usb_console="cdc"),
    "esp32s3": Chip(),
    "esp32c2": Chip(has_40_mhz=False, usb_console=None),
    "esp32c3": Chip(),
    "esp32c5": Chip(has_5_ghz=True, has_wifi_6=True, first_idf="5.5"),
    "esp32c6": Chip(has_wifi_6=True),
    "esp32c61": Chip(has_wifi_6=True, first_idf="5.5.1"),
}


def spelled(model: str) -> str:
    """Spell a chip as ESP-IDF does: ESP32-S2 is esp32s2."""
    return model.lower().replace("-", "")


def chip_name(text: str) -> str:
    """Return the name of a chip that has FTM, or raise ValueError."""
    name = spelled(text)
    if name == "esp32":
        raise ValueError(f"the original ESP32 has no FTM; these have it: {', '.join(CHIPS)}")
    if name not in CHIPS:
        raise ValueError(f"{text!r} is not one of the chips that have FTM: {', '.join(CHIPS)}")
    return name


ChipName = Annotated[str, AfterValidator(chip_name)]


def release_of(version: str) -> Release | None:
    """Read ESP-IDF's version. A snapshot, such as v6.0-dev-123, comes before its release."""
    match = re.match(r"v?(\d{1,3})\.(\d{1,3})(?:\.(\d{1,3}))?(-dev)?", version)
    if match is None:
        return None
    return int(match[1]), int(match[2]), int(match[3] or 0) - bool(match[4])


def includes(release: Release, firsts: Sequence[Release]) -> bool:
    """Whether a release has a change that came to each series with one of `firsts`."""
    in_series = (release[:2] == first[:2] and release >= first for first in firsts)
    return release >= max(firsts) or any(in_series)
