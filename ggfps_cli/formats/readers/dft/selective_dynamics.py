"""VASP's selective dynamics: which atoms a run held still. An OUTCAR does not say, but the POSCAR beside it does."""

from contextlib import suppress
from itertools import groupby, takewhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats.readers.dft.steps import narrowed_mask
from ggfps_cli.formats.streams import read_text

_NAMES = [name + suffix for name in ("CONTCAR", "POSCAR") for suffix in ("", ".gz", ".bz2", ".xz")]
_FIRST_LINE_AFTER_THE_CELL = 5


def free_flags(words: list[str], atoms: int) -> NDArray[np.bool_] | None:
    """Fortran's truth values, three an atom, as an array. None if they are something else or hold nothing still."""
    initials = np.array([word.lstrip(".")[:1].upper() for word in words], "U1")
    if len(initials) != 3 * atoms or not np.isin(initials, ["T", "F"]).all() or (initials == "T").all():
        return None
    return np.reshape(initials == "T", (atoms, 3))


def flags_beside(outcar: Path, counts: list[int]) -> tuple[str, NDArray[np.bool_]] | None:
    """The name and flags of the first CONTCAR or POSCAR in the folder that has these numbers of atoms of each type."""
    for path in (outcar.with_name(name) for name in _NAMES):
        with suppress(OSError, InputError):  # a running job leaves CONTCAR empty or unfinished
            lines = read_text(path.name, path).split("\n") if path.is_file() else []
            rows = [line.split() for line in lines[_FIRST_LINE_AFTER_THE_CELL:]]
            own_counts, rest = _counts_and_rest(rows)
            if own_counts == counts and len(rest) > 1:
                if not "".join(rest[0]).lower().startswith("s"):
                    return None
                words = [word for row in rest[2 : 2 + sum(counts)] for word in row[3:6]]
                if len(words) == 3 * sum(counts):
                    free = free_flags(words, sum(counts))
                    return None if free is None else (path.name, free)
    return None


def _counts_and_rest(rows: list[list[str]]) -> tuple[list[int], list[list[str]]]:
    """The counts follow the element symbols, if there are any. Both may take several lines."""
    start = 0
    for are_counts, group in groupby(rows, lambda row: bool(row) and row[0].isdecimal()):
        own = list(group)
        start += len(own)
        if are_counts:
            return [int(word) for row in own for word in takewhile(str.isdecimal, row)], rows[start:]
    return [], []


def move_mask(free: NDArray[np.bool_], cells: NDArray[np.float64]) -> NDArray[np.bool_]:
    """For each cell, whether each atom may move: (F, n), or (F, n, 3) along x, y and z if some are partly fixed.

    VASP's flags are for the lattice vectors. An atom may move along x if one of its free vectors has a part along x.
    """
    if (mask := narrowed_mask(free)).ndim == 1:
        return np.broadcast_to(mask, (len(cells), len(mask)))
    return free @ (np.abs(cells) > 1e-6)
