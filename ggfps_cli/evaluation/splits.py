"""Divide the distinct frames into a pool to pick from and a test set, anew for each repeat."""

from dataclasses import dataclass

import numpy as np

from ggfps_cli.errors import InputError
from ggfps_cli.evaluation.duplicates import duplicate_groups
from ggfps_cli.frames import Rows
from ggfps_cli.pool.pool import Pool

LEAST_FRAMES = 20
DEFAULT_POOL_SIZE = 10_000
DEFAULT_TEST_SIZE = 2_000
DEFAULT_FORCE_TEST_SIZE = 500  # a frame has many forces, and only one energy
DEFAULT_TEST_SHARE = 0.2


@dataclass(frozen=True)
class Split:
    candidates: Rows  # ascending, as is the test set
    test: Rows
    seed: int  # for the methods


class Splitter:
    """Draws the splits. Of several copies of a frame only one is kept, and the frame `start` is in every pool."""

    def __init__(
        self,
        pool: Pool,
        pool_size: int | None = None,
        test_size: int | None = None,
        start: int | None = None,
        default_test_size: int = DEFAULT_TEST_SIZE,
    ) -> None:
        groups = duplicate_groups(pool)
        distinct = np.unique(groups, return_index=True)[1]
        self.duplicates = len(pool) - len(distinct)
        self._start_row = np.flatnonzero(pool.index == start)
        if start is not None and not len(self._start_row):
            raise InputError(f"--start {start} is not among the candidate frames.")
        self._others = distinct[~np.isin(groups[distinct], groups[self._start_row])]

        frames = len(distinct)
        if frames < LEAST_FRAMES:
            raise InputError(f"An evaluation needs at least {LEAST_FRAMES} distinct frames, and there are {frames}.")
        spare = round(DEFAULT_TEST_SHARE * frames) if pool_size is None else frames - pool_size
        self.test_size = test_size or max(1, min(default_test_size, spare))
        self.pool_size = pool_size or max(1, min(DEFAULT_POOL_SIZE, frames - self.test_size))
        if self.pool_size + self.test_size > frames:
            raise InputError(
                f"A pool of {self.pool_size:,} and a test set of {self.test_size:,} need more than the "
                f"{frames:,} distinct frames. Lower --pool-size or --test-size."
            )

    def draw(self, seed: int, repeat: int) -> Split:
        generator = np.random.default_rng([seed, repeat])
        order = np.concatenate([self._start_row, generator.permutation(self._others)])
        candidates, test = order[: self.pool_size], order[-self.test_size :]
        return Split(np.sort(candidates), np.sort(test), int(generator.integers(2**31)))
