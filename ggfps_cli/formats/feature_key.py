"""The user's own features, from the key that --feature-key names."""

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.keys import find
from ggfps_cli.formats.readers.block import Block
from ggfps_cli.formats.readers.reader import Reader


class FeatureKey:
    """Holds all frames of a file to the width of the first one that has the key."""

    def __init__(self, reader: Reader, key: str) -> None:
        self._reader, self.key = reader, key
        self._width: int | None = None

    def learn_width(self, block: Block) -> None:
        if self._width is None and (features := self._read(block)) is not None:
            self._width = features.shape[1]

    def per_frame(self, block: Block) -> NDArray[np.floating]:
        """A vector for each frame, NaN where it lacks the key. A per-atom key is averaged over the atoms."""
        features = self._read(block)
        if features is None:
            return np.full((len(block.frame), self._width or 0), np.nan)
        if features.shape[1] != self._width:
            problem = f"{self.key} has {features.shape[1]} numbers here and {self._width} before."
            raise self._reader.error(problem, block.frame[0])
        return features

    def per_atom(self, block: Block) -> NDArray[np.floating] | None:
        name = find(self.key, block.per_atom)
        return None if name is None else np.array(block.per_atom[name](), np.float32).reshape(len(block.numbers), -1)

    def _read(self, block: Block) -> NDArray[np.floating] | None:
        name = find(self.key, block.names())
        if name is None:
            return None
        values = (block.per_atom.get(name) or block.per_frame[name])()
        if values.dtype.kind not in "iufb":
            raise self._reader.error(f"--feature-key {name} does not hold numbers of one width.", block.frame[0])
        values = values.reshape(len(values), -1)
        if name in block.per_atom:
            starts = np.cumsum(block.sizes) - block.sizes
            return np.add.reduceat(values, starts, dtype=np.float64) / block.sizes[:, None]
        return np.ascontiguousarray(values, np.float32 if values.dtype == np.float32 else np.float64)
