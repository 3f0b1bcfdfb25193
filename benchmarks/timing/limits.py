"""Where laziness helps least, and how far the kernels stand from the hardware."""

from dataclasses import replace
from functools import partial

import numpy as np
from pages import Table

from ggfps_cli.descriptors.fchl19 import vectors as fchl19
from ggfps_cli.methods.engine.sketch import basis_for, sketch
from ggfps_cli.methods.weights import exponents
from ggfps_cli.runtime import threads
from timing.agreement import compare_picks
from timing.baseline import numpy_loop
from timing.clock import comparison, duration, heading, in_process
from timing.data import Data
from timing.stages import our_picks

_FLOPS_A_TRIPLE = 2 * 40 + 75  # the 40 multiply-adds, and its weight
_FLOPS_A_NEIGHBOUR = 24 * 20 + 100 + 140  # its two-body Gaussians, its three-body table, and its own factors


def worst_cases(data: Data) -> Table:
    rng = np.random.default_rng(0)
    copies, million = rng.integers(100, size=data.size), rng.integers(data.size, size=10**6)
    plane, noise = rng.uniform(-4, 4, (10**6, 2)), rng.normal(size=data.pooled.shape).astype(np.float32)
    cases = {
        "2 dimensions, 50 of 250": (plane[:250], data.g[:250], 50, "ascending"),
        "2 dimensions, 100 of 1,000": (plane[:1000], data.g[:1000], 100, "ascending"),
        "2 dimensions, 1,000 of 9,633": (plane[: data.size], data.g, 1000, "ascending"),
        "2 dimensions, 10,000 of a million": (plane, data.g[million], 10_000, "descending"),
        "100 frames copied to 9,633, 100 picks": (data.pooled[copies], data.g[copies], 100, "descending"),
        "9,600 of 9,633": (data.pooled, data.g, 9600, "descending"),
        "alternating, 1,000 of 9,633": (data.pooled, data.g, 1000, "alternating"),
        "Gaussian noise, 936 wide, 1,000 of 9,633": (noise, data.g, 1000, "descending"),
    }
    table = [heading("case", "picks")]
    for name, (X, g, n, schedule) in cases.items():
        betas = exponents(schedule, 1.55, n)
        steps = min(n, 5 * 10**8 // len(X))
        peer = in_process(partial(numpy_loop, X - X.mean(axis=0), g, betas[:steps], 0))
        ours = in_process(partial(our_picks, X, g, n, schedule=schedule))
        peer_name = "NumPy loop" + (f", *scaled from {steps} picks*" if steps < n else "")
        agreement = compare_picks(X, g, betas, ours.result, peer.result)
        table.append(comparison(name, peer_name, replace(peer, seconds=peer.seconds * n / steps), ours, agreement))
    return table


def hardware(data: Data) -> Table:
    X, g = map(np.load, data.blends)
    square = np.ones((3000, 3000), np.float32)
    bandwidth = X.nbytes / in_process(lambda: X @ X[0]).seconds
    with threads.limited_to(1):
        peak = 2 * 3000**3 / in_process(lambda: square @ square).seconds
        batch = data.aspirin.take(np.arange(500))
        describing = in_process(lambda: fchl19.per_atom(batch, batch.elements, 8.0)).seconds
    positions = batch.positions.reshape(len(batch), -1, 3)
    neighbours = (np.linalg.norm(positions[:, None] - positions[:, :, None], axis=3) < 8).sum(axis=2) - 1
    flops = (neighbours * (neighbours - 1) / 2 * _FLOPS_A_TRIPLE + neighbours * _FLOPS_A_NEIGHBOUR).sum() / describing

    def passes(name: str, seconds: float) -> list[str]:
        return [name, f"{duration(seconds)}, the time of {seconds * bandwidth / X.nbytes:.1f} passes over the features"]

    basis = basis_for(X, 1000)
    return [
        ["measure", "figure"],
        ["memory bandwidth, both cores (BLAS sgemv)", f"{bandwidth / 1e9:.0f} GB/s"],
        passes("sketching 96,330 × 936", in_process(lambda: sketch(X, basis)).seconds),
        passes("1,000 picks from them, sketching included", in_process(lambda: our_picks(X, g, 1000)).seconds),
        ["arithmetic peak, one core (BLAS sgemm)", f"{peak / 1e9:.0f} GFLOP/s"],
        ["FCHL19 at 8 Å on aspirin, one core", f"{flops / 1e9:.0f} GFLOP/s, {flops / peak:.0%} of it"],
    ]
