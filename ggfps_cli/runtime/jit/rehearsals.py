"""Tiny runs that make each kernel compile, for `ggfps compile`."""

from collections.abc import Callable
from pathlib import Path

Rehearsal = Callable[[Path], object]
REHEARSALS: list[Rehearsal] = []


def rehearsal(function: Rehearsal) -> Rehearsal:
    """Mark a function that calls its module's kernels on a tiny input, with each dtype that a real run can pass.

    It is given an empty folder for any file that it needs.
    """
    REHEARSALS.append(function)
    return function
