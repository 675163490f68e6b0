"""What a band-limited receiver makes of several taps. This is physics, not a fit to any radio.

Each tap is a sinc pulse one reciprocal bandwidth wide, and the receiver takes the first peak of
their sum that comes near the highest. A close echo in phase pulls that peak later; one in
antiphase pushes it earlier.
"""

from functools import lru_cache

import numpy as np

from ftm_drivers.timing import SPEED_OF_LIGHT_M_PER_S

# Above the first side lobe of a sinc, 0.22, even where two of them add.
_THRESHOLD = 0.5
_SAMPLES_PER_PULSE = 200

#: Power in dBm, distance in metres, and phase in radians.
Arrival = tuple[float, float, float]


def carrier_phase(distance_m: float, mhz: float) -> float:
    return float(-2 * np.pi * distance_m * mhz * 1e6 / SPEED_OF_LIGHT_M_PER_S)


@lru_cache(maxsize=1024)
def receive(arrivals: tuple[Arrival, ...], bandwidth_mhz: float) -> tuple[float, float]:
    """Return the received power in dBm, and the distance of the detected first path."""
    if len(arrivals) == 1:
        return arrivals[0][:2]
    powers_dbm, distances_m, phases = np.array(arrivals).T
    pulse_m = SPEED_OF_LIGHT_M_PER_S / (bandwidth_mhz * 1e6)
    strongest_dbm, delays = powers_dbm.max(), distances_m / pulse_m
    amplitudes = 10 ** ((powers_dbm - strongest_dbm) / 20) * np.exp(1j * phases)
    power = (amplitudes @ np.sinc(delays[:, None] - delays) @ amplitudes.conj()).real
    times = np.arange(delays.min() - 2, delays.max() + 2, 1 / _SAMPLES_PER_PULSE)
    height = np.abs(np.sinc(times[:, None] - delays) @ amplitudes)
    left, middle, right = height[:-2], height[1:-1], height[2:]
    peak = int(
        np.argmax((middle > left) & (middle >= right) & (middle >= _THRESHOLD * height.max()))
    )
    bend = left[peak] - 2 * middle[peak] + right[peak]
    between = (left[peak] - right[peak]) / (2 * bend) if bend else 0.0
    detected_m = (times[peak + 1] + between / _SAMPLES_PER_PULSE) * pulse_m
    return float(strongest_dbm + 10 * np.log10(max(power, 1e-12))), float(detected_m)
