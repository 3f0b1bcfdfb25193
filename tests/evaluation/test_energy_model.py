import logging
from dataclasses import replace

import numpy as np
import pytest

from ggfps_cli.errors import InputError
from ggfps_cli.evaluation import energy_model as model
from ggfps_cli.evaluation.energy_model import check_memory, choose_covariance, train_and_test
from ggfps_cli.pool.energies import Energies

MIXED = [[8, 1, 1], [6, 1, 1, 1, 1], [6, 8], [6, 8, 1, 1]] * 20
CANDIDATES, TEST = np.arange(60), np.arange(60, 80)


def errors_of(pool, selections, kernel="auto"):
    results = train_and_test(
        choose_covariance(pool, kernel, 1, 1), Energies(pool, "this"), selections, CANDIDATES, TEST
    )
    return [result.energy_errors for result in results]


def test_each_model_equals_a_plain_solve(toy_pool, monkeypatch):
    monkeypatch.setattr(model, "_STRIP_FRAMES", 7)
    pool, order = toy_pool(80), np.random.default_rng(0).permutation(60)
    selections = [order[:12], order[:25], order[20:40]]
    kernel = choose_covariance(pool, "auto", 1, 1)
    results = train_and_test(kernel, Energies(pool, "this"), selections, CANDIDATES, TEST)
    for rows, result in zip(selections, results, strict=True):
        matrix = kernel.between(np.arange(80), rows)[kernel.sigmas.index(result.sigma)]
        mean = pool.energies[rows].mean()
        weights = np.linalg.solve(matrix[rows] + result.regularisation * np.eye(len(rows)), pool.energies[rows] - mean)
        np.testing.assert_allclose(result.energy_errors, matrix[TEST] @ weights + mean - pool.energies[TEST], atol=0.02)


def test_labels_outside_the_selection_do_not_reach_the_model(toy_pool):
    pool, rows = toy_pool(80), np.arange(20)
    shift = np.where(np.arange(80) < 20, 0.0, 500.0)
    (shifted,) = errors_of(replace(pool, energies=pool.energies + shift), [rows])
    np.testing.assert_allclose(shifted + 500, errors_of(pool, [rows])[0], atol=1e-3)


@pytest.mark.parametrize("kernel", ["local", "gaussian"])
@pytest.mark.parametrize("rows", [np.arange(40), np.arange(0, 60, 4)], ids=["every element", "no carbon"])
def test_atomic_reference_energies_change_nothing(cluster_pool, kernel, rows):
    pool = cluster_pool(MIXED)
    references = [sum({1: -13.6, 6: -1030.0, 8: -2042.0}[number] for number in numbers) for numbers in MIXED]
    (shifted,) = errors_of(replace(pool, energies=pool.energies + references), [rows], kernel)
    np.testing.assert_allclose(shifted, errors_of(pool, [rows], kernel)[0], atol=1e-5)


@pytest.mark.parametrize("kernel", ["local", "gaussian"])
@pytest.mark.parametrize("box", [0.0, 4.0])
def test_learns_more_than_the_offsets(cluster_pool, kernel, box):
    pool = cluster_pool(MIXED, box)
    energies = Energies(pool, "this")
    offsets_alone = energies.above(energies.offsets(CANDIDATES), TEST)
    assert energies.unit == "eV/atom"
    assert np.abs(errors_of(pool, [CANDIDATES], kernel)[0]).mean() < 0.5 * np.abs(offsets_alone).mean()


def test_auto_gives_up_the_local_kernel_when_it_is_too_slow_and_says_so(cluster_pool, caplog):
    pool = cluster_pool(MIXED)
    caplog.set_level(logging.INFO)
    assert choose_covariance(pool, "auto", 10**4, 1).name == "local FCHL19"
    assert choose_covariance(pool, "local", 10**12, 1).name == "local FCHL19"
    assert choose_covariance(replace(pool, own_features=True), "auto", 1, 1).name == "Gaussian"
    assert not caplog.text
    assert choose_covariance(pool, "auto", 10**12, 1).name == "Gaussian"
    assert "core-minutes" in caplog.text


def test_the_local_kernel_needs_atoms(toy_pool):
    with pytest.raises(InputError, match="needs atoms"):
        choose_covariance(toy_pool(), "local", 1, 1)


def test_a_fit_too_large_for_memory_is_refused(toy_pool):
    with pytest.raises(InputError, match=r"10,000,000 frames needs about .* Lower -n"):
        check_memory(choose_covariance(toy_pool(), "auto", 1, 1), 10**7)
