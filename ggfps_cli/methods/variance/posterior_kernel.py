"""Three matrix-vector products in one pass: the features stay float32, for speed, and the sums are float64."""

from numpy.typing import NDArray

from ggfps_cli.runtime.jit.compiler import jit
from ggfps_cli.runtime.jit.lanes import LANES
from ggfps_cli.runtime.jit.simd import lane_sum, load, splat, to_float64


@jit
def multiply(features: NDArray, vectors: NDArray, products: NDArray, first: int, stop: int) -> int:
    """products[:, first:stop] = vectors @ features[first:stop].T, for a width of whole vectors."""
    width = len(vectors[0])
    for row in range(first, stop):
        a = b = c = splat(0.0)
        for i in range(0, width, LANES):
            values = to_float64(load(features, row * width + i))
            a += values * load(vectors, i)
            b += values * load(vectors, width + i)
            c += values * load(vectors, 2 * width + i)
        products[0, row], products[1, row], products[2, row] = lane_sum(a), lane_sum(b), lane_sum(c)
    return 0
