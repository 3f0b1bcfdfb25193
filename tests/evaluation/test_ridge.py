import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ggfps_cli.evaluation.ridge import LAMBDAS, fit_ridge, folds_of


def noisy_problem(size):
    generator = np.random.default_rng(size)
    x = generator.uniform(-2, 2, (size, 2))
    kernels = np.stack([np.exp(-cdist(x, x, "sqeuclidean") / (2 * sigma**2)) for sigma in (4, 1, 0.25)])
    return kernels, np.sin(x).sum(axis=1) + generator.normal(0, 0.05, size)


def plain_solve(kernel, targets, regularisation):
    return np.linalg.solve(kernel + regularisation * np.eye(len(kernel)), targets)


def plain_cross_validation(kernel, targets, regularisation):
    misses = []
    for fold in folds_of(len(targets)):
        rest = np.setdiff1d(np.arange(len(targets)), fold)
        weights = plain_solve(kernel[np.ix_(rest, rest)], targets[rest], regularisation)
        misses += list(kernel[np.ix_(fold, rest)] @ weights - targets[fold])
    return np.abs(misses).mean()


@pytest.mark.parametrize("size", [3, 23, 80])
def test_equals_a_plain_grid_search_and_solve(size):
    kernels, targets = noisy_problem(size)
    fit = fit_ridge(kernels, targets)
    least = min(plain_cross_validation(kernel, targets, each) for kernel in kernels for each in LAMBDAS)
    assert fit.validation_mae == pytest.approx(least, rel=1e-6)
    assert plain_cross_validation(kernels[fit.sigma_place], targets, fit.regularisation) == pytest.approx(
        least, rel=1e-6
    )
    np.testing.assert_allclose(
        fit.weights, plain_solve(kernels[fit.sigma_place], targets, fit.regularisation), rtol=1e-5
    )


def test_five_folds_hold_each_frame_once():
    folds = folds_of(23)
    assert len(folds) == 5
    assert sorted(np.concatenate(folds)) == list(range(23))


def test_copies_of_one_frame_give_back_its_label():
    fit = fit_ridge(np.ones((1, 12, 12)), np.full(12, 3.0))
    assert fit.weights.sum() == pytest.approx(3.0, rel=1e-3)
