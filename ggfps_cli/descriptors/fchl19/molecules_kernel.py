"""FCHL19 of small molecules, a frame in each lane. All lanes stay full, however few neighbours an atom has.

The frames of a pack share its slots, which are sorted by species. Where a frame has fewer atoms of a species, or a
neighbour lies beyond the cutoff in its lane, it adds exact zeros. So no vector depends on the rest of its pack.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.fchl19.layout import THREE_BODY, TWO_BODY, Layout
from ggfps_cli.descriptors.fchl19.scratch import TINY, Pack, Radii, Shell
from ggfps_cli.descriptors.fchl19.terms_kernel import (
    ETA,
    add_to_vector,
    block_size,
    chords,
    gaussian,
    pair_block,
    radial_factors,
    triangle_of,
    weight_exponent,
)
from ggfps_cli.runtime.jit.compiler import jit
from ggfps_cli.runtime.jit.lanes import LANES
from ggfps_cli.runtime.jit.simd import lanes_at_most, load, splat, store, store_interleaved, to_float32

_RADII = THREE_BODY // 2
_MOST_SPECIES = 8  # of a pack of several frames; its blocks grow as their square
_FAINTEST = 2.0**-90  # of a table, which keeps the recurrence clear of denormal numbers


@jit
def _fill_pack(offsets: NDArray, kinds: NDArray, first: int, stop: int, pack: Pack) -> tuple[int, int]:
    """Give slots to as many frames from `first` on as fit. Return their number, and that of their species."""
    for kind in range(len(pack.most)):
        pack.most[kind] = 0
    frames = 0
    while frames < LANES and first + frames < stop:
        for kind in range(len(pack.most)):
            pack.tally[kind] = 0
        for atom in range(offsets[first + frames], offsets[first + frames + 1]):
            pack.tally[kinds[atom]] += 1
        slots = species = 0
        for kind in range(len(pack.most)):
            pack.tally[kind] = max(pack.tally[kind], pack.most[kind])
            slots, species = slots + pack.tally[kind], species + (pack.tally[kind] > 0)
        if frames and (slots > len(pack.atoms) or species > _MOST_SPECIES):
            break
        for kind in range(len(pack.most)):
            pack.most[kind] = pack.tally[kind]
        frames += 1
    species = pack.starts[0] = 0
    for kind in range(len(pack.most)):
        if pack.most[kind]:
            pack.kind_of_species[species], pack.starts[species + 1] = kind, pack.starts[species] + pack.most[kind]
            species += 1
    return frames, species


@jit
def _place_atoms(offsets: NDArray, kinds: NDArray, positions: NDArray, species: int, pack: Pack) -> None:
    """`offsets` are those of the pack's frames. An empty slot holds atom −1 at NaN."""
    for slot in range(pack.starts[species]):
        store(pack.positions[0, slot], 0, splat(math.nan))
        for lane in range(LANES):
            pack.atoms[slot, lane] = -1
    for lane in range(len(offsets) - 1):
        for s in range(species):
            pack.tally[pack.kind_of_species[s]] = pack.starts[s]
        for atom in range(offsets[lane], offsets[lane + 1]):
            slot = pack.tally[kinds[atom]]
            pack.tally[kinds[atom]] += 1
            pack.atoms[slot, lane] = atom
            for axis in range(3):
                pack.positions[axis, slot, lane] = positions[atom, axis]


@jit
def _displacement(positions: NDArray, slot: int, centre: int, cutoff: float) -> Any:
    """Along one axis. NaN and all that is far away end up beyond the cutoff, and finite."""
    difference = to_float32(load(positions, slot * LANES) - load(positions, centre * LANES))
    return max(min(difference, 2 * cutoff), -2 * cutoff)


@jit
def _gather(pack: Pack, centre: int, species: int, cutoff: float, shell: Shell) -> int:
    """The slots that are near the centre in any lane."""
    count = 0
    for s in range(species):
        shell.starts[s] = count
        for slot in range(pack.starts[s], pack.starts[s + 1]):
            x = _displacement(pack.positions[0], slot, centre, cutoff)
            y = _displacement(pack.positions[1], slot, centre, cutoff)
            z = _displacement(pack.positions[2], slot, centre, cutoff)
            store(shell.x, count * LANES, x)
            store(shell.y, count * LANES, y)
            store(shell.z, count * LANES, z)
            count += slot != centre and lanes_at_most(x * x + y * y + z * z, 1.001 * cutoff * cutoff) != 0
    shell.starts[species] = count
    return count


@jit
def _add_two_body(shell: Shell, species: int, radii: Radii, sums: NDArray) -> None:
    for s in range(species):
        for i in range(0, TWO_BODY, 2):  # two at a time, so that their long chains of operations overlap
            even = odd = splat(TINY)
            for j in range(shell.starts[s] * LANES, shell.starts[s + 1] * LANES, LANES):
                mode, sharpness, height = load(shell.mode, j), load(shell.sharpness, j), load(shell.height, j)
                even += gaussian(radii.two_body_log2[i] - mode, sharpness) * height
                odd += gaussian(radii.two_body_log2[i + 1] - mode, sharpness) * height
            _add(sums[s], i, even * radii.two_body_inverse[i], odd * radii.two_body_inverse[i + 1])


@jit
def _add(block: NDArray, i: int, even: Any, odd: Any) -> None:
    store(block, i * LANES, load(block, i * LANES) + even)
    store(block, (i + 1) * LANES, load(block, (i + 1) * LANES) + odd)


@jit
def _tabulate(shell: Shell, count: int, cutoff: float) -> None:
    """Each neighbour's exp(−η(r − R)²/2), from the middle R outwards: on a grid, successive ratios are geometric."""
    step, middle = cutoff / _RADII, _RADII // 2 - 1
    shrink = math.exp2(splat(TINY) - ETA * step * step)
    for j in range(count):
        offset, table = load(shell.r, j * LANES) - cutoff / 2, shell.gaussians[j]
        above = below = gaussian(offset, -ETA / 2)
        up, down = math.exp2(ETA * step * (offset - step / 2)), math.exp2(-ETA * step * (offset + step / 2))
        for i in range(middle + 1):
            store(table, (middle - i) * LANES, below)
            above, below = max(above * up, _FAINTEST), max(below * down, _FAINTEST)
            store(table, (middle + i + 1) * LANES, above)
            up, down = up * shrink, down * shrink


@jit
def _weigh(shell: Shell, p: int, q: int, weights: NDArray) -> None:
    """All pairs of a neighbour of species p with a later one of species q."""
    at = 0
    for j in range(shell.starts[p] * LANES, shell.starts[p + 1] * LANES, LANES):
        x, y, z, a, decay = load(shell.x, j), load(shell.y, j), load(shell.z, j), load(shell.r, j), load(shell.decay, j)
        for k in range(max(j + LANES, shell.starts[q] * LANES), shell.starts[q + 1] * LANES, LANES):
            apart, opposed = chords(x, y, z, load(shell.x, k), load(shell.y, k), load(shell.z, k))
            cos, sin, gap, c_squared, triangle = triangle_of(a, load(shell.r, k), apart, opposed)
            weight = decay * load(shell.decay, k) * triangle * math.exp2(weight_exponent(gap, c_squared, ETA / 4))
            store(weights, at, weight * cos)
            store(weights, at + LANES, weight * sin)
            at += 2 * LANES


@jit
def _plus(sums: Any, terms: Any, tables: NDArray, at: int) -> Any:
    """For cos and sin: sum + term · table."""
    return sums[0] + terms[0] * load(tables, at), sums[1] + terms[1] * load(tables, at)


@jit
def _add_triples(shell: Shell, p: int, q: int, weights: NDArray, block: NDArray) -> None:
    """Σ_j table_j · Σ_k weight_jk · table_k, four radii at a time: their sixteen sums stay in registers."""
    tables, row = shell.gaussians, _RADII * LANES
    start = splat(TINY), splat(TINY)
    for i in range(0, _RADII, 4):
        at, total_a, total_b, total_c, total_d = 0, start, start, start, start
        for j in range(shell.starts[p], shell.starts[p + 1]):
            a = b = c = d = start
            k = max(j + 1, shell.starts[q]) * row + i * LANES
            while k < shell.starts[q + 1] * row:
                weight = load(weights, at), load(weights, at + LANES)
                a, b = _plus(a, weight, tables, k), _plus(b, weight, tables, k + LANES)
                c, d = _plus(c, weight, tables, k + 2 * LANES), _plus(d, weight, tables, k + 3 * LANES)
                k, at = k + row, at + 2 * LANES
            own = j * row + i * LANES
            total_a, total_b = _plus(total_a, a, tables, own), _plus(total_b, b, tables, own + LANES)
            total_c, total_d = _plus(total_c, c, tables, own + 2 * LANES), _plus(total_d, d, tables, own + 3 * LANES)
        _add(block, 2 * i, total_a[0], total_a[1])
        _add(block, 2 * i + 2, total_b[0], total_b[1])
        _add(block, 2 * i + 4, total_c[0], total_c[1])
        _add(block, 2 * i + 6, total_d[0], total_d[1])


@jit
def _interleave_halves(source: NDArray, target: NDArray) -> None:
    """Four of these transpose LANES × LANES values."""
    for at in range(0, LANES * LANES // 2, LANES):
        store_interleaved(target, 2 * at, load(source, at), load(source, at + LANES * LANES // 2))


@jit
def _emit(pack: Pack, species: int, layout: Layout, centre: int, vectors: NDArray) -> None:
    """Add each lane's sums, scaled, to its row of the vectors, and clear them."""
    kinds = pack.kind_of_species
    for p in range(-1, species):
        for q in range(max(p, 0), species):
            place = pair_block(kinds[p] if p >= 0 else p, kinds[q], len(kinds))
            for start in range(0, block_size(p), LANES):
                tile = pack.sums[pair_block(p, q, species), start:]
                for _ in range(2):
                    _interleave_halves(tile, pack.spare)
                    _interleave_halves(pack.spare, tile)
                for lane in range(LANES):
                    if pack.rows[lane] >= 0:
                        values = load(tile, lane * LANES) * pack.scales[lane]
                        add_to_vector(values, start, block_size(p), layout, centre, place, vectors[pack.rows[lane]])
                    store(tile, lane * LANES, splat(np.float32(0)))


@jit
def describe_molecules(
    offsets: NDArray,
    positions: NDArray,
    kinds: NDArray,
    cutoff: float,
    radii: Radii,
    layout: Layout,
    pool: int,
    shell: Shell,
    pack: Pack,
    first: int,
    stop: int,
    vectors: NDArray,
) -> int:
    """Fill the vectors of frames first … stop − 1, or of their atoms."""
    while first < stop:
        frames, species = _fill_pack(offsets, kinds, first, stop, pack)
        _place_atoms(offsets[first : first + frames + 1], kinds, positions, species, pack)
        for lane in range(LANES):
            pack.rows[lane] = first + lane if lane < frames else -1
            pack.scales[lane] = 1 / (offsets[first + lane + 1] - offsets[first + lane]) if pool and lane < frames else 1
        for s in range(species):
            for centre in range(pack.starts[s], pack.starts[s + 1]):
                count = _gather(pack, centre, species, cutoff, shell)
                radial_factors(shell, count * LANES, cutoff)
                _add_two_body(shell, species, radii, pack.sums)
                _tabulate(shell, count, cutoff)
                for p in range(species):
                    for q in range(p, species):
                        _weigh(shell, p, q, pack.weights)
                        _add_triples(shell, p, q, pack.weights, pack.sums[pair_block(p, q, species)])
                for lane in range(0 if pool else LANES):
                    pack.rows[lane] = pack.atoms[centre, lane]
                if not pool or centre + 1 == pack.starts[s + 1]:
                    _emit(pack, species, layout, pack.kind_of_species[s] if pool else 0, vectors)
        first += frames
    return 0
