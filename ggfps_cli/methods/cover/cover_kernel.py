"""The three loops in which cover spends its time. No result depends on how the work is split among threads."""

import math

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.runtime.jit.compiler import jit
from ggfps_cli.runtime.jit.lanes import LANES
from ggfps_cli.runtime.jit.simd import lane_sum, lanes_at_most, load, splat, store


@jit
def project(vectors: NDArray, axes_of_atom: NDArray, axes: NDArray, first: int, stop: int, products: NDArray) -> int:
    """products[atom] = vectors[atom] @ axes[axes_of_atom[atom]], for products that are a multiple of 2 · LANES wide."""
    for atom in range(first, stop):
        vector, matrix, product = vectors[atom], axes[axes_of_atom[atom]], products[atom]
        width = len(product)
        for column in range(0, width, 2 * LANES):
            low = high = splat(np.float32(0))
            for i in range(len(vector)):
                if vector[i] != 0:  # with many elements, most are
                    low += load(matrix, i * width + column) * vector[i]
                    high += load(matrix, i * width + column + LANES) * vector[i]
            store(product, column, low)
            store(product, column + LANES, high)
    return 0


@jit
def nearest(
    tiles: NDArray,
    tile_numbers: NDArray,
    vectors: NDArray,
    numbers: NDArray,
    offsets: NDArray,
    first: int,
    stop: int,
    squares: NDArray,
) -> int:
    """For the targets in tiles first … stop − 1: the squared distance to each group's nearest atom of their element."""
    for place in range(first, stop):
        tile, number = tiles[place], tile_numbers[place]
        for group in range(len(offsets) - 1):
            least_a = least_b = least_c = least_d = splat(np.float32(np.inf))
            for atom in range(offsets[group], offsets[group + 1]):
                if numbers[atom] != number:
                    continue
                vector = vectors[atom]
                sum_a = sum_b = sum_c = sum_d = splat(np.float32(0))
                for i in range(len(vector)):
                    row, value = tile[i], vector[i]
                    a, b = load(row, 0) - value, load(row, LANES) - value
                    c, d = load(row, 2 * LANES) - value, load(row, 3 * LANES) - value
                    sum_a, sum_b, sum_c, sum_d = sum_a + a * a, sum_b + b * b, sum_c + c * c, sum_d + d * d
                least_a, least_b = min(least_a, sum_a), min(least_b, sum_b)
                least_c, least_d = min(least_c, sum_c), min(least_d, sum_d)
            at = 4 * LANES * place
            store(squares[group], at, least_a)
            store(squares[group], at + LANES, least_b)
            store(squares[group], at + 2 * LANES, least_c)
            store(squares[group], at + 3 * LANES, least_d)
    return 0


@jit
def falls(offers: NDArray, frames: NDArray, squared_gaps: NDArray, weights: NDArray, result: NDArray) -> int:
    """result[:, frame] = how far the weighted sums of ln gap, gap³ and gap¹² fall if the frame is picked.

    offers[frame] are the squared gaps that it would leave on its own. Each difference is written as a product, which
    is exactly 0 for a gap that stays.
    """
    for place in range(len(frames)):
        frame = frames[place]
        logs = cubes = twelfths = splat(np.float32(0))
        for at in range(0, len(squared_gaps), LANES):
            old, offer = load(squared_gaps, at), load(offers[frame], at)
            if lanes_at_most(offer - old, 0.0):
                new = min(old, offer)
                old_gap, new_gap = math.sqrt(old), math.sqrt(new)
                logs += load(weights[0], at) * math.log2(old / new)
                cubes += load(weights[1], at) * (old_gap - new_gap) * (old + old_gap * new_gap + new)
                sixths = (old - new) * (old * old + old * new + new * new)
                twelfths += load(weights[2], at) * sixths * (old * old * old + new * new * new)
        result[0, frame] = lane_sum(logs) * 0.34657359027997264  # ½ ln 2
        result[1, frame], result[2, frame] = lane_sum(cubes), lane_sum(twelfths)
    return 0
