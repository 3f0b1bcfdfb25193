from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from ggfps_cli.errors import InputError
from ggfps_cli.evaluation import learning_curves
from ggfps_cli.evaluation.protocol import Protocol
from ggfps_cli.methods.method_registry import METHODS
from ggfps_cli.options import MethodOptions
from ggfps_cli.workflows.picking import pick_from_pool

evaluate = partial(learning_curves.evaluate, pick=pick_from_pool)
select_each = partial(learning_curves.select_each, pick=pick_from_pool)

QUICK = Protocol(sizes=[20, "4%"], repeats=2)


def test_spread_picks_beat_random_ones_on_the_toy(toy_pool):
    evaluation = evaluate(toy_pool(700), Protocol(sizes=[30, 90], repeats=4), MethodOptions(schedule="ascending"))
    assert evaluation.ratios()["ggfps"]["mae"].finding == "better"
    for method in evaluation.methods:
        assert evaluation.estimate(method, 90, "mae").mean < 0.2 * evaluation.estimate(method, 30, "mae").mean


def test_methods_share_each_test_set_and_never_pick_from_it(toy_pool):
    evaluation = evaluate(toy_pool(), QUICK, MethodOptions(start=207))
    first, second = evaluation.trials["random", 10]
    assert list(first.test) != list(second.test)
    assert [trial.picks[0] for trial in evaluation.trials["ggfps", 20]] == [207, 207]
    for (_, n), trials in evaluation.trials.items():
        assert [list(trial.test) for trial in trials] == [list(first.test), list(second.test)]
        assert all(len(set(trial.picks) - set(trial.test)) == n for trial in trials)


def test_the_seed_fixes_the_result(toy_pool):
    runs = [evaluate(toy_pool(), QUICK, MethodOptions(seed=seed)).samples("ggfps", 20, "mae") for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


@pytest.mark.parametrize("method", [name for name, method in METHODS.items() if method.nested])
def test_one_run_of_a_nested_method_serves_every_n(cluster_pool, method):
    pool, options = cluster_pool([[6, 8, 1, 1]] * 50), MethodOptions(method=method, seed=4)
    assert list(select_each(pool, [5, 12], options)[0].rows) == list(pick_from_pool(pool, 5, options).rows)


def test_defaults_for_a_small_input_without_forces(toy_pool):
    evaluation = evaluate(
        replace(toy_pool(200), force_norms=None), Protocol(["fps", "random"], repeats=1), MethodOptions()
    )
    assert evaluation.sizes == [16, 32, 80]
    assert not evaluation.measured("mae_high_force")


def test_several_b_are_chosen_within_each_pool(toy_pool):
    evaluation = evaluate(toy_pool(), QUICK, MethodOptions(B=(0.5, 2.0)))
    assert {trial.chosen_b for trial in evaluation.trials["ggfps", 20]} <= {0.5, 2.0}


def test_n_above_the_pool_is_refused(toy_pool):
    with pytest.raises(InputError, match="asks for 90 frames, but the pool beside the test set has 80"):
        evaluate(toy_pool(100), Protocol(sizes=[90]), MethodOptions())


def test_b_is_chosen_with_the_kernel_that_was_asked_for(cluster_pool, monkeypatch):
    monkeypatch.delattr("ggfps_cli.evaluation.local_covariance.LocalCovariance")
    protocol = Protocol(["ggfps"], [5], repeats=1, kernel="gaussian")
    assert evaluate(cluster_pool([[6, 8, 1, 1]] * 30), protocol, MethodOptions(B=(0.5, 2.0))).basis == "Gaussian"


@pytest.mark.parametrize(("n", "warned"), [(10, True), (24, False)])
def test_offsets_that_absorb_the_energies_are_warned_of(cluster_pool, caplog, n, warned):
    pool = cluster_pool(np.random.default_rng(0).integers(1, 13, (40, 3)).tolist())
    evaluate(pool, Protocol(["random"], [n], repeats=1, kernel="gaussian"), MethodOptions())
    assert ("offsets for 12 elements" in caplog.text and "at least 24" in caplog.text) == warned


def test_elements_in_one_proportion_count_as_one_offset(cluster_pool, caplog):
    evaluate(cluster_pool([[1, 6, 7, 8, 9]] * 30), Protocol(["random"], [3], 1, kernel="gaussian"), MethodOptions())
    assert "offsets" not in caplog.text
