"""FCHL19 (Christensen, Bratholm, Faber and von Lilienfeld, J. Chem. Phys. 152, 044107), with qmllib's parameters."""

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.fchl19 import scratch
from ggfps_cli.descriptors.fchl19.layout import layout_of
from ggfps_cli.descriptors.neighbours import Grid, even_parts, geometry_of, run_over_frames
from ggfps_cli.frames import FrameBatch
from ggfps_cli.runtime import threads
from ggfps_cli.runtime.jit.kernel import Kernel

# The two kernels round differently. So which one a frame gets depends on it alone, never on the rest of its batch.
SMALL_MOLECULE = 48  # atoms
_SMALL_CUTOFF = 8.0  # Å

_describe_frames = Kernel("ggfps_cli.descriptors.fchl19.frames_kernel", "describe_frames")
_describe_molecules = Kernel("ggfps_cli.descriptors.fchl19.molecules_kernel", "describe_molecules")


def pooled(batch: FrameBatch, elements: tuple[int, ...], cutoff: float) -> NDArray[np.float32]:
    """(frames, width): for each element, the sum of its atoms' vectors over the frame's atom count."""
    return _describe(batch, elements, cutoff, pool=True)


def per_atom(batch: FrameBatch, elements: tuple[int, ...], cutoff: float) -> NDArray[np.float32]:
    """(atoms, width), as qmllib's generate_fchl19 gives them."""
    return _describe(batch, elements, cutoff, pool=False)


def flat(batch: FrameBatch, order: tuple[int, ...], cutoff: float) -> NDArray[np.float32]:
    """(frames, atoms × width): the atoms' vectors end to end, for frames that all have these atoms in this order."""
    return per_atom(batch, tuple(sorted(set(order))), cutoff).reshape(len(batch), -1)


def _describe(batch: FrameBatch, elements: tuple[int, ...], cutoff: float, pool: bool) -> NDArray[np.float32]:
    kind_of_number = np.full(256, -1)
    kind_of_number[list(elements)] = range(len(elements))
    kinds = kind_of_number[batch.numbers]
    if (kinds < 0).any():
        raise ValueError(f"the frames have elements beyond {elements}")
    layout = layout_of(elements, pooled=pool)
    vectors = np.zeros((len(batch) if pool else len(kinds), layout.width), np.float32)
    settings = (scratch.radii_for(cutoff), layout, pool)
    small = (batch.sizes <= SMALL_MOLECULE) & ~batch.pbc.any(axis=1) & (cutoff <= _SMALL_CUTOFF)

    def molecules(rows: range) -> None:
        frames = (batch.offsets, np.ascontiguousarray(batch.positions), kinds, float(cutoff))
        _describe_molecules(*frames, *settings, *scratch.for_molecules(len(elements)), rows.start, rows.stop, vectors)

    def any_frames(grid: Grid, first: int, stop: int) -> int:
        space = scratch.for_frames(len(elements), len(grid.points))
        return _describe_frames(geometry, kinds, *settings, grid, *space, first, stop, vectors)

    if small.all():
        threads.run_all(molecules, even_parts(batch))
    elif not small.any():
        geometry = geometry_of(batch, cutoff)
        run_over_frames(batch, geometry, any_frames)
    else:
        for chosen in (small, ~small):
            part = _describe(batch.take(np.flatnonzero(chosen)), elements, cutoff, pool)
            vectors[chosen if pool else chosen.repeat(batch.sizes)] = part
    return vectors


MOLECULE_CUTOFF = 8.0
PERIODIC_CUTOFF = 5.0  # a solid has 17 times the triples at 8 Å


def local_cutoff(frames: FrameBatch) -> float:
    """For kernels between single atoms."""
    return PERIODIC_CUTOFF if frames.pbc.any() else MOLECULE_CUTOFF
