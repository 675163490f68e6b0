"""Independent random streams from one recorded seed."""

import zlib

import numpy as np


def stream(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """Return the generator for the `index`th thing of one purpose.

    Its draws do not depend on what was drawn before, so resuming or dividing work changes nothing.
    """
    key = (zlib.crc32(purpose.encode()), index)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
