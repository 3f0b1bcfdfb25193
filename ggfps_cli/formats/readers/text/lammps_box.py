"""The simulation box of a LAMMPS dump, and positions that are scaled to it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.readers.text.columns import to_float


class Boxes(NamedTuple):
    cells: NDArray[np.float64]  # (F, 3, 3)
    origins: NDArray[np.float64]  # (F, 3)
    pbc: NDArray[np.bool_]  # (F, 3)


def read_boxes(kind: str, bounds: Sequence[str], frames: NDArray[np.int64], reader: Reader) -> Boxes:
    """`kind` is what follows `ITEM: BOX BOUNDS` in all these frames, and `bounds` the three lines below it in each."""
    words = kind.split()
    width = 4 if "abc" in words else 3 if "xy" in words else 2
    rows = np.array([_numbers(text, 3 * width, frame, reader) for text, frame in zip(bounds, frames, strict=True)])
    rows = rows.reshape(-1, 3, width)
    boundaries = [word for word in words if re.fullmatch("[pfsm]{2}", word)]
    pbc = np.tile([word == "pp" for word in boundaries] if len(boundaries) == 3 else [True] * 3, (len(rows), 1))
    if "abc" in words:
        return Boxes(rows[:, :, :3], rows[:, :, 3], pbc)
    cells = np.zeros((len(rows), 3, 3))
    low, high = rows[:, :, 0], rows[:, :, 1]
    if "xy" in words:
        # The bounds of a tilted box are those of the upright box around it.
        cells[:, 1, 0], cells[:, 2, 0], cells[:, 2, 1] = rows[:, :, 2].T  # xy, xz and yz
        corners = np.stack([np.zeros_like(cells[:, 0]), cells[:, 1], cells[:, 2], cells[:, 1] + cells[:, 2]])
        low, high = low - corners.min(axis=0), high - corners.max(axis=0)
    cells[:, range(3), range(3)] = high - low
    return Boxes(cells, low, pbc)


def _numbers(text: str, count: int, frame: int, reader: Reader) -> list[float]:
    tokens = text.split()
    try:
        numbers = list(map(float, tokens))
    except ValueError:
        numbers = [number for token in tokens if (number := to_float(token)) is not None]
    if not len(numbers) == len(tokens) == count:
        raise reader.error("its BOX BOUNDS are incomplete.", frame)
    return numbers


def cartesian(coordinates: NDArray, is_scaled: Sequence[bool], boxes: Boxes, sizes: NDArray[np.int64]) -> NDArray:
    """Positions from three columns, of which some may be fractions of a cell vector, as in `x y zs`."""
    if not any(is_scaled):
        return coordinates
    cells, origins = np.repeat(boxes.cells, sizes, axis=0), np.repeat(boxes.origins, sizes, axis=0)
    fractions = coordinates.copy()
    # The cell is triangular, so z gives the third fraction, and with that y gives the second.
    for axis in (2, 1, 0):
        if not is_scaled[axis]:
            of_later_vectors = (fractions[:, axis + 1 :] * cells[:, axis + 1 :, axis]).sum(axis=1)
            fractions[:, axis] = (coordinates[:, axis] - origins[:, axis] - of_later_vectors) / cells[:, axis, axis]
    return np.where(is_scaled, np.einsum("ai,aij->aj", fractions, cells) + origins, coordinates)
