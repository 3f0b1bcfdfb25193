"""Frames that repeat one another: how to find them, and what to pick when nothing else is left."""

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.methods.problem import Picks

_LINKS_PER_POINT = 6
_BLOCK_VALUES = 2**22


def random_projection(features: NDArray[np.floating], origin: NDArray, width: int, seed: int) -> NDArray[np.float64]:
    """A few coordinates for each frame, which are close when the frames are."""
    directions = np.random.default_rng(seed).normal(size=(features.shape[1], width))
    origin, step = origin.astype(np.float64), max(1, _BLOCK_VALUES // features.shape[1])
    starts = range(0, len(features), step)
    return np.concatenate([(features[start : start + step] - origin) @ directions for start in starts])


class CopyFinder:
    """Takes two frames for copies if their points, such as those of random_projection, lie within the radius."""

    def __init__(self, points: NDArray[np.float64], radius: float) -> None:
        from scipy.spatial import KDTree

        self._tree, self._radius = KDTree(points), radius

    def copies_of(self, row: int) -> list[int]:
        """The rows that repeat this one, and the row itself."""
        return self._tree.query_ball_point(self._tree.data[row], self._radius)

    def has_copy_of(self, points: NDArray[np.float64]) -> NDArray[np.bool_]:
        """For each of these other points, whether one of ours repeats it."""
        return self._tree.query(points)[0] <= self._radius

    def groups(self) -> NDArray[np.int64]:
        """A group number for each point, which copies share."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        # Linking each point to a few neighbours joins a cluster of copies without listing all its pairs.
        points = self._tree.data
        distances, neighbours = self._tree.query(points, k=_LINKS_PER_POINT, distance_upper_bound=self._radius)
        point, link = np.nonzero(np.isfinite(distances))
        links = coo_array((np.ones(len(point)), (point, neighbours[point, link])), shape=(len(points), len(points)))
        return connected_components(links, directed=False)[1].astype(np.int64)


def filled_with_copies(picks: Picks, betas: NDArray[np.float64]) -> Picks:
    """A pick for each β. If only copies of earlier picks were left, the first of them fill the list, at distance 0."""
    n = len(betas)
    copies = np.array(sorted(set(range(n)) - set(picks.rows.tolist()))[: n - len(picks.rows)], np.int64)
    return Picks(np.append(picks.rows, copies), betas, np.append(picks.distances, np.zeros(len(copies))))
