from dataclasses import replace

import numpy as np
import pytest
from qmllib.kernels import get_local_kernel
from qmllib.representations import generate_fchl19

from ggfps_cli.descriptors.fchl19 import vectors as fchl19
from ggfps_cli.evaluation import covariance as kernel_module
from ggfps_cli.evaluation import local_covariance as local_kernel
from ggfps_cli.evaluation.local_covariance import LocalCovariance
from ggfps_cli.frames import FrameBatch
from ggfps_cli.runtime import threads

MIXED = [[8, 1, 1], [6, 1, 1, 8, 1], [6, 6], [1, 8, 6, 1, 1, 6]] * 3
ALL = np.arange(len(MIXED))


def test_equals_qmllib_on_mixed_molecules(cluster_pool):
    frames = cluster_pool(MIXED).frames
    shapes = np.split(frames.positions, frames.offsets[1:-1])
    vectors = np.array([generate_fchl19(np.array(z), r, [1, 6, 8], pad=6) for z, r in zip(MIXED, shapes, strict=True)])
    kernel, sizes = LocalCovariance(frames), frames.sizes / frames.sizes.mean()
    for sigma, matrix in zip(kernel.sigmas, kernel.between(ALL, ALL), strict=True):
        expected = get_local_kernel(vectors, vectors, MIXED, MIXED, sigma)
        np.testing.assert_allclose(matrix * np.outer(sizes, sizes), expected, atol=2e-6)


def test_a_frame_gets_the_same_vectors_wherever_it_stands_in_a_batch(cluster_pool):
    """Otherwise the kernel has negative eigenvalues of 1e-8, which spoil the fits with a small λ."""
    frames = cluster_pool(MIXED).frames
    alone = [fchl19.per_atom(frames.take(row), (1, 6, 8), 8.0) for row in ALL[:, None]]
    np.testing.assert_array_equal(np.concatenate(alone), fchl19.per_atom(frames, (1, 6, 8), 8.0))


def test_tiles_strips_and_threads_change_nothing(cluster_pool, monkeypatch):
    kernel = LocalCovariance(cluster_pool(MIXED).frames)
    rows = np.random.default_rng(0).permutation(ALL)
    whole = kernel.between(ALL, ALL)[:, rows][:, :, rows]
    monkeypatch.setattr(local_kernel, "_TILE_ATOMS", 2)
    monkeypatch.setattr(local_kernel, "_DESCRIBED_VALUES", 3_000)
    monkeypatch.setattr(kernel_module, "_STRIP_FRAMES", 5)
    with threads.limited_to(3):
        np.testing.assert_allclose(kernel.among(rows), whole, rtol=1e-12)


def test_a_doubled_cell_is_the_same_material(cluster_pool):
    cell = cluster_pool([[13, 22, 22]], box=3.5).frames
    both = FrameBatch.concatenate([cell, replace(cell, positions=cell.positions + cell.cells[0, 0])])
    doubled = replace(
        cell,
        offsets=2 * cell.offsets,
        numbers=both.numbers,
        positions=both.positions,
        forces=both.forces,
        cells=cell.cells * np.array([[2], [1], [1]]),
    )
    for matrix in LocalCovariance(FrameBatch.concatenate([cell, doubled])).among(np.arange(2)):
        assert matrix / matrix[0, 0] == pytest.approx(np.ones((2, 2)))
