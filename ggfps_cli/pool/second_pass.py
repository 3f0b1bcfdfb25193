"""Read frames again, for the work that needs their atoms and not only their features."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.frames import FrameBatch
from ggfps_cli.pool.inputs import Inputs
from ggfps_cli.pool.pool_units import unit_factors


def batches_at(inputs: Inputs, index: NDArray[np.int64]) -> Iterator[FrameBatch]:
    """The frames at these indices in input order, with their forces and energies in the pool's units."""
    for source, frames in zip(inputs.sources(), inputs.frames_by_entry(index), strict=True):
        for batch in source.batches(frames) if len(frames) else ():
            of_force, of_energy = unit_factors(source.labels, inputs.units)
            if (of_force, of_energy) != (1, 1):
                batch = replace(batch, forces=batch.forces * of_force, energies=batch.energies * of_energy)
            yield batch


def frames_at(inputs: Inputs, index: NDArray[np.int64]) -> FrameBatch:
    return FrameBatch.concatenate(list(batches_at(inputs, index)))
