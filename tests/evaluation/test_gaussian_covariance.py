from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ggfps_cli.evaluation.gaussian_covariance import GaussianCovariance

ROWS, COLUMNS = np.array([5, 1, 9]), np.array([0, 9, 3, 7])


def test_follows_its_formula(toy_pool):
    pool = toy_pool(20)
    kernel = GaussianCovariance(pool)
    squared = cdist(pool.features[ROWS], pool.features[COLUMNS], "sqeuclidean")
    expected = [np.exp(-squared / (2 * sigma**2)) for sigma in kernel.sigmas]
    np.testing.assert_allclose(kernel.between(ROWS, COLUMNS), expected, atol=1e-12)


@pytest.mark.parametrize(("scale", "offset"), [(1e-20, 0), (1e20, 0), (1, 1e7)])
def test_scale_and_offset_of_the_features_do_not_matter(toy_pool, scale, offset):
    pool = toy_pool(20)
    moved = GaussianCovariance(replace(pool, features=scale * pool.features + offset))
    np.testing.assert_allclose(moved.between(ROWS, COLUMNS), GaussianCovariance(pool).between(ROWS, COLUMNS), atol=1e-7)


def test_distances_are_addressed_by_index(toy_pool):
    pool, kept = toy_pool(40), np.arange(1, 40, 2)
    from_distances = replace(pool, features=None, distances=cdist(pool.features, pool.features)).take(kept)
    np.testing.assert_allclose(
        GaussianCovariance(from_distances).between(ROWS, COLUMNS),
        GaussianCovariance(pool.take(kept)).between(ROWS, COLUMNS),
        atol=1e-12,
    )
