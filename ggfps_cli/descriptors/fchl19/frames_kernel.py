"""FCHL19 of any frame, an atom at a time. The lanes run over its neighbours, its triples or the radii."""

from typing import Any

from numpy.typing import NDArray

from ggfps_cli.descriptors.fchl19.layout import Layout
from ggfps_cli.descriptors.fchl19.scratch import SLOT, TINY, TRIPLES_AT_ONCE, Radii, Shell, Sums, Triples
from ggfps_cli.descriptors.fchl19.terms_kernel import (
    ETA,
    add_to_vector,
    block_size,
    chords,
    gaussian,
    pair_block,
    radial_factors,
    triple_weights,
)
from ggfps_cli.descriptors.neighbours import Geometry, Grid
from ggfps_cli.descriptors.neighbours_kernel import build_grid, find_neighbours
from ggfps_cli.runtime.jit.compiler import jit
from ggfps_cli.runtime.jit.lanes import LANES
from ggfps_cli.runtime.jit.simd import load, load_repeated, splat, store, store_interleaved, to_float32, to_float64

_FACTORED_UP_TO = 10.0  # Å; beyond it the three-body factors leave float32's range
_ATOMS_IN_FLOAT32 = 16  # then their sum moves to float64


@jit
def _gather(grid: Grid, atom: int, count: int, kinds: NDArray, sums: Sums, species: int, shell: Shell) -> None:
    """Counting-sort the vectors to the neighbours found by species."""
    for s in range(species + 1):
        shell.starts[s] = 0
    for j in range(count):
        shell.starts[sums.species_of_kind[kinds[grid.point_atom[grid.found[j]]]]] += 1
    for s in range(species):
        shell.starts[s + 1] += shell.starts[s]
    for j in range(count):
        point = grid.found[j]
        s = sums.species_of_kind[kinds[grid.point_atom[point]]]
        place = shell.starts[s] = shell.starts[s] - 1
        shell.x[place] = grid.points[point, 0] - grid.points[atom, 0]
        shell.y[place] = grid.points[point, 1] - grid.points[atom, 1]
        shell.z[place] = grid.points[point, 2] - grid.points[atom, 2]


@jit
def _add_two_body(shell: Shell, species: int, radii: Radii, sums: NDArray) -> None:
    low_radii, high_radii = load(radii.two_body_log2, 0), load(radii.two_body_log2, LANES)
    for s in range(species):
        low = high = splat(TINY)
        for j in range(shell.starts[s], shell.starts[s + 1]):
            mode, sharpness, height = shell.mode[j], shell.sharpness[j], shell.height[j]
            low += gaussian(low_radii - mode, sharpness) * height
            high += gaussian(high_radii - mode, sharpness) * height
        _add_product(sums, s * SLOT, low, radii.two_body_inverse, 0)
        _add_product(sums, s * SLOT + LANES, high, radii.two_body_inverse, LANES)


@jit
def _add_product(sums: NDArray, at: int, vector: Any, factors: NDArray, start: int) -> None:
    store(sums, at, load(sums, at) + vector * load(factors, start))


@jit
def _list_triples(shell: Shell, j: int, count: int, triples: Triples) -> tuple[int, int]:
    """Pair neighbours j, j + 1, … with all later ones until there is no room. Return the next j and the triples."""
    listed = 0
    while j < count - 1 and listed < TRIPLES_AT_ONCE:
        x, y, z, r, decay = shell.x[j], shell.y[j], shell.z[j], shell.r[j], shell.decay[j]
        j += 1
        k, at = j, listed
        while k < count:
            apart, opposed = chords(x, y, z, shell, k)
            store(triples.apart, at, apart)
            store(triples.opposed, at, opposed)
            store(triples.a, at, splat(r))
            store(triples.b, at, load(shell.r, k))
            store(triples.decay, at, decay * load(shell.decay, k))
            k, at = k + LANES, at + LANES
        listed += count - j
    return j, listed


@jit
def _weigh_triples(triples: Triples, count: int, spread: float) -> None:
    for at in range(0, count, LANES):
        a, b, decays = load(triples.a, at), load(triples.b, at), load(triples.decay, at)
        cos, sin = triple_weights(a, b, load(triples.apart, at), load(triples.opposed, at), decays, spread)
        store_interleaved(triples.weights, 2 * at, cos, sin)


@jit
def _add_triples(gaussians: NDArray, j: int, first: int, stop: int, weights: NDArray, at: int, block: NDArray) -> None:
    """Of neighbour j with the neighbours first … stop − 1, whose weights start at `at`."""
    low = middle = high = splat(TINY)
    row = first * SLOT
    while row < stop * SLOT:
        weight = load_repeated(weights, at, 2)
        low += weight * load(gaussians, row)
        middle += weight * load(gaussians, row + LANES)
        high += weight * load(gaussians, row + 2 * LANES)
        row, at = row + SLOT, at + 2
    _add_product(block, 0, low, gaussians, j * SLOT)
    _add_product(block, LANES, middle, gaussians, j * SLOT + LANES)
    _add_product(block, 2 * LANES, high, gaussians, j * SLOT + 2 * LANES)


@jit
def _add_triples_unfactored(triples: Triples, first: int, stop: int, radii: Radii, block: NDArray) -> None:
    for at in range(first, stop):
        for lane in range(0, SLOT, LANES):
            offset = load(radii.three_body_twice, lane) - (triples.a[at] + triples.b[at]) / 2
            term = load_repeated(triples.weights, 2 * at, 2) * gaussian(offset, -ETA)
            store(block, lane, load(block, lane) + term)


@jit
def _add_three_body(
    shell: Shell, count: int, species: int, triples: Triples, radii: Radii, factored: bool, sums: NDArray
) -> None:
    low_radii, high_radii = load(radii.three_body, 0), load(radii.three_body_twice, 2 * LANES)
    for j in range(count):
        low = gaussian(low_radii - shell.r[j], -ETA / 2)
        store_interleaved(shell.gaussians, j * SLOT, low, low)
        store(shell.gaussians, j * SLOT + 2 * LANES, gaussian(high_radii - shell.r[j], -ETA / 2))
    p = next_j = 0
    while next_j < count - 1:
        first_j = next_j
        next_j, listed = _list_triples(shell, first_j, count, triples)
        _weigh_triples(triples, listed, ETA / 4 if factored else 0.0)
        at = 0
        for j in range(first_j, next_j):
            while shell.starts[p + 1] <= j:
                p += 1
            first, blocks = j + 1, pair_block(p, 0, species)
            for q in range(p, species):
                stop = shell.starts[q + 1]
                if factored:
                    _add_triples(shell.gaussians, j, first, stop, triples.weights, 2 * at, sums[blocks + q])
                else:
                    _add_triples_unfactored(triples, at, at + stop - first, radii, sums[blocks + q])
                first, at = stop, at + stop - first


@jit
def _move_to_total(sums: Sums, species: int) -> None:
    for at in range(0, pair_block(species - 1, species, species) * SLOT, LANES):
        store(sums.total, at, load(sums.total, at) + to_float64(load(sums.recent, at)))
        store(sums.recent, at, splat(TINY))


@jit
def _emit(sums: Sums, species: int, layout: Layout, centre: int, scale: float, vector: NDArray) -> None:
    """Add the total to its places in the vector, in the layout's order, and clear it."""
    kinds = sums.kind_of_species
    for p in range(-1, species):
        for q in range(max(p, 0), species):
            total = sums.total[pair_block(p, q, species)]
            place = pair_block(kinds[p] if p >= 0 else p, kinds[q], len(kinds))
            for lane in range(0, SLOT, LANES):
                add_to_vector(to_float32(load(total, lane) * scale), lane, block_size(p), layout, centre, place, vector)
                store(total, lane, splat(0.0))


@jit
def _number_species(kinds: NDArray, sums: Sums) -> int:
    for kind in range(len(sums.species_of_kind)):
        sums.species_of_kind[kind] = -1
    for atom in range(len(kinds)):
        sums.species_of_kind[kinds[atom]] = 0
    species = 0
    for kind in range(len(sums.species_of_kind)):
        if sums.species_of_kind[kind] == 0:
            sums.species_of_kind[kind], sums.kind_of_species[species] = species, kind
            species += 1
    return species


@jit
def describe_frames(
    geometry: Geometry,
    all_kinds: NDArray,
    radii: Radii,
    layout: Layout,
    pool: int,
    grid: Grid,
    shell: Shell,
    triples: Triples,
    sums: Sums,
    first: int,
    stop: int,
    vectors: NDArray,
) -> int:
    """Fill the vectors of frames first … stop − 1, or of their atoms. Return a frame that is too crowded, or −1."""
    for frame in range(first, stop):
        kinds = all_kinds[geometry.offsets[frame] : geometry.offsets[frame + 1]]
        species = _number_species(kinds, sums)
        build_grid(geometry, frame, grid)
        for group in range(species if pool else len(kinds)):  # the atoms that share one set of blocks
            centre = sums.kind_of_species[group] if pool else kinds[group]
            summed = 0
            for atom in range(0 if pool else group, len(kinds) if pool else group + 1):
                if kinds[atom] != centre:
                    continue
                count = find_neighbours(grid, atom, geometry.cutoff)
                if count < 0:
                    return frame
                _gather(grid, atom, count, kinds, sums, species, shell)
                radial_factors(shell, count, geometry.cutoff)
                _add_two_body(shell, species, radii, sums.recent)
                _add_three_body(shell, count, species, triples, radii, geometry.cutoff <= _FACTORED_UP_TO, sums.recent)
                summed += 1
                if summed % _ATOMS_IN_FLOAT32 == 0:
                    _move_to_total(sums, species)
            _move_to_total(sums, species)
            row = frame if pool else geometry.offsets[frame] + group
            _emit(sums, species, layout, centre if pool else 0, 1 / len(kinds) if pool else 1.0, vectors[row])
    return -1
