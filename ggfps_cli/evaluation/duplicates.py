"""Find the frames that repeat another, so that no model is tested on a copy of a frame that it could train on."""

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.methods.copies import CopyFinder, random_projection
from ggfps_cli.pool.pool import Pool

# As fractions of the pool's spread. The first allows for a copy that was rotated and then rounded in a text file.
DESCRIPTOR_TOLERANCE = 1e-4
OWN_FEATURE_TOLERANCE = 1e-6

_PROJECTED_WIDTH = 12


def duplicate_groups(pool: Pool) -> NDArray[np.int64]:
    """A group number for each frame. Copies share one."""
    points, point_of_frame = np.unique(_points(pool), axis=0, return_inverse=True)
    spread = np.median(np.linalg.norm(points - np.median(points, axis=0), axis=1))
    tolerance = OWN_FEATURE_TOLERANCE if pool.own_features or pool.features is None else DESCRIPTOR_TOLERANCE
    # Where most frames are copies of one, the spread is itself no more than rounding.
    radius = max(tolerance * spread, np.sqrt(_PROJECTED_WIDTH) * pool.resolution)
    return CopyFinder(points, radius).groups()[point_of_frame.ravel()]


def _points(pool: Pool) -> NDArray[np.float64]:
    """A few numbers for each frame that are close when the frames are."""
    if pool.features is None:
        assert pool.distances is not None
        landmarks = np.random.default_rng(0).permutation(pool.index)[:_PROJECTED_WIDTH]
        return pool.distances[np.ix_(landmarks, pool.index)].T.astype(np.float64)
    return random_projection(pool.features, pool.features[0], _PROJECTED_WIDTH, seed=0)
