import numpy as np
import pytest

from ggfps_cli.methods.variance.posterior import Posterior, WeightedPool

SIZE, WIDTH, NOISE = 40, 21, 0.05


class DenseProcess:
    """The same process in function space, solved afresh for every set of frames."""

    def __init__(self, existing_count):
        rng = np.random.default_rng(existing_count)
        everything = (rng.normal(size=(SIZE + existing_count, WIDTH)) * 0.7 ** np.arange(WIDTH)).astype(np.float32)
        self.weights = rng.dirichlet(np.ones(SIZE))
        self.kernel = everything.astype(float) @ everything.T
        self.existing = list(range(SIZE, len(everything)))
        pool = WeightedPool.of(everything[:SIZE], self.weights)
        fit = rng.normal(size=pool.features.shape[1])
        self.probe = np.concatenate([rng.normal(size=SIZE), everything[SIZE:] @ fit[:WIDTH]])
        self.fast = Posterior(pool, NOISE, self.probe[:SIZE], fit, everything[SIZE:] if existing_count else None)

    def loss(self, rows):
        rows = [*self.existing, *rows]
        across = self.kernel[rows, :SIZE]
        solved = np.linalg.solve(self.kernel[np.ix_(rows, rows)] + NOISE * np.eye(len(rows)), across)
        variances = self.kernel.diagonal()[:SIZE] - (solved * across).sum(axis=0)
        return self.weights @ (variances + (self.probe[:SIZE] - self.probe[rows] @ solved) ** 2)

    def gains(self, rows):
        return [self.loss(rows) - self.loss([*rows, row]) for row in range(SIZE)]


@pytest.mark.parametrize("existing_count", [0, 1, 30])
def test_gains_follow_a_dense_process_even_past_the_rank_of_the_features(existing_count):
    dense = DenseProcess(existing_count)
    rows = np.random.default_rng(0).permutation(SIZE).tolist()
    for held, row in enumerate(rows):
        np.testing.assert_allclose(dense.fast.gains(), dense.gains(rows[:held]), rtol=1e-7, atol=1e-10)
        dense.fast.add(row)
