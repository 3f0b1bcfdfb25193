"""Approximate the covariance of two frames from their likeness to a few landmarks (Nyström's method).

The covariance k(A, B) is the mean of exp(−|x − y|² / 2σ²) over the two frames' pairs of sites of one kind. The
landmarks are single sites, not frames, so a frame costs in proportion to its atoms and not to their square.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpstrf
from scipy.sparse import csr_array

from ggfps_cli.methods.variance.sites import Sites, batches, sites_of
from ggfps_cli.runtime import threads
from ggfps_cli.runtime.progress import Advance

SIGMAS = 2.0 ** np.arange(4, -5, -1)  # in units of the landmarks' spread
ROUNDING = 1e-12  # of a covariance value
TILE = 256  # rows of a product; fixed, so that no rounding depends on the thread count


@dataclass(frozen=True)
class LandmarksOfKind:
    """The landmarks of one kind of site, such as one element."""

    centre: NDArray[np.float64]
    points: NDArray[np.float64]  # (landmarks, width) from the centre, in units of σ
    cholesky: NDArray[np.float64]  # of the covariance among them, in the lower triangle
    columns: slice  # among the landmarks of all kinds


class Landmarks:
    """About `count` sites, drawn at random. Any that is a blend of the others to within rounding is dropped."""

    def __init__(self, sites: Sites, count: int, generator: np.random.Generator) -> None:
        self._sites = sites
        drawn = _draw_sites(sites, count, generator)
        owners, kinds = sites.offsets.searchsorted(drawn, side="right") - 1, sites.kinds[drawn]
        self.frame_for_each_kind = owners[np.unique(kinds, return_index=True)[1]]
        parts = batches(sites, np.unique(owners), sites.width)
        vectors = np.vstack([sites.vectors(rows)[np.isin(sites_of(sites, rows)[0], drawn)] for rows in parts])
        groups = {kind: vectors[kinds == kind].astype(np.float64) for kind in np.unique(kinds)}
        centres = {kind: np.median(group, axis=0) for kind, group in groups.items()}
        groups = {kind: group - centres[kind] for kind, group in groups.items()}

        # Take the largest σ that keeps half of the landmarks. Vectors with few dimensions need a small one.
        for sigma in SIGMAS * _median_length(np.vstack(list(groups.values()))):
            self.sigma = sigma
            self.kinds: dict[int, LandmarksOfKind] = {}
            self._count = 0
            for kind, group in groups.items():
                points = group / self.sigma
                cholesky, order, rank, _ = dpstrf(_gaussian(points, points), tol=ROUNDING, lower=True)
                columns = slice(self._count, self._count + rank)
                self.kinds[kind] = LandmarksOfKind(
                    centres[kind], points[order[:rank] - 1], cholesky[:rank, :rank], columns
                )
                self._count += rank
            if 2 * self._count >= len(drawn):
                break

    def similarities(self, rows: NDArray[np.int64], advance: Advance) -> NDArray[np.float64]:
        """The mean covariance of each frame's sites with each landmark, of shape (frames, landmarks)."""
        parts = []
        for part in batches(self._sites, rows, max(self._sites.width, TILE)):
            parts.append(self._similarities_of_batch(part))
            advance(len(part))
        return np.vstack(parts)

    def _similarities_of_batch(self, rows: NDArray[np.int64]) -> NDArray[np.float64]:
        vectors = self._sites.vectors(rows)
        places, owners = sites_of(self._sites, rows)
        tiles = []
        for number, kind in self.kinds.items():
            members = np.flatnonzero(self._sites.kinds[places] == number)
            tiles += [(kind, members[start : start + TILE]) for start in range(0, len(members), TILE)]

        def sum_by_frame(
            tile: tuple[LandmarksOfKind, NDArray[np.int64]],
        ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
            kind, members = tile
            frames, starts = np.unique(owners[members], return_index=True)
            adder = csr_array((np.ones(len(members)), np.arange(len(members)), np.append(starts, len(members))))
            return frames, adder @ _gaussian((vectors[members] - kind.centre) / self.sigma, kind.points)

        sums = np.zeros((len(rows), self._count))
        for (kind, _), (frames, part) in zip(tiles, threads.run_all(sum_by_frame, tiles), strict=True):
            sums[frames, kind.columns] += part
        return sums / np.bincount(owners)[:, None]


def _draw_sites(sites: Sites, count: int, generator: np.random.Generator) -> NDArray[np.int64]:
    """Draw sites, in ascending order. Small and large frames are equally likely, and rare kinds are favoured."""
    sizes = np.diff(sites.offsets)
    chances = np.repeat(1 / sizes, sizes)
    shares = np.sqrt(np.bincount(sites.kinds, chances))
    drawn = []
    for kind in np.flatnonzero(shares):
        members = np.flatnonzero(sites.kinds == kind)
        quota = min(len(members), int(np.ceil(count * shares[kind] / shares.sum())))
        drawn.append(generator.choice(members, quota, replace=False, p=chances[members] / chances[members].sum()))
    return np.sort(np.concatenate(drawn))


def _gaussian(left: NDArray[np.float64], right: NDArray[np.float64]) -> NDArray[np.float64]:
    exponents = left @ right.T
    exponents -= 0.5 * np.vecdot(left, left)[:, None]
    exponents -= 0.5 * np.vecdot(right, right)
    return np.exp(np.minimum(exponents, 0, out=exponents), out=exponents)  # a far outlier's terms may not cancel


def _median_length(vectors: NDArray[np.float64]) -> float:
    """The median length of the vectors that are not zero. They are scaled first, so that no square overflows."""
    largest = np.abs(vectors).max()
    return largest * np.median(np.linalg.norm(vectors[vectors.any(axis=1)] / largest, axis=1)) if largest else 1.0
