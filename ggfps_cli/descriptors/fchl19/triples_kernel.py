"""The three-body terms of one atom, which take most of the time of a periodic frame.

A triple is the atom with two neighbours j < k. With the tables T of terms_kernel.py, the value at the radius R is
    Σ_j T_j(R) · Σ_k weight_jk · T_k(R),
so the inner sum is a matrix product. It is taken for a strip of eight j at a time, which share the loads of T_k.

The 20 radii make a vector of the low 16 and a quarter of one for the high 4. So a table is two vectors: the low radii,
and the high ones four times each, which serves cos θ and sin θ of two j at once. A block of sums is three vectors:
the low radii for cos θ, those for sin θ, and the high radii, of whose four lanes the first two count.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.fchl19.scratch import STRIP, TABLE, TINY, Radii, Shell, Triples
from ggfps_cli.descriptors.fchl19.terms_kernel import (
    ETA,
    chords,
    gaussian,
    pair_block,
    triangle_of,
    weight_exponent,
)
from ggfps_cli.runtime.jit.compiler import jit
from ggfps_cli.runtime.jit.lanes import LANES
from ggfps_cli.runtime.jit.shuffles import rearrangement, where_lanes
from ggfps_cli.runtime.jit.simd import load, load_repeated, splat, store

_FACTORED_UP_TO = 10.0  # Å; beyond it the factors of the Gaussian leave float32's range

_each_twice = rearrangement(lambda lane: lane // 2)
_first_of_four = rearrangement(lambda lane: lane - lane % 4)
_next_of_four = rearrangement(lambda lane: lane - lane % 4 + (lane + 1) % 4)
_second_pair_of_four = rearrangement(lambda lane: lane | 2)
_even_lanes_in_turn = rearrangement(lambda lane: lane - lane % 2 + lane % 2 * LANES)
_odd_lanes_in_turn = rearrangement(lambda lane: lane - lane % 2 + 1 + lane % 2 * LANES)


@jit
def _tabulate(shell: Shell, count: int, radii: Radii) -> None:
    """Neighbour j gets row j + 1 of the tables. Row 0 stays zero."""
    low_radii, high_radii = load(radii.three_body, 0), load(radii.three_body_high, 0)
    for first in range(0, count, 4):
        high = gaussian(high_radii - load_repeated(shell.r, first, 4), -ETA / 2)
        for j in range(first, first + 4):
            store(shell.gaussians, (j + 1) * TABLE, gaussian(low_radii - shell.r[j], -ETA / 2))
            store(shell.gaussians, (j + 1) * TABLE + LANES, _first_of_four(high, high))
            high = _next_of_four(high, high)


@jit
def _of_strip(values: NDArray, first: int) -> Any:
    strip = load(values, first)
    return _each_twice(strip, strip)


@jit
def _weigh(shell: Shell, first: int, count: int, spread: float, triples: Triples) -> None:
    """Give each k after `first` a vector of weights: for cos θ and sin θ in turn, with each j of the strip.

    A turn of each loop serves two k. The turns of three short loops overlap, where those of one long loop would not.
    """
    x, y, z, a = (
        _of_strip(shell.x, first),
        _of_strip(shell.y, first),
        _of_strip(shell.z, first),
        _of_strip(shell.r, first),
    )
    decay, used = _of_strip(shell.decay, first), 0
    for k in range(first + 1, count, 2):
        xs, ys, zs = load_repeated(shell.x, k, 2), load_repeated(shell.y, k, 2), load_repeated(shell.z, k, 2)
        apart, opposed = chords(x, y, z, xs, ys, zs)
        cos, sin, gap, c_squared, triangle = triangle_of(a, load_repeated(shell.r, k, 2), apart, opposed)
        store(triples.exponents, used, gap)
        store(triples.c_squared, used, c_squared)
        store(triples.factors, used, decay * load_repeated(shell.decay, k, 2) * triangle)
        store(triples.weights, 2 * used, cos)
        store(triples.weights, 2 * used + LANES, sin)
        used += LANES
    for at in range(0, used, LANES):
        store(triples.exponents, at, weight_exponent(load(triples.exponents, at), load(triples.c_squared, at), spread))
    for at in range(0, used, LANES):
        weight = load(triples.factors, at) * math.exp2(load(triples.exponents, at))
        cos, sin = weight * load(triples.weights, 2 * at), weight * load(triples.weights, 2 * at + LANES)
        store(triples.weights, 2 * at, _even_lanes_in_turn(cos, sin))
        store(triples.weights, 2 * at + LANES, _odd_lanes_in_turn(cos, sin))
    for k in range(1, STRIP):  # within the strip, only j < k counts
        weights = load(triples.weights, (k - 1) * LANES)
        store(triples.weights, (k - 1) * LANES, where_lanes((1 << 2 * k) - 1, weights, splat(np.float32(0))))


@jit
def _plus_k(sums: Any, weights: NDArray, at: int, low: Any, high: Any) -> Any:
    """The five sums of two j, each plus weight · table of one k."""
    return (
        sums[0] + weights[at] * low,
        sums[1] + weights[at + 1] * low,
        sums[2] + weights[at + 2] * low,
        sums[3] + weights[at + 3] * low,
        sums[4] + load_repeated(weights, at, 4) * high,
    )


@jit
def _plus_j(block: Any, cos: Any, sin: Any, high: Any, shell: Shell, j: int, p: int) -> Any:
    """The block plus the sums of one j times its table, if j is of species p."""
    row = (j + 1) * TABLE if (shell.starts[p] <= j) & (j < shell.starts[p + 1]) else 0
    low_table, high_table = load(shell.gaussians, row), load(shell.gaussians, row + LANES)
    return block[0] + cos * low_table, block[1] + sin * low_table, block[2] + high * high_table


@jit
def _plus_two_j(block: Any, sums: Any, shell: Shell, j: int, p: int) -> Any:
    block = _plus_j(block, sums[0], sums[1], sums[4], shell, j, p)
    return _plus_j(block, sums[2], sums[3], _second_pair_of_four(sums[4], sums[4]), shell, j + 1, p)


@jit
def _add_strip(shell: Shell, first: int, p: int, q: int, species: int, weights: NDArray, sums: NDArray) -> None:
    """The triples of the strip at `first`, whose first j is of species p, with the k of species q."""
    start = splat(TINY)
    a = b = c = d = start, start, start, start, start  # twenty sums, which stay in registers
    for k in range(max(shell.starts[q], first + 1), shell.starts[q + 1]):
        low, high = load(shell.gaussians, (k + 1) * TABLE), load(shell.gaussians, (k + 1) * TABLE + LANES)
        of_k = weights[(k - first - 1) * LANES :]
        a, b = _plus_k(a, of_k, 0, low, high), _plus_k(b, of_k, 4, low, high)
        c, d = _plus_k(c, of_k, 8, low, high), _plus_k(d, of_k, 12, low, high)
    while p <= q and shell.starts[p] < first + STRIP:
        if shell.starts[p] < shell.starts[p + 1]:
            stored = sums[pair_block(p, q, species)]
            block = load(stored, 0), load(stored, LANES), load(stored, 2 * LANES)
            block = _plus_two_j(_plus_two_j(block, a, shell, first, p), b, shell, first + 2, p)
            block = _plus_two_j(_plus_two_j(block, c, shell, first + 4, p), d, shell, first + 6, p)
            store(stored, 0, block[0])
            store(stored, LANES, block[1])
            store(stored, 2 * LANES, block[2])
        p += 1


@jit
def _add_strip_unfactored(
    shell: Shell, first: int, p: int, q: int, species: int, weights: NDArray, radii: Radii, sums: NDArray
) -> None:
    """As _add_strip, but with Gaussians for each triple."""
    for j in range(first, min(first + STRIP, shell.starts[q + 1])):
        while shell.starts[p + 1] <= j:
            p += 1
        block = sums[pair_block(p, q, species)]
        for k in range(max(shell.starts[q], j + 1), shell.starts[q + 1]):
            middle, at = (shell.r[j] + shell.r[k]) / 2, (k - first - 1) * LANES + 2 * (j - first)
            low = gaussian(load(radii.three_body, 0) - middle, -ETA)
            high = gaussian(load(radii.three_body_high, 0) - middle, -ETA)
            store(block, 0, load(block, 0) + weights[at] * low)
            store(block, LANES, load(block, LANES) + weights[at + 1] * low)
            store(block, 2 * LANES, load(block, 2 * LANES) + load_repeated(weights, at, 2) * high)


@jit
def add_three_body(
    shell: Shell, count: int, species: int, triples: Triples, radii: Radii, cutoff: float, sums: NDArray
) -> None:
    """Add the atom's triples to the block of each pair of species."""
    factored, p = cutoff <= _FACTORED_UP_TO, 0
    _tabulate(shell, count, radii)
    for first in range(0, count - 1, STRIP):
        _weigh(shell, first, count, ETA / 4 if factored else 0.0, triples)
        while shell.starts[p + 1] <= first:
            p += 1
        for q in range(p, species):
            if shell.starts[q] == shell.starts[q + 1]:
                continue
            if factored:
                _add_strip(shell, first, p, q, species, triples.weights, sums)
            else:
                _add_strip_unfactored(shell, first, p, q, species, triples.weights, radii, sums)
