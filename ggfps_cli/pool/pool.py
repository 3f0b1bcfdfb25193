"""The candidates that survived screening, with all that the later stages need of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.descriptor import Descriptor
from ggfps_cli.frames import FrameBatch, Rows

_FRAMES_AT_ONCE = 2_048


@dataclass(frozen=True)
class Pool:
    """M candidates in input order. Forces and energies of all inputs share one unit."""

    index: NDArray[np.int64]  # (M,) counts the frames of the inputs as given
    force_norms: NDArray[np.float64] | None  # (M,) None without forces
    energies: NDArray[np.float64] | None  # (M,) None unless every candidate has one
    features: NDArray[np.floating] | None = None  # (M, width); None also if the method needs none
    distances: NDArray[np.floating] | None = None  # the user's square matrix, addressed by `index`
    gradients: NDArray | None = None  # (frames, atoms, components) the user's, addressed by `index`
    own_features: bool = False  # the features are the user's, not a descriptor of ours
    energy_unit: str | None = None
    force_unit: str | None = None
    frames: FrameBatch | None = None  # the M geometries, kept only for the work that needs them
    read_frames: Callable[[NDArray[np.int64]], Iterator[FrameBatch]] | None = None  # reads those at some of `index`
    existing_features: NDArray[np.floating] | None = None  # (K, width)
    existing_frames: FrameBatch | None = None
    chosen_descriptor: bool = False  # not the default, so a method with features of its own builds on these
    resolution: float = 0.0  # features that are closer than this differ by rounding alone
    sizes: NDArray[np.int64] | None = None  # (M,) atoms
    descriptor: Descriptor | None = None
    frame_data: dict[str, NDArray] = field(default_factory=dict)  # the columns of --frame-data, addressed by `index`

    def __len__(self) -> int:
        return len(self.index)

    @property
    def has_frames(self) -> bool:
        return self.frames is not None or self.read_frames is not None

    def frame_batches(self, rows: Rows) -> Iterator[FrameBatch]:
        """The atoms and labels of these ascending rows, from memory if they are held, and else from the inputs."""
        if self.frames is not None:
            starts = range(0, len(rows), _FRAMES_AT_ONCE)
            return map(self.frames.take, (rows[start : start + _FRAMES_AT_ONCE] for start in starts))
        assert self.read_frames is not None
        return self.read_frames(self.index[rows])

    def take(self, rows: NDArray[np.integer]) -> "Pool":
        return replace(
            self,
            index=self.index[rows],
            force_norms=None if self.force_norms is None else self.force_norms[rows],
            energies=None if self.energies is None else self.energies[rows],
            sizes=None if self.sizes is None else self.sizes[rows],
            features=None if self.features is None else self.features[rows],
            frames=None if self.frames is None else self.frames.take(rows),
        )
