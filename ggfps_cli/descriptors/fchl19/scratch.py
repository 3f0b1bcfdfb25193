"""The tables and the scratch space of the FCHL19 kernels, which cannot allocate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.fchl19.layout import THREE_BODY, TWO_BODY
from ggfps_cli.runtime.jit.lanes import LANES, aligned_zeros, whole_vectors

SLOT = whole_vectors(THREE_BODY)  # the room of one block while it is summed
TRIPLES_AT_ONCE = 512  # are weighed together, so that the vectors are full and their work overlaps
PACK_SLOTS = 64
TINY = np.float32(1e-30)  # sums start from it, because denormal numbers are a hundred times slower


class Radii(NamedTuple):
    """The centres R of the radial functions, padded to whole vectors."""

    two_body_log2: NDArray[np.float32]
    two_body_inverse: NDArray[np.float32]
    three_body: NDArray[np.float32]
    three_body_twice: NDArray[np.float32]  # for cos and sin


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
    """A centre with two neighbours, at the distances a and b along the unit vectors u and v."""

    a: NDArray[np.float32]
    b: NDArray[np.float32]
    apart: NDArray[np.float32]  # |u − v|²
    opposed: NDArray[np.float32]  # |u + v|²
    decay: NDArray[np.float32]
    weights: NDArray[np.float32]  # w · cos θ and w · sin θ, in turn


class Sums(NamedTuple):
    species_of_kind: NDArray[np.int64]  # a kind is a place in `elements`
    kind_of_species: NDArray[np.int64]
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
    radii = (np.log2(two_body), 1 / two_body, three_body, three_body.repeat(2))
    return Radii(*(values.astype(np.float32) for values in radii))


def for_frames(elements: int, neighbours: int) -> tuple[Shell, Triples, Sums]:
    room = whole_vectors(neighbours) + 2 * LANES
    a, b, apart, opposed, decay = aligned_zeros((5, room + TRIPLES_AT_ONCE))
    recent = aligned_zeros((_blocks(elements), SLOT))
    recent += TINY  # as the kernel leaves it, or the first frame would round differently
    species_of_kind, kind_of_species = np.empty((2, elements), np.int64)
    return (
        _shell(elements, room, (room, SLOT)),
        Triples(a, b, apart, opposed, decay, aligned_zeros((2 * len(a),))),
        Sums(species_of_kind, kind_of_species, recent, aligned_zeros(recent.shape, np.float64)),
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
