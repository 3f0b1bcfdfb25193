"""Cells and scratch space for the neighbour search, and each frame's closest contact."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import FrameError
from ggfps_cli.frames import FrameBatch
from ggfps_cli.runtime import threads
from ggfps_cli.runtime.jit.kernel import Kernel
from ggfps_cli.runtime.jit.lanes import LANES

MAX_IMAGES = 20_000  # copies of a cell within the cutoff
MAX_POINTS = 1_000_000  # atoms in those copies, unless there are at most _ALWAYS_ALLOWED
_ALWAYS_ALLOWED = 250
MAX_NEIGHBOURS = 4_096  # diamond has 737 within 10 Å
_CONTACT_BOX = 5.0  # Å; its atoms about fill a vector, and a short search seldom leaves it

_closest_contacts = Kernel("ggfps_cli.descriptors.neighbours_kernel", "closest_contacts")


class Geometry(NamedTuple):
    offsets: NDArray[np.int64]
    positions: NDArray[np.float64]
    cells: NDArray[np.float64]  # (F, 3, 3) zero along open axes
    duals: NDArray[np.float64]  # (F, 3, 3) position · duals[f, a] is the fractional coordinate a
    margins: NDArray[np.float64]  # (F, 3) the cutoff in fractional coordinates
    cutoff: float


class Grid(NamedTuple):
    """One frame's atoms and their periodic images as points, sorted into cubic boxes."""

    points: NDArray[np.float64]  # (P, 3) the atoms first, then their images
    point_atom: NDArray[np.int64]
    point_box: NDArray[np.int64]
    box_width: float  # at least the cutoff
    box_counts: NDArray[np.int64]  # (3,)
    box_offsets: NDArray[np.int64]  # (3,) a multiple of each count, which spares most points a division
    box_starts: NDArray[np.int64]
    sorted_points: NDArray[np.int64]
    sorted_coordinates: NDArray[np.float64]  # (3, P)
    found: NDArray[np.int32]  # the points near one atom


def geometry_of(batch: FrameBatch, cutoff: float) -> Geometry:
    cells = np.where(batch.pbc[:, :, None], batch.cells, 0.0)
    duals = _duals(cells)
    allowed = np.clip(MAX_POINTS / np.maximum(batch.sizes, 1), _ALWAYS_ALLOWED, MAX_IMAGES)
    # A needlessly skewed cell has many images, and an equivalent short one has few.
    for row in np.flatnonzero(_image_counts(cutoff * np.linalg.norm(duals, axis=2)) > np.minimum(allowed, 1_000)):
        from ase.geometry import minkowski_reduce

        cells[row] = minkowski_reduce(cells[row], batch.pbc[row])[0]
        duals[row] = _duals(cells[row, None])[0]
    margins = cutoff * np.linalg.norm(duals, axis=2)
    too_thin = _image_counts(margins) > allowed
    if too_thin.any():
        row = too_thin.argmax()
        raise FrameError(
            batch.frame[row],
            f"the cell is only {cutoff / margins[row].max():.3g} Å thick, so over {allowed[row]:,.0f} of its images "
            f"lie within {cutoff:g} Å. Check the cell and --length-unit.",
        )
    return Geometry(batch.offsets, np.ascontiguousarray(batch.positions), cells, duals, margins, float(cutoff))


def even_parts(batch: FrameBatch) -> list[range]:
    """A stretch of frames for each thread, with about the same number of atoms."""
    starts = [part.start for part in threads.split(int(batch.offsets[-1]), threads.count())]
    edges = [*np.searchsorted(batch.offsets[:-1], starts).tolist(), len(batch)]
    return [range(first, stop) for first, stop in pairwise(edges) if first < stop]


def run_over_frames(
    batch: FrameBatch, geometry: Geometry, work: Callable[[Grid, int, int], int], narrowest_box: float = 0.0
) -> None:
    """Call work(grid, first, stop) on parts of the batch in threads. It returns a crowded frame's row, or −1."""
    if len(batch) == 0:
        return
    # Atoms, times the most images that one atom can have inside the margins.
    capacity = int((batch.sizes * np.prod(np.floor(2 * geometry.margins + 1e-9) + 1 + batch.pbc, axis=1)).max())
    box_width = max(geometry.cutoff, narrowest_box)
    rows = threads.run_all(lambda part: work(_grid(capacity, box_width), part.start, part.stop), even_parts(batch))
    for row in rows:
        if row >= 0:
            raise FrameError(
                batch.frame[row],
                f"an atom has over {MAX_NEIGHBOURS:,} neighbours within {geometry.cutoff:g} Å. "
                "Check the cell and --length-unit.",
            )


def closest_contacts(batch: FrameBatch, reach: float) -> NDArray[np.float64]:
    """Each frame's shortest distance between two atoms, images included; infinite if that is beyond `reach`."""
    geometry = geometry_of(batch, reach)
    contacts = np.empty(len(batch))

    def search(grid: Grid, first: int, stop: int) -> int:
        return _closest_contacts(geometry, grid, first, stop, contacts)

    run_over_frames(batch, geometry, search, _CONTACT_BOX)
    return contacts


def _duals(cells: NDArray[np.float64]) -> NDArray[np.float64]:
    """The pseudo-inverse, transposed: it has zero rows for the open axes."""
    duals = np.zeros_like(cells)
    periodic = np.asarray(cells.any(axis=2))
    rows = np.flatnonzero(periodic.any(axis=1))
    duals[rows] = np.linalg.pinv(cells[rows]).transpose(0, 2, 1) * periodic[rows, :, None]
    return duals


def _image_counts(margins: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.prod(2 * np.ceil(margins) + 1, axis=1)


def _grid(capacity: int, box_width: float) -> Grid:
    def indices(count: int) -> NDArray[np.int64]:
        return np.empty(count, np.int64)

    return Grid(
        points=np.empty((capacity, 3)),
        point_atom=indices(capacity),
        point_box=indices(capacity),
        box_width=box_width,
        box_offsets=indices(3),
        box_counts=indices(3),
        box_starts=indices(capacity + 2),
        sorted_points=indices(capacity),
        sorted_coordinates=np.zeros((3, capacity + LANES)),
        found=np.empty(MAX_NEIGHBOURS + 1 + LANES, np.int32),
    )
