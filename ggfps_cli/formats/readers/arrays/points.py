"""A table of points with features and gradients but no atoms, such as `ggfps toy` writes."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import keys
from ggfps_cli.formats.readers.arrays.array_layout import POSITION_KEYS
from ggfps_cli.formats.readers.arrays.named_arrays import NamedArrays
from ggfps_cli.formats.readers.arrays.rows import Array, take_rows, whole
from ggfps_cli.formats.readers.block import BLOCK_ATOMS, Block
from ggfps_cli.formats.readers.reader import Reader
from ggfps_cli.formats.units import Units


class PointArrays:
    """Each point is a frame of one pseudo-atom, whose force has the norm of the point's gradient."""

    def __init__(self, arrays: Mapping[str, Array], feature_key: str, reader: Reader) -> None:
        self.count = arrays[feature_key].shape[0]
        self._arrays = {name: array for name, array in arrays.items() if array.shape[:1] == (self.count,)}
        for name, array in arrays.items():
            if name not in self._arrays and array.shape and keys.is_plain(name):
                raise reader.error(f"{name} has {array.shape[0]} rows, but {feature_key} has {self.count}.")
        self._constants = {name: array for name, array in arrays.items() if name not in self._arrays}
        self._force_key = reader.options.force_key or ""

    def rows(self, frames: NDArray[np.int64]) -> dict[str, NDArray[np.int64]]:
        return dict.fromkeys(self._arrays, frames)

    def common_facts(self) -> object:
        return None

    def blocks(self, frames: NDArray[np.int64], first: int) -> Iterator[Block]:
        for start in range(0, len(frames), BLOCK_ATOMS):
            rows = frames[start : start + BLOCK_ATOMS]
            block = Block(first + rows, np.ones_like(rows), np.zeros_like(rows), np.zeros((len(rows), 3)))
            for name, array in self._arrays.items():
                block.per_frame[name] = partial(take_rows, array, rows)
                if array.dtype.kind in "iuf" and (keys.is_force(name) or keys.find(self._force_key, [name])):
                    block.per_atom[name] = partial(self._along_x, name, rows)
            block.constants = {name: partial(whole, array) for name, array in self._constants.items()}
            yield block

    def _along_x(self, name: str, rows: NDArray[np.int64]) -> NDArray[np.float64]:
        """For each point, a vector of three numbers with the norm of its gradient, which may have any length."""
        vectors = np.zeros((len(rows), 3))
        vectors[:, 0] = np.linalg.norm(take_rows(self._arrays[name], rows).reshape(len(rows), -1), axis=1)
        return -vectors if keys.is_gradient(name) else vectors


def point_arrays(reader: Reader, frames: NDArray[np.int64]) -> dict[str, NDArray]:
    """Every key of these points."""
    parts: dict[str, list[NDArray]] = {}
    constants: dict[str, NDArray] = {}
    for block in reader.blocks(frames):
        constants = {name: load() for name, load in block.constants.items()}
        for name, load in block.per_frame.items():
            parts.setdefault(name, []).append(load())
    return {name: np.concatenate(values) for name, values in parts.items()} | constants


def arrays_of(
    reader: Reader, arrays: Mapping[str, Array], units: Units, key_units: Mapping[str, str] | None = None
) -> NamedArrays | PointArrays:
    """Frames, or points if there are features but no positions. Then the reader is marked as having no atoms."""
    features = keys.find(reader.request.feature_key or "features", arrays)
    if features and arrays[features].shape and not (reader.options.positions_key or keys.find(POSITION_KEYS, arrays)):
        reader.has_geometry, reader.feature_key = False, features
        return PointArrays(arrays, features, reader)
    return NamedArrays(reader, arrays, units, key_units)
