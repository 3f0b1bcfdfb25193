from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ggfps_cli.errors import InputError
from ggfps_cli.evaluation import choose_b as module
from ggfps_cli.evaluation.energy_model import train_and_test
from ggfps_cli.evaluation.gaussian_covariance import GaussianCovariance
from ggfps_cli.evaluation.local_covariance import LocalCovariance
from ggfps_cli.options import MethodOptions
from ggfps_cli.pool.energies import Energies
from ggfps_cli.workflows.picking import pick_from_pool


def choose_b(pool, n, options, *kernel):
    return module.choose_b(pool, n, options, pick_from_pool, *kernel)


OPTIONS = MethodOptions(B=(20.0, 0.5, 1.5), schedule="ascending")


def test_keeps_the_picks_of_the_least_score(toy_pool):
    pool = toy_pool()
    choice = choose_b(pool, 60, OPTIONS)
    assert tuple(choice.scores) == OPTIONS.B
    assert choice.scores[choice.B] == min(choice.scores.values()) < choice.scores[20.0]
    assert list(choice.picks.rows) == list(pick_from_pool(pool, 60, replace(OPTIONS, B=(choice.B,))).rows)


def test_a_score_is_the_mae_on_the_unpicked_frames(cluster_pool):
    pool, everything = cluster_pool([[6, 8, 1, 1]] * 60), np.arange(60)
    for value, score in choose_b(pool, 15, OPTIONS).scores.items():
        rows = pick_from_pool(pool, 15, replace(OPTIONS, B=(value,))).rows
        unpicked = np.setdiff1d(everything, rows)
        (tested,) = train_and_test(LocalCovariance(pool.frames), Energies(pool, "this"), [rows], everything, unpicked)
        assert score == pytest.approx(np.abs(tested.energy_errors).mean(), rel=1e-4)


def test_distances_give_the_scores_of_their_features(toy_pool):
    pool = toy_pool()
    from_distances = replace(pool, features=None, distances=cdist(pool.features, pool.features))
    assert choose_b(from_distances, 30, OPTIONS).scores == pytest.approx(choose_b(pool, 30, OPTIONS).scores, rel=1e-2)


def test_large_work_is_bounded(toy_pool, monkeypatch):
    def checked(kernel, energies, selections, candidates, test, advance):
        assert max(map(len, selections)) <= 25
        assert len(test) <= 3 * 40
        return train_and_test(kernel, energies, selections, candidates, test, advance)

    monkeypatch.setattr(module, "MOST_TRAINING_FRAMES", 25)
    monkeypatch.setattr(module, "MOST_VALIDATION_FRAMES", 40)
    monkeypatch.setattr(module, "train_and_test", checked)
    assert len(choose_b(toy_pool(2_000), 110, OPTIONS).picks.rows) == 110


@pytest.mark.parametrize("n", [1, 29])
def test_the_extremes_of_n(toy_pool, n):
    assert np.isfinite(list(choose_b(toy_pool(30), n, OPTIONS).scores.values())).all()


def test_needs_energies_and_unpicked_frames(toy_pool):
    with pytest.raises(InputError, match="--B needs an energy for every frame"):
        choose_b(replace(toy_pool(), energies=None), 10, OPTIONS)
    with pytest.raises(InputError, match="energies that differ, and all are 0"):
        choose_b(replace(toy_pool(), energies=np.zeros(300)), 10, OPTIONS)
    with pytest.raises(InputError, match="leaves none of 30"):
        choose_b(toy_pool(30), 30, OPTIONS)


def test_copies_of_picks_are_not_scored(toy_pool):
    pool, options = toy_pool(40), replace(OPTIONS, start=0)
    doubled = replace(pool.take(np.tile(np.arange(40), 2)), index=np.arange(80))
    kernel = GaussianCovariance(doubled)
    for value, score in choose_b(doubled, 20, options, kernel).scores.items():
        rows = pick_from_pool(doubled, 20, replace(options, B=(value,))).rows
        unseen = np.setdiff1d(np.arange(40), rows % 40)
        (tested,) = train_and_test(kernel, Energies(doubled, "this"), [rows], np.arange(80), unseen)
        assert score == pytest.approx(np.abs(tested.energy_errors).mean())
    with pytest.raises(InputError, match="leaves only copies of picks"):
        choose_b(doubled, 40, options)


def test_no_picks_leave_nothing_to_score(toy_pool):
    pool = replace(toy_pool(30), existing_features=np.zeros((1, 2)))
    choice = choose_b(pool, 5, replace(OPTIONS, min_distance=100.0))
    assert (len(choice.picks.rows), choice.B, choice.scores) == (0, 20.0, {})
