"""Shorten each atom's vector to a few numbers, along axes that are fitted to a sample of its element."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.methods.cover.environments import Environments
from ggfps_cli.runtime import hashing, threads
from ggfps_cli.runtime.jit.kernel import Kernel
from ggfps_cli.runtime.jit.lanes import aligned_zeros

COMPONENTS = 24
# Random axes keep what the principal components miss, such as a defect or a neighbour that the sample lacks.
RANDOM_AXES, RANDOM_AXES_IF_WIDE, WIDE = 8, 40, 1_024
WHITENING = 0.25  # a component is divided by this power of its variance, which lifts the stiff motions

_LEAST_SPREAD = 3e-4  # of the vectors' length, so that rounding errors are never blown up into differences
_FARTHEST = 1e4
_project = Kernel("ggfps_cli.methods.cover.cover_kernel", "project")


class Axes:
    """After shortening, the sample's atoms of each element lie around 0 at a root mean square distance of about 1."""

    def __init__(self, sample: Environments) -> None:
        elements, width = np.unique(sample.numbers), sample.vectors.shape[1]
        count = COMPONENTS + (RANDOM_AXES_IF_WIDE if width > WIDE else RANDOM_AXES)
        signs = np.where(hashing.scramble(np.arange(width * count)) & 1, 1.0, -1.0).reshape(width, count)
        # Atoms of other elements, which only existing frames can have, get the last place: all zeros.
        self._place_of_number = np.full(256, len(elements))
        self._place_of_number[elements] = range(len(elements))
        self._matrices = aligned_zeros((len(elements) + 1, width, count))
        self._centres = np.zeros((len(elements) + 1, count), np.float32)
        with threads.serial_blas():  # its rounding depends on the number of threads
            for place, number in enumerate(elements):
                vectors = _without_wild_ones(sample.vectors[sample.numbers == number].astype(np.float64))
                self._matrices[place] = _fitted_axes(vectors, signs)
                self._centres[place] = vectors.mean(axis=0) @ self._matrices[place]

    def shortened(self, atoms: Environments) -> Environments:
        places = self._place_of_number[atoms.numbers]
        short = np.empty((len(places), self._centres.shape[1]), np.float32)
        threads.run_all(
            lambda part: _project(atoms.vectors, places, self._matrices, part.start, part.stop, short),
            threads.split(len(places), threads.count()),
        )
        short -= self._centres[places]
        return replace(atoms, vectors=np.fmax(np.fmin(short, _FARTHEST, out=short), -_FARTHEST, out=short))


def _without_wild_ones(vectors: NDArray[np.float64]) -> NDArray[np.float64]:
    """Atoms that almost touch have huge vectors, and a few of them would decide all axes."""
    lengths = np.linalg.norm(vectors, axis=1)
    usual = np.quantile(lengths, 0.9, method="lower")
    return vectors[lengths <= 5 * usual] if usual > 0 else vectors


def _fitted_axes(vectors: NDArray[np.float64], signs: NDArray[np.float64]) -> NDArray[np.float64]:
    """(width, axes): the leading principal components, partly whitened, then random axes at right angles to them."""
    centred = vectors - vectors.mean(axis=0)
    basis = signs
    for _ in range(3):  # subspace iteration: a full decomposition of wide vectors would take seconds an element
        basis = np.linalg.qr(centred.T @ (centred @ basis))[0]
    coordinates = centred @ basis
    found, rotation = np.linalg.eigh(coordinates.T @ coordinates / len(vectors))
    components = basis @ rotation[:, ::-1][:, :COMPONENTS]

    least = _LEAST_SPREAD**2 * (vectors**2).sum(axis=1).mean() or 1e-30
    variances = found[::-1][:COMPONENTS].clip(0) + least
    random = signs[:, components.shape[1] :] / np.sqrt(signs.shape[1] - components.shape[1])
    random -= components @ (components.T @ random)
    axes = np.hstack([components / variances**WHITENING, random / variances[-1] ** WHITENING])
    spread = ((centred @ axes) ** 2).sum(axis=1).mean() + least * (variances ** (-2 * WHITENING)).sum()
    return axes / np.sqrt(spread)
