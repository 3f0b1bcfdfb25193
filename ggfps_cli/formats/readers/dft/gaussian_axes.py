"""Bring the positions, forces and dipole of a step in Gaussian's log into one set of axes.

Gaussian works in axes of its own choice, the "standard orientation", but prints forces in the axes of the input. It
prints the positions in those too, unless there are more than 50 atoms or the job asks otherwise.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.dft.steps import Step

_SAME_GEOMETRY = 1e-3  # Å
_OTHER_AXES = (
    "its forces are in the axes of the input, but its positions only in Gaussian's standard orientation, so a subset "
    "would pair them wrongly. Leave out -o to get the indices, or run Gaussian with NoSymm or Geom=PrintInputOrient."
)


@dataclass
class Orientations:
    """What the log has printed of one step, in either set of axes."""

    has_input_positions: bool = False  # if not, the step's positions are the standard ones
    typed_positions: NDArray | None = None  # from the job's input, which gives those of its first step
    standard_positions: NDArray | None = None
    standard_forces: NDArray | None = None

    def align(self, step: Step) -> None:
        """Mark the step as unwritable if that cannot be done."""
        if "forces" in step.per_atom and not self.has_input_positions:
            typed = None if step.cell.any() else self.typed_positions
            if self.standard_forces is not None:
                step.per_atom["forces"] = self.standard_forces
            elif typed is not None and _rotation(step.positions, typed) is not None:
                step.positions = typed
            else:
                step.unwritable = _OTHER_AXES
        standard = self.standard_positions
        if "dipole" in step.per_frame and standard is not None and not np.array_equal(standard, step.positions):
            dipole, rotation = step.per_frame.pop("dipole"), _rotation(standard, step.positions)
            if rotation is not None:
                step.per_frame["dipole"] = dipole @ rotation


def _rotation(source: NDArray, target: NDArray) -> NDArray[np.float64] | None:
    """The R for which source @ R is the target but for a shift (Kabsch 1976). None if they differ in shape."""
    if source.shape != target.shape or not (np.abs([source, target]) < 1e9).all():
        return None
    source, target = source - source.mean(axis=0), target - target.mean(axis=0)
    left, _, right = np.linalg.svd(source.T @ target)
    return left @ right if np.abs(source @ left @ right - target).max() < _SAME_GEOMETRY else None
