"""What a descriptor is: a way to turn each frame into one vector.

The meaning of a descriptor's columns depends on its `atoms`: the sorted elements, or for a descriptor that needs
one atom order, the atomic numbers in that order.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ggfps_cli.errors import FrameError, InputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from ggfps_cli.frames import FrameBatch

Atoms = tuple[int, ...]

_ONE_ORDER = "needs the same atoms in the same order in every frame. Use --descriptor fchl19."


@dataclass(frozen=True)
class Functions:
    compute: Callable[[FrameBatch, Atoms, Any], NDArray[np.float32]]  # (frames, atoms, cutoff) to a row a frame
    # Turns vectors for some elements into those for more. None for a descriptor that needs one atom order.
    widen: Callable[[NDArray[np.float32], Atoms, Atoms], NDArray[np.float32]] | None = None


@dataclass(frozen=True)
class Descriptor:
    name: str
    cutoff: float | None
    resolution: float  # a moved or permuted copy of a frame lies closer than this
    load: Callable[[], Functions]

    def compute(self, batch: FrameBatch, atoms: Atoms) -> NDArray[np.float32]:
        return self.load().compute(batch, atoms, self.cutoff)

    @property
    def widen(self) -> Callable[[NDArray[np.float32], Atoms, Atoms], NDArray[np.float32]] | None:
        return self.load().widen

    def atoms_for(self, batch: FrameBatch, earlier: Atoms) -> Atoms:
        """The atoms that serve both this batch and the earlier frames."""
        if self.widen:
            return self.merge(earlier, batch.elements)
        order = earlier or tuple(batch.numbers[: batch.offsets[1]].tolist())
        differs = batch.sizes != len(order)
        if not differs.any():
            differs = (batch.numbers.reshape(len(batch), -1) != order).any(axis=1)
        if differs.any():
            raise FrameError(
                batch.frame[differs.argmax()],
                f"its atoms differ from those of an earlier or existing frame, and {self.name} {_ONE_ORDER}",
            )
        return order

    def merge(self, first: Atoms, second: Atoms) -> Atoms:
        if self.widen:
            return tuple(sorted({*first, *second}))
        if first and second and first != second:
            raise InputError(f"The frames differ in their atoms, and {self.name} {_ONE_ORDER}")
        return first or second
