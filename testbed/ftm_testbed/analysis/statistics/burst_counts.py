"""Test the assumption that a burst of n frames is the mean of n - 1 RTTs."""

import numpy as np

from ftm_testbed.capture.columns import floats
from ftm_testbed.capture.reader import Capture


def burst_count_warnings(capture: Capture) -> list[str]:
    """One RTT has no variance, so a row of one RTT that has a variance holds more than one."""
    single = floats(capture.frames, "averaged") == 1
    spread = np.count_nonzero(single & (floats(capture.frames, "rtt_variance_ps2") > 0))
    if not spread:
        return []
    return [
        f"{spread:,} of the {np.count_nonzero(single):,} rows that are recorded as one RTT have a "
        "variance above 0, so the radio averaged more RTTs than that. If it averaged two, the "
        "noise of a single frame is 1.41 times what these rows show, and a fit is 29 % too low."
    ]
