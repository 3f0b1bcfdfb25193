"""Short vectors that bound the distances between long ones.

A sketch s is the centred vector's projection on a few principal axes, and r is the length of what that leaves out:
    |s_x − s_y|  ≤  |x − y|  ≤  √(|s_x − s_y|² + (r_x + r_y)²).
The axes decide only how tight the bounds are, never a pick.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.runtime import threads
from ggfps_cli.runtime.jit.kernel import Kernel
from ggfps_cli.runtime.jit.lanes import LANES, aligned_zeros, whole_vectors

PANEL = 2 * LANES  # axes that are projected on at once
ROWS = 6  # vectors that are projected at once
_SAMPLES_PER_AXIS = 3

_project = Kernel("ggfps_cli.methods.engine.sketch_kernel", "project")


class Basis(NamedTuple):
    scale: float  # a power of two that brings the features near 1, whatever their unit
    origin: NDArray[np.floating]  # (width,) scaled
    columns: NDArray[np.int64]  # where the axes are not zero
    axes: NDArray[np.float32]  # (panels, columns, PANEL) orthonormal or zero
    dimensions: int
    rounding: float  # bounds a sketch's float32 error, relative to the centred vector's length


class Sketches(NamedTuple):
    coordinates: NDArray[np.float32]  # (M, dimensions)
    residuals: NDArray[np.float32]  # (M,) at least r
    errors: NDArray[np.float32]  # (M,) at least the rounding error of the coordinates


def basis_for(features: NDArray[np.floating], centres: int) -> Basis:
    """Principal axes of an even sample of the rows. Tighter bounds pay off if many centres are to be compared."""
    count, width = features.shape
    many = centres >= 250
    dimensions = min(2 * PANEL if many and width >= 2_048 else PANEL, width + width % 2)
    sample = features[np.linspace(0, count - 1, min(count, _SAMPLES_PER_AXIS * dimensions)).astype(int)]
    limit = np.finfo(features.dtype).maxexp - 4
    largest = max(sample.max(initial=0), -sample.min(initial=0))
    scale = 2.0 ** -min(max(math.frexp(largest)[1], -limit), limit)
    sample *= scale
    origin = sample.sum(axis=0) / max(1, len(sample))
    sample -= origin
    if width <= dimensions:
        columns, found = np.arange(width), np.eye(width)
    else:
        columns = _varying_columns(sample, neglected=0.005 if many else 0.03)
        found = _principal_axes(sample[:, columns], dimensions)
    axes = aligned_zeros((-(-dimensions // PANEL), len(columns), PANEL))
    for panel, start in zip(axes, range(0, dimensions, PANEL), strict=True):
        part = found[:, start : start + PANEL]
        panel[:, : part.shape[1]] = part
    rounding = (len(columns) + width / LANES + dimensions + 32) * math.sqrt(dimensions) * 2.0**-24
    return Basis(scale, origin, columns, axes, dimensions, rounding)


def sketch(features: NDArray[np.floating], basis: Basis) -> Sketches:
    count, width = features.shape
    sketches = Sketches(np.empty((count, basis.dimensions), np.float32), *np.empty((2, count), np.float32))

    def project(rows: range) -> None:
        centred, projected = aligned_zeros((ROWS, whole_vectors(width))), aligned_zeros((ROWS, len(basis.axes) * PANEL))
        _project(features, rows.start, rows.stop, basis, centred, projected, sketches)

    threads.run_all(project, threads.split(count, threads.count() if count * width > 1e6 else 1))
    return sketches


def _varying_columns(sample: NDArray[np.floating], neglected: float) -> NDArray[np.int64]:
    """All but those that together hold this share of the variance: for FCHL19, most are left out."""
    variances = np.einsum("ij,ij->j", sample, sample)
    order = np.argsort(variances)
    return np.sort(order[np.cumsum(variances[order]) >= neglected * variances.sum()])


def _principal_axes(sample: NDArray[np.floating], count: int) -> NDArray[np.float64]:
    """(width, at most count), from the sample's small Gram matrix."""
    rows = sample.astype(np.float64)
    with threads.serial_blas():
        variances, mixtures = np.linalg.eigh(rows @ rows.T)
        # Weaker axes would not be orthogonal to float32's precision.
        kept = np.flatnonzero(variances > max(1e-6 * variances.max(initial=0), 1e-200))[::-1][:count]
        return rows.T @ (mixtures[:, kept] / np.sqrt(variances[kept]))
