"""RF paths: their link budgets, and what they deliver at given settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import log10, pi, sqrt

from ftm_drivers.timing import SPEED_OF_LIGHT_M_PER_S

#: Velocity factor, and k1 and k2 of the loss in dB per 100 m: k1 sqrt(MHz) + k2 MHz.
CABLE_TYPES = {
    "RG-58": (0.66, 1.123, 0.0123),
    "RG-174": (0.66, 2.63, 0.022),
    "RG-316": (0.69, 3.6, 0.0),
    "LMR-195": (0.80, 1.169, 0.00157),
    "LMR-240": (0.84, 0.796, 0.00109),
    "LMR-400": (0.85, 0.403, 0.00082),
}


def frequency_mhz(channel: int) -> int:
    return (5000 if channel > 14 else 2407) + 5 * channel


def channel_of(mhz: float) -> int | None:
    """A channel's number at 6 GHz would pass for another band's, so it is left unknown."""
    if 2400 < mhz < 2484 or 5000 < mhz < 5925:
        return round((mhz - (5000 if mhz > 5000 else 2407)) / 5)
    return 14 if mhz == 2484 else None


def cable_loss_db(cable_type: str, length_m: float, mhz: float) -> float:
    _, k1, k2 = CABLE_TYPES[cable_type]
    return (k1 * sqrt(mhz) + k2 * mhz) * length_m / 100


def free_space_loss_db(distance_m: float, mhz: float) -> float:
    wavelength_m = SPEED_OF_LIGHT_M_PER_S / (mhz * 1e6)
    return 20 * log10(max(4 * pi * distance_m / wavelength_m, 1.0))


@dataclass(frozen=True, kw_only=True)
class Tap:
    """One way from radio to radio, at one frequency, with its attenuators at 0 dB.

    `distance_m` is what FTM should read: the free-space distance with the same delay.
    """

    loss_db: float
    distance_m: float
    attenuators: tuple[str, ...] = ()


@dataclass(frozen=True)
class Route:
    """The taps that are live while the switches stand so. The first is the direct one.

    A route with a `plugged` name has no switches: it is live when the operator has connected it.
    With `echo_in_model` the error model holds the other taps' bias, so they add only their power.
    """

    taps: tuple[Tap, ...]
    switches: Mapping[str, int] = field(default_factory=dict)
    plugged: str | None = None
    echo_in_model: bool = False
