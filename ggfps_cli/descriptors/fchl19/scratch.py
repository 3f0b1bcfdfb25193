"""The tables and the scratch space of the FCHL19 kernels, which cannot allocate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.fchl19.layout import THREE_BODY, TWO_BODY
from ggfps_cli.descriptors.neighbours import MAX_NEIGHBOURS
from ggfps_cli.runtime.jit.lanes import LANES, aligned_zeros, whole_vectors

SLOT = whole_vectors(THREE_BODY)  # the room of one block while it is summed
STRIP = LANES // 2  # neighbours whose triples are summed side by side
TABLE = 2 * LANES  # the room of one neighbour's three-body Gaussians
PACK_SLOTS = 64
TINY = np.float32(1e-30)  # sums start from it, because denormal numbers are a hundred times slower


class Radii(NamedTuple):
    """The centres R of the radial functions, padded to whole vectors."""

    two_body_log2: NDArray[np.float32]
    two_body_inverse: NDArray[np.float32]
    three_body: NDArray[np.float32]
    two_body_log2_high: NDArray[np.float32]  # those that the first vector has no room for, twice each
    three_body_high: NDArray[np.float32]  # likewise, four times each


class Shell(NamedTuple):
    """The neighbours of one atom, sorted by species: the elements at hand, numbered from 0."""

    starts: NDArray[np.int64]  # of each species
    x: NDArray[np.float32]  # x, y and z end up as unit vectors
    y: NDArray[np.float32]
    z: NDArray[np.float32]
    r: NDArray[np.float32]
    decay: NDArray[np.float32]  # the neighbour's own factor in a triple's weight
    height: NDArray[np.float32]  # height, mode and sharpness of its two-body log-normal
    mode: NDArray[np.float32]
    sharpness: NDArray[np.float32]
    gaussians: NDArray[np.float32]  # a row for each neighbour


class Triples(NamedTuple):
    """The triples of one strip, while their weights w = factor · 2^exponent are worked out."""

    factors: NDArray[np.float32]
    exponents: NDArray[np.float32]  # at first the squared difference of the two neighbours' distances
    c_squared: NDArray[np.float32]  # their squared distance from each other
    weights: NDArray[np.float32]  # at first cos θ and sin θ, and then each times w


class Sums(NamedTuple):
    species_of_kind: NDArray[np.int64]  # a kind is a place in `elements`
    kind_of_species: NDArray[np.int64]
    point_species: NDArray[np.int64]  # of each atom and periodic image
    recent: NDArray[np.float32]  # (blocks, SLOT) the last few atoms
    total: NDArray[np.float64]  # (blocks, SLOT)


class Pack(NamedTuple):
    """Up to LANES small molecules, with a slot for each atom."""

    tally: NDArray[np.int64]  # of each kind: in one frame, and the most in any
    most: NDArray[np.int64]
    kind_of_species: NDArray[np.int64]
    starts: NDArray[np.int64]  # each species' first slot
    atoms: NDArray[np.int64]  # (slots, LANES)
    positions: NDArray[np.float64]  # (3, slots, LANES)
    weights: NDArray[np.float32]  # (triples, 2, LANES)
    sums: NDArray[np.float32]  # (blocks, SLOT, LANES)
    spare: NDArray[np.float32]  # (LANES, LANES)
    rows: NDArray[np.int64]  # (LANES,) where the sums go; −1 for nowhere
    scales: NDArray[np.float32]  # (LANES,)


def radii_for(cutoff: float) -> Radii:
    steps = np.arange(SLOT) + 1
    two_body, three_body = cutoff / TWO_BODY * steps, cutoff / (THREE_BODY // 2) * steps
    high = np.log2(two_body)[LANES:].repeat(2), three_body[LANES:].repeat(4)
    radii = (np.log2(two_body), 1 / two_body, three_body, *high)
    return Radii(*(values.astype(np.float32) for values in radii))


def for_frames(elements: int, points: int) -> tuple[Shell, Triples, Sums]:
    """For frames with at most that many points: atoms and their periodic images."""
    room = whole_vectors(min(points, MAX_NEIGHBOURS)) + 2 * LANES
    factors, exponents, c_squared = aligned_zeros((3, room * STRIP))
    recent = aligned_zeros((_blocks(elements), SLOT))
    recent += TINY  # as the kernel leaves it, or the first frame would round differently
    species_of_kind, kind_of_species = np.empty((2, elements), np.int64)
    point_species = np.empty(points, np.int64)
    return (
        _shell(elements, room, (room, TABLE)),
        Triples(factors, exponents, c_squared, aligned_zeros((room * LANES,))),
        Sums(species_of_kind, kind_of_species, point_species, recent, aligned_zeros(recent.shape, np.float64)),
    )


def for_molecules(elements: int) -> tuple[Shell, Pack]:
    tally, most, kind_of_species = np.empty((3, elements), np.int64)
    pack = Pack(
        tally,
        most,
        kind_of_species,
        starts=np.empty(elements + 1, np.int64),
        atoms=np.empty((PACK_SLOTS, LANES), np.int64),
        positions=aligned_zeros((3, PACK_SLOTS, LANES), np.float64),
        weights=aligned_zeros((PACK_SLOTS**2 // 2, 2, LANES)),
        sums=aligned_zeros((_blocks(min(elements, PACK_SLOTS)), SLOT, LANES)),
        spare=aligned_zeros((LANES, LANES)),
        rows=np.empty(LANES, np.int64),
        scales=np.empty(LANES, np.float32),
    )
    return _shell(elements, (PACK_SLOTS + 1) * LANES, (PACK_SLOTS, THREE_BODY // 2 * LANES)), pack


def _shell(elements: int, room: int, tables: tuple[int, int]) -> Shell:
    x, y, z, r, decay, height, mode, sharpness = aligned_zeros((8, room))
    return Shell(np.empty(elements + 1, np.int64), x, y, z, r, decay, height, mode, sharpness, aligned_zeros(tables))


def _blocks(elements: int) -> int:
    return elements + elements * (elements + 1) // 2
