"""A two- and three-body descriptor of an atom's surroundings, with its derivatives.

Let neighbour j lie at the distance r_j in the direction u_j. The atom's moments are

    c[m, n] = Σ_j Y_m(u_j) · R_n(r_j, Z_j)

where the Y_m are the products of up to three components of u, and each channel R_n is a radial function times a code
for the neighbour's element. The descriptor holds c[0, n], which counts neighbours by distance, and for each degree l

    Σ_{m of degree l} c[m, n] · c[m, n'] = Σ_{j, k} R_n(j) · R_n'(k) · cos^l θ_jk

which adds the angles θ between neighbours. Neither changes when the frame is rotated or its atoms are reordered.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.neighbour_list import NeighbourList

Floats = NDArray[np.float32]

CUTOFF = 5.0
MOST_CHANNELS = 24
MOST_RADIAL_FUNCTIONS = 10
MOST_ELEMENT_CODES = 4  # more elements than this share the channels, so the cost does not grow with their number
HIGHEST_DEGREE = 3

# The powers of u's components in each Y_m, by rising degree, and the factors that make Σ_m Y_m(u) Y_m(v) = (u · v)^l.
_POWERS = np.array(
    sorted((p for p in itertools.product(range(HIGHEST_DEGREE + 1), repeat=3) if sum(p) <= HIGHEST_DEGREE), key=sum)
)
_FACTORS = np.sqrt([math.factorial(p.sum()) / math.prod(map(math.factorial, p)) for p in _POWERS], dtype=np.float32)
_DEGREES = _POWERS.sum(axis=1)
_OF_DEGREE = [slice(*_DEGREES.searchsorted([degree, degree + 1])) for degree in range(HIGHEST_DEGREE + 1)]


@dataclass(frozen=True)
class Surroundings:
    """The J neighbours of each of A atoms. An atom with fewer is padded with neighbours beyond the cutoff."""

    neighbours: NDArray[np.int64]  # (A, J) their places among the batch's atoms
    numbers: NDArray[np.int64]  # (A, J) their atomic numbers
    distances: Floats  # (A, J, 1)
    directions: Floats  # (A, J, 3)

    @staticmethod
    def of(atoms: NDArray[np.int64], pairs: NeighbourList, numbers: NDArray[np.int64]) -> "Surroundings":
        counts = pairs.starts[atoms + 1] - pairs.starts[atoms]
        places = np.arange(max(1, counts.max()))
        real = places < counts[:, None]
        rows = (pairs.starts[atoms, None] + places)[real]
        neighbours = np.repeat(atoms[:, None], len(places), axis=1)
        vectors = np.full((*real.shape, 3), CUTOFF, np.float32)
        neighbours[real], vectors[real] = pairs.neighbours[rows], pairs.vectors[rows]
        distances = np.linalg.norm(vectors, axis=2, keepdims=True)
        return Surroundings(neighbours, numbers[neighbours], distances, vectors / distances)


class MomentDescriptor:
    def __init__(self, elements: tuple[int, ...], generator: np.random.Generator) -> None:
        codes = min(len(elements), MOST_ELEMENT_CODES)
        radial_functions = min(MOST_RADIAL_FUNCTIONS, MOST_CHANNELS // codes)
        self.channels = codes * radial_functions
        self._frequencies = np.pi / CUTOFF * np.arange(1, radial_functions + 1, dtype=np.float32)
        self._codes = np.zeros((max(elements) + 1, codes, radial_functions), np.float32)
        if len(elements) == codes:
            self._codes[list(elements)] = np.eye(codes)[:, :, None]
        else:
            drawn = generator.normal(size=(len(elements), codes, radial_functions))
            self._codes[list(elements)] = drawn / np.linalg.norm(drawn, axis=1, keepdims=True)

    def vectors(self, around: Surroundings) -> Floats:
        """(A, width): the `channels` two-body values, and then a square of three-body values for each degree."""
        return _invariants(_angular(around)[0].mT @ self._radial(around)[0])

    def projected(self, around: Surroundings, projection: "Projection") -> tuple[Floats, Floats]:
        """The vectors times a (width, K) matrix, and their slopes (A, 3J, K) as each neighbour moves along x, y, z."""
        (angular, angular_slopes), (radial, radial_slopes) = _angular(around), self._radial(around)
        atoms, neighbours = around.neighbours.shape
        moments = angular.mT @ radial
        # A neighbour's move changes Y_m · R_n through its distance and through its direction.
        outward = around.directions[..., None] * angular[:, :, None]
        angular_terms = np.stack([outward, angular_slopes], axis=-1).reshape(atoms, neighbours, -1, 2)
        moment_slopes = (angular_terms @ np.stack([radial_slopes, radial], axis=2)).reshape(atoms, 3 * neighbours, -1)
        return _invariants(moments) @ projection.matrix, moment_slopes @ projection.slopes_at(moments)

    def _radial(self, around: Surroundings) -> tuple[Floats, Floats]:
        """R_n and dR_n/dr, each (A, J, channels). The radial functions are sin(kπr / cutoff) / r, faded out."""
        r = around.distances
        fade = np.maximum(1 - np.square(r / CUTOFF), 0)
        envelope = np.square(fade) / r
        envelope_slope = -4 * fade / CUTOFF**2 - envelope / r
        sines, cosines = np.sin(self._frequencies * r), np.cos(self._frequencies * r)
        values, slopes = sines * envelope, sines * envelope_slope + self._frequencies * cosines * envelope
        codes, shape = self._codes[around.numbers], (*around.numbers.shape, self.channels)
        return (codes * values[:, :, None]).reshape(shape), (codes * slopes[:, :, None]).reshape(shape)


class Projection:
    """A (width, K) matrix that shortens descriptor vectors, also arranged to give the result's slopes quickly."""

    def __init__(self, matrix: NDArray[np.floating], channels: int) -> None:
        self.matrix = matrix.astype(np.float32)
        self._two_body = self.matrix[:channels]
        squares = self.matrix[channels:].reshape(len(_OF_DEGREE), channels, channels, -1)
        self._three_body = (squares + squares.swapaxes(1, 2)).reshape(len(_OF_DEGREE), channels, -1)

    def slopes_at(self, moments: Floats) -> Floats:
        """(A, moments, K): the derivative of each projected value by each of an atom's moments."""
        atoms, _, channels = moments.shape
        parts = [
            (moments[:, rows].reshape(-1, channels) @ square).reshape(atoms, -1, self.matrix.shape[1])
            for rows, square in zip(_OF_DEGREE, self._three_body, strict=True)
        ]
        parts[0] += self._two_body
        return np.concatenate(parts, axis=1)


def _invariants(moments: Floats) -> Floats:
    squares = [(moments[:, rows].mT @ moments[:, rows]).reshape(len(moments), -1) for rows in _OF_DEGREE]
    return np.concatenate([moments[:, 0], *squares], axis=1)


def _angular(around: Surroundings) -> tuple[Floats, Floats]:
    """Y_m (A, J, m), and its slopes (A, J, 3, m) as the neighbour moves along x, y and z."""
    u = around.directions
    powers = np.stack([u**exponent for exponent in range(HIGHEST_DEGREE + 1)], axis=-1)
    axes, exponents = np.arange(3)[:, None], _POWERS.T
    terms = powers[:, :, axes, exponents]
    term_slopes = powers[:, :, axes, np.maximum(exponents - 1, 0)] * (exponents * _FACTORS).astype(np.float32)
    values = terms.prod(axis=2) * _FACTORS
    by_direction = term_slopes * terms[:, :, [1, 2, 0]] * terms[:, :, [2, 0, 1]]
    # A move along u itself leaves the direction as it is.
    along_u = u[..., None] * (values * _DEGREES.astype(np.float32))[:, :, None]
    return values, (by_direction - along_u) / around.distances[..., None]
