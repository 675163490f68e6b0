"""Independent random streams from one recorded seed."""

import zlib
from numbers import Integral

import numpy as np

from ftm_drivers.errors import InputError

LARGEST_SEED = 2**63 - 1


def checked_seed(seed: object) -> int:
    if not isinstance(seed, Integral) or not 0 <= int(seed) <= LARGEST_SEED:
        raise InputError(f"seed {seed}: give a whole number from 0 to {LARGEST_SEED}")
    return int(seed)


def stream(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """Return the generator for the `index`th thing of one purpose.

    Its draws do not depend on what was drawn before, so resuming or dividing work changes nothing.
    """
    key = (zlib.crc32(purpose.encode()), index)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def seed_for(seed: int, purpose: str, index: int = 0) -> int:
    """Return a seed for something that keeps its own random numbers."""
    return int(stream(seed, purpose, index).integers(2**63))
