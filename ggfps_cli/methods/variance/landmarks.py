"""Nyström's method for the kernel k(A, B): the mean of exp(−|x − y|² / 2σ²) over two frames' pairs of like sites.

The landmarks are single sites, not frames, so a frame costs in proportion to its atoms and not to their square.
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
ROUNDING = 1e-12  # of a kernel value
TILE = 256  # rows of a product; fixed, so that no rounding depends on the thread count


@dataclass(frozen=True)
class Kind:
    """The landmarks of one kind of site."""

    centre: NDArray[np.float64]
    points: NDArray[np.float64]  # (landmarks, width) from the centre, in units of σ
    cholesky: NDArray[np.float64]  # of the kernel among them, in the lower triangle
    columns: slice  # among the landmarks of all kinds


class Landmarks:
    """About `count` sites are drawn, and those that rounding cannot tell from a blend of the others are dropped."""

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

        # The smoothest kernel that keeps half of the landmarks. In few dimensions that takes a narrow one.
        for self.sigma in SIGMAS * _median_length(np.vstack(list(groups.values()))):
            self.kinds: dict[int, Kind] = {}
            self._count = 0
            for kind, group in groups.items():
                points = group / self.sigma
                cholesky, order, rank, _ = dpstrf(_gaussian(points, points), tol=ROUNDING, lower=True)
                columns = slice(self._count, self._count + rank)
                self.kinds[kind] = Kind(centres[kind], points[order[:rank] - 1], cholesky[:rank, :rank], columns)
                self._count += rank
            if 2 * self._count >= len(drawn):
                break

    def similarities(self, rows: NDArray[np.int64], advance: Advance) -> NDArray[np.float64]:
        """(frames, landmarks): the mean kernel of each frame's sites with each landmark."""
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

        def sum_by_frame(tile: tuple[Kind, NDArray[np.int64]]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
            kind, members = tile
            frames, starts = np.unique(owners[members], return_index=True)
            adder = csr_array((np.ones(len(members)), np.arange(len(members)), np.append(starts, len(members))))
            return frames, adder @ _gaussian((vectors[members] - kind.centre) / self.sigma, kind.points)

        sums = np.zeros((len(rows), self._count))
        for (kind, _), (frames, part) in zip(tiles, threads.run_all(sum_by_frame, tiles), strict=True):
            sums[frames, kind.columns] += part
        return sums / np.bincount(owners)[:, None]


def _draw_sites(sites: Sites, count: int, generator: np.random.Generator) -> NDArray[np.int64]:
    """Ascending. A small frame is as likely as a large one, and rare kinds get more than their share."""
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
    """Of those that are not zero, without overflow or underflow."""
    largest = np.abs(vectors).max()
    return largest * np.median(np.linalg.norm(vectors[vectors.any(axis=1)] / largest, axis=1)) if largest else 1.0
