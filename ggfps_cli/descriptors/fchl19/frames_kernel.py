"""FCHL19 of any frame, an atom at a time. The lanes run over its neighbours, its triples or the radii.

Symmetric frames tie, and rounding then decides the pick. So that picks stay the same from release to release, the
order of each sum is fixed, and with it the order in which the neighbours are found.
"""

from typing import Any

from numpy.typing import NDArray

from ggfps_cli.descriptors.fchl19.layout import Layout
from ggfps_cli.descriptors.fchl19.scratch import SLOT, TINY, Radii, Shell, Sums, Triples
from ggfps_cli.descriptors.fchl19.terms_kernel import add_to_vector, block_size, gaussian, pair_block, radial_factors
from ggfps_cli.descriptors.fchl19.triples_kernel import add_three_body
from ggfps_cli.descriptors.neighbours import Geometry, Grid
from ggfps_cli.descriptors.neighbours_kernel import build_grid, find_neighbours
from ggfps_cli.runtime.jit.compiler import jit
from ggfps_cli.runtime.jit.lanes import LANES
from ggfps_cli.runtime.jit.shuffles import rearrangement
from ggfps_cli.runtime.jit.simd import load, load_repeated, splat, store, store_interleaved, to_float32, to_float64

_ATOMS_IN_FLOAT32 = 16  # then their sum moves to float64

_even_lanes = rearrangement(lambda lane: 2 * lane)
_odd_lane_of_each_pair = rearrangement(lambda lane: lane | 1)
_first_pair_of_each_four = rearrangement(lambda lane: lane // 2 * 4 + lane % 2)


@jit
def _gather(grid: Grid, atom: int, count: int, species: int, shell: Shell, point_species: NDArray) -> None:
    """Put the vectors from the atom to the neighbours found into the shell, sorted by species."""
    for s in range(species + 1):
        shell.starts[s] = 0
    for j in range(count):
        shell.starts[point_species[grid.found[j]]] += 1
    for s in range(species):
        shell.starts[s + 1] += shell.starts[s]
    x, y, z = grid.points[atom, 0], grid.points[atom, 1], grid.points[atom, 2]
    for j in range(count):
        point = grid.found[j]
        s, position = point_species[point], grid.points[point]
        dx, dy, dz = position[0] - x, position[1] - y, position[2] - z
        place = shell.starts[s] = shell.starts[s] - 1
        shell.x[place], shell.y[place], shell.z[place] = dx, dy, dz


@jit
def _add_two_body(shell: Shell, species: int, radii: Radii, sums: NDArray) -> None:
    """The low 16 radii fill a vector. The high 8 fill one with two neighbours, and are summed in its even lanes."""
    low_radii, high_radii = load(radii.two_body_log2, 0), load(radii.two_body_log2_high, 0)
    for s in range(species):
        low = high = splat(TINY)
        for j in range(shell.starts[s], shell.starts[s + 1], 2):
            both = gaussian(high_radii - load_repeated(shell.mode, j, 2), load_repeated(shell.sharpness, j, 2))
            low += gaussian(low_radii - shell.mode[j], shell.sharpness[j]) * shell.height[j]
            high += both * shell.height[j]
            if j + 1 < shell.starts[s + 1]:
                low += gaussian(low_radii - shell.mode[j + 1], shell.sharpness[j + 1]) * shell.height[j + 1]
                high += _odd_lane_of_each_pair(both, both) * shell.height[j + 1]
        _add_product(sums, s * SLOT, low, radii.two_body_inverse, 0)
        _add_product(sums, s * SLOT + LANES, _even_lanes(high, high), radii.two_body_inverse, LANES)


@jit
def _add_product(sums: NDArray, at: int, vector: Any, factors: NDArray, start: int) -> None:
    store(sums, at, load(sums, at) + vector * load(factors, start))


@jit
def _move_to_total(sums: Sums, species: int) -> None:
    blocks = pair_block(species - 1, species, species)
    for three_body in range(species, blocks):  # from the order of triples_kernel.py to that of the descriptor
        block = sums.recent[three_body]
        high = load(block, 2 * LANES)
        store_interleaved(block, 0, load(block, 0), load(block, LANES))
        store(block, 2 * LANES, _first_pair_of_each_four(high, high))
    for at in range(0, blocks * SLOT, LANES):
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
        for point in range(build_grid(geometry, frame, grid)):
            sums.point_species[point] = sums.species_of_kind[kinds[grid.point_atom[point]]]
        for group in range(species if pool else len(kinds)):  # the atoms that share one set of blocks
            centre = sums.kind_of_species[group] if pool else kinds[group]
            summed = 0
            for atom in range(0 if pool else group, len(kinds) if pool else group + 1):
                if kinds[atom] != centre:
                    continue
                count = find_neighbours(grid, atom, geometry.cutoff)
                if count < 0:
                    return frame
                _gather(grid, atom, count, species, shell, sums.point_species)
                radial_factors(shell, count, geometry.cutoff)
                _add_two_body(shell, species, radii, sums.recent)
                add_three_body(shell, count, species, triples, radii, geometry.cutoff, sums.recent)
                summed += 1
                if summed % _ATOMS_IN_FLOAT32 == 0:
                    _move_to_total(sums, species)
            _move_to_total(sums, species)
            row = frame if pool else geometry.offsets[frame] + group
            _emit(sums, species, layout, centre if pool else 0, 1 / len(kinds) if pool else 1.0, vectors[row])
    return -1
