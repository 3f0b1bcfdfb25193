"""The cell of a step in CP2K's main output."""

import re
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.cells import cell_from_numbers
from ggfps_cli.formats.readers.number_tables import BOHR, found, matrix_in, numbers_in

CELL_TABLE = re.compile(r" CELL\| Vector a .*\n(?: CELL\| (?:Vector|Angle) .*\n)+")
# Dynamics prints these for its start, and for each step if the cell changes. The second spelling is that before 8.1.
_EDGES = r"(?:MD(?:_INI)?\| Cell lengths \[bohr\]|CELL LNTHS\[bohr\] *=)(.*)"
_ANGLES = r"(?:MD_INI\| Cell angles \[deg\]|INITIAL CELL ANGLS\[deg\] *=)(.*)"
_ROUNDING = 5.01e-4  # Å; the vectors have three decimals


@lru_cache(maxsize=1)
def tabulated_cell(header: str) -> NDArray[np.float64] | None:
    """From the first CELL| table. Newer versions give the edges and angles with six decimals, which are then used."""
    if not (table := CELL_TABLE.search(header)):
        return None
    rows = [found(rf"Vector {name} \[angstrom\]:(.*)\|.\| =(.*)", table[0], "its cell").groups() for name in "abc"]
    cell = matrix_in(" ".join(vector for vector, _ in rows), "the cell")
    edges_and_angles = [edge for _, edge in rows] + re.findall(r"\[degree\]: *(\S+)", table[0])
    precise = cell_from_numbers(numbers_in(edges_and_angles, 6, "the cell's edges and angles"))
    return precise if np.allclose(precise, cell, rtol=0, atol=_ROUNDING) else cell


def rectangular_start(header: str) -> NDArray[np.float64] | None:
    """The cell at the start of dynamics, if it has only right angles. Its edges are taken to lie along the axes."""
    edges, angles = printed_edges(header), re.search(_ANGLES, header)
    if edges is None or not angles or not np.allclose(numbers_in(angles[1].split(), 3, "the cell's angles"), 90):
        return None
    return np.diag(edges)


def printed_edges(text: str) -> NDArray[np.float64] | None:
    """The first edges of the cell that dynamics prints in this text, in Å."""
    match = re.search(_EDGES, text)
    return numbers_in(match[1].split(), 3, "the cell's edges") * BOHR if match else None


def start_of_dynamics(text: str) -> str:
    """The lines with the edges and angles that dynamics starts from."""
    return "".join(f"{match[0]}\n" for pattern in (_EDGES, _ANGLES) if (match := re.search(pattern, text)))


@lru_cache(maxsize=1)
def periodicity(header: str) -> NDArray[np.bool_] | None:
    match = re.search(r" CELL\| Periodicity +(\w+)", header) or re.search(r"POISSON\| Periodicity +(\w+)", header)
    return np.array([axis in match[1] for axis in "XYZ"]) if match else None
