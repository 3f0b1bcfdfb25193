"""Match the frames of two files of one MD run by their step numbers."""

import numpy as np
from numpy.typing import NDArray

NO_ROW = -1


def rows_at_steps(steps: NDArray[np.int64], other_steps: NDArray[np.int64]) -> NDArray[np.int64] | None:
    """For each of `steps`, its row among `other_steps`, or NO_ROW. None if that cannot be told.

    A restarted job appends to its files and repeats some steps, with other numbers. So each stretch of rising steps
    is matched only to the same stretch of the other file.

    >>> rows_at_steps(np.array([0, 2, 4, 2, 4]), np.array([0, 4, 4]))
    array([ 0, -1,  1, -1,  2])
    """
    stretches, other_stretches = _rising_stretches(steps), _rising_stretches(other_steps)
    if len(stretches) != len(other_stretches):
        return None
    rows = np.full(len(steps), NO_ROW)
    for own, other in zip(stretches, other_stretches, strict=True):
        _, own_places, other_places = np.intersect1d(steps[own], other_steps[other], return_indices=True)
        rows[own[own_places]] = other[other_places]
    return rows


def _rising_stretches(steps: NDArray[np.int64]) -> list[NDArray[np.intp]]:
    return np.split(np.arange(len(steps)), np.flatnonzero(np.diff(steps) <= 0) + 1)
