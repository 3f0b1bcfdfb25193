"""The terms of FCHL19, on vectors, for both of its kernels. docs/method.md has the formulas.

The three-body Gaussian factors into a table for each neighbour and a scalar for each triple,
    exp(−η((a + b)/2 − R)²) = exp(−η(a − R)²/2) · exp(−η(b − R)²/2) · exp(η(a − b)²/4),
which leaves a triple one multiply-add for each value. Exponentials and logarithms are taken to base 2.
"""

import math
from typing import Any

from numpy.typing import NDArray

from ggfps_cli.descriptors.fchl19.layout import THREE_BODY, TWO_BODY, Layout
from ggfps_cli.descriptors.fchl19.scratch import Shell
from ggfps_cli.runtime.jit.compiler import jit
from ggfps_cli.runtime.jit.lanes import LANES
from ggfps_cli.runtime.jit.simd import add_first, load, store

_LN2 = math.log(2)
_ETA2, _DECAY2 = 0.32, 1.8
_ETA3, _DECAY3 = 2.7, 0.57
_WEIGHT3 = 13.4 * math.sqrt(_ETA3 / math.pi) * 2 * math.exp(-(math.pi**2) / 2)
ETA = _ETA3 / _LN2

_LOWEST_POWER = -120.0  # of 2; below lie the denormal numbers
_NEGLIGIBLE = 1e-12  # adding and subtracting it wipes out what is left of TINY


@jit
def pair_block(p: int, q: int, count: int) -> int:
    """Among the blocks of `count` elements, for p ≤ q. The two-body block of q is that of p = −1."""
    return q if p < 0 else count + p * (2 * count - p - 1) // 2 + q


@jit
def block_size(p: int) -> int:
    return TWO_BODY if p < 0 else THREE_BODY


@jit
def gaussian(offset: Any, sharpness: Any) -> Any:
    return math.exp2(max(offset * offset * sharpness, _LOWEST_POWER))


@jit
def radial_factors(shell: Shell, count: int, cutoff: float) -> None:
    """Turn the first `count` vectors of the shell into unit vectors, and fill in what depends on their lengths."""
    for j in range(0, count, LANES):
        x, y, z = load(shell.x, j), load(shell.y, j), load(shell.z, j)
        length = math.sqrt(x * x + y * y + z * z)
        r, inverse = min(length, cutoff), 1 / length
        log_r = math.log2(r)
        # (cos(πr/r_c) + 1)/2 = sin²(π/2 · (1 − r/r_c)), by Taylor's series
        angle = (cutoff - r) * (math.pi / 2 / cutoff)
        t = angle * angle
        sine = angle * (1 + t * (-1 / 6 + t * (1 / 120 + t * (-1 / 5040 + t * (1 / 362880 - t * (1 / 39916800))))))
        damping = sine * sine
        store(shell.x, j, x * inverse)
        store(shell.y, j, y * inverse)
        store(shell.z, j, z * inverse)
        store(shell.r, j, r)
        store(shell.decay, j, damping * math.exp2(-_DECAY3 * log_r) * math.sqrt(_WEIGHT3))
        variance = math.log2(1 + _ETA2 * inverse * inverse)  # σ² / ln 2
        store(shell.height, j, damping * math.exp2(-_DECAY2 * log_r) / math.sqrt(2 * math.pi * _LN2 * variance))
        store(shell.mode, j, log_r - 0.5 * variance)
        store(shell.sharpness, j, -0.5 / variance)


@jit
def chords(x: Any, y: Any, z: Any, xs: Any, ys: Any, zs: Any) -> tuple[Any, Any]:
    """|u − v|² and |u + v|² of unit vectors. They give sin θ to full precision, in straight and folded triples too."""
    apart = (xs - x) * (xs - x) + (ys - y) * (ys - y) + (zs - z) * (zs - z)
    return apart, (xs + x) * (xs + x) + (ys + y) * (ys + y) + (zs + z) * (zs + z)


@jit
def triangle_of(a: Any, b: Any, apart: Any, opposed: Any) -> tuple[Any, Any, Any, Any, Any]:
    """With sides a and b at the centre: cos θ, sin θ, (a − b)², c², and c² · (1 + 3 cos θ_i cos θ_j cos θ_k)."""
    cos, sin = 1 - 0.5 * apart, 0.5 * math.sqrt(apart * opposed)
    gap = (a - b) * (a - b)
    c_squared = max(gap + a * b * apart, 1e-8)  # in lanes that do not count, the two neighbours may coincide
    return cos, sin, gap, c_squared, c_squared + 3 * cos * (a - b * cos) * (b - a * cos)


@jit
def weight_exponent(gap: Any, c_squared: Any, spread: float) -> Any:
    """Of 2, for the triple's factor of the Gaussian and for the decay with c."""
    return spread * gap - (1 + _DECAY3 / 2) * math.log2(c_squared)


@jit
def add_to_vector(values: Any, start: int, size: int, layout: Layout, centre: int, block: int, vector: NDArray) -> None:
    """Put the values from `start` on of a block of that size in their places."""
    signed = (values + _NEGLIGIBLE - _NEGLIGIBLE) * load(layout.signs, layout.phases[centre, block] + start)
    add_first(vector, layout.columns[centre, block] + start, signed, size - start)
