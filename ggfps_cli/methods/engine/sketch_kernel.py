"""Centre and project in one pass over the features."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.methods.engine.sketch import PANEL, ROWS, Basis, Sketches
from ggfps_cli.runtime.jit.compiler import jit
from ggfps_cli.runtime.jit.lanes import LANES
from ggfps_cli.runtime.jit.simd import lane_sum, load, splat, store, to_float32

_TOO_LONG = 1e30  # squared; such an outlier gets bounds that say nothing
_UNDERFLOW = 1e-17  # what float32 can lose in squaring short vectors


@jit
def _centre(vector: NDArray, basis: Basis, centred: NDArray) -> float:
    """Return the squared length."""
    whole = len(vector) - len(vector) % LANES
    squares = splat(np.float32(0))
    for i in range(0, whole, LANES):
        values = to_float32(load(vector, i) * basis.scale - load(basis.origin, i))
        store(centred, i, values)
        squares += values * values
    total = np.float64(lane_sum(squares))
    for i in range(whole, len(vector)):
        centred[i] = vector[i] * basis.scale - basis.origin[i]
        total += centred[i] * centred[i]
    return total


@jit
def _add(sums: Any, value: float, low: Any, high: Any) -> Any:
    return sums[0] + value * low, sums[1] + value * high


@jit
def _multiply(centred: NDArray, columns: NDArray, axes: NDArray, projected: NDArray, first: int) -> None:
    """Six rows by one panel: twelve sums, which stay in registers."""
    a = b = c = d = e = f = splat(np.float32(0)), splat(np.float32(0))
    for at in range(len(columns)):
        i, low, high = columns[at], load(axes, at * PANEL), load(axes, at * PANEL + LANES)
        a, b = _add(a, centred[0, i], low, high), _add(b, centred[1, i], low, high)
        c, d = _add(c, centred[2, i], low, high), _add(d, centred[3, i], low, high)
        e, f = _add(e, centred[4, i], low, high), _add(f, centred[5, i], low, high)
    for row in range(ROWS):
        low, high = (a, b, c, d, e, f)[row]
        store(projected[row], first, low)
        store(projected[row], first + LANES, high)


@jit
def project(
    features: NDArray, first: int, stop: int, basis: Basis, centred: NDArray, projected: NDArray, sketches: Sketches
) -> int:
    for start in range(first, stop, ROWS):
        rows = min(ROWS, stop - start)
        for row in range(rows):
            sketches.residuals[start + row] = _centre(features[start + row], basis, centred[row])
        for panel in range(len(basis.axes)):
            _multiply(centred, basis.columns, basis.axes[panel], projected, panel * PANEL)
        for row in range(rows):
            squared = np.float64(sketches.residuals[start + row])
            usable = squared < _TOO_LONG
            left = squared * (1 + 4 * basis.rounding)
            for axis in range(basis.dimensions):
                value = projected[row, axis] if usable else 0.0
                sketches.coordinates[start + row, axis] = value
                left -= value * value
            sketches.residuals[start + row] = math.sqrt(max(left, 0.0)) if usable else math.inf
            sketches.errors[start + row] = basis.rounding * math.sqrt(squared) + _UNDERFLOW if usable else math.inf
    return 0
