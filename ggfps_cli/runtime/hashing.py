"""Random numbers addressed by a key: the same on every rank and under every NumPy. Stored files depend on them."""

import numpy as np
from numpy.typing import NDArray


def scramble(keys: NDArray[np.integer]) -> NDArray[np.int64]:
    """Output number `key` of SplitMix64, without its lowest bit."""
    mixed = (keys.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, multiplier in [(30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)]:
        mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(multiplier)
    return (mixed >> np.uint64(1)).astype(np.int64)


def uniform(seed: int, keys: NDArray[np.integer]) -> NDArray[np.float64]:
    """A number in the open interval (0, 1) for each key."""
    stream = scramble(np.array([seed % 2**64], np.uint64))
    return ((scramble(stream + keys) >> 11) + 0.5) / 2**52
