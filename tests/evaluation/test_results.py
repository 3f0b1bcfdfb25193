import numpy as np
import pytest
from scipy.stats import ttest_rel

from ggfps_cli.evaluation.results import Ratio
from ggfps_cli.evaluation.scores import ForceErrors, error_metrics


def test_metrics_by_hand():
    errors = np.array([-6.0, -4.0, *[1.0] * 36, 2.0, 2.0])
    assert error_metrics(errors, force_norms=np.arange(40.0)[::-1]) == pytest.approx(
        {"mae": 1.25, "rmse": 2.4**0.5, "error_variance": 2.4 - 0.75**2, "mae_low_force": 2, "mae_high_force": 5}
    )


@pytest.mark.parametrize("force_norms", [None, np.zeros(5)])
def test_no_tails_without_differing_forces(force_norms):
    assert set(error_metrics(np.ones(5), force_norms)) == {"mae", "rmse", "error_variance"}


def test_the_interval_is_that_of_a_paired_t_test():
    errors, baseline = np.random.default_rng(0).uniform(1, 2, (2, 3, 6))
    expected = ttest_rel(np.log(errors).mean(axis=0), np.log(baseline).mean(axis=0)).confidence_interval()
    assert Ratio.of(errors, baseline).interval == pytest.approx(np.exp(expected))


@pytest.mark.parametrize(
    ("errors", "finding"),
    [([0.5, 0.52, 0.49], "better"), ([2, 2.1, 1.9], "worse"), ([0.5, 1.2, 0.7], "unclear"), ([0.1], "unclear")],
)
def test_a_finding_needs_an_interval_clear_of_one(errors, finding):
    assert Ratio.of(errors, np.ones(len(errors))).finding == finding


def test_two_perfect_models_tie():
    assert Ratio.of([0.0, 0.0], [0.0, 0.0]) == Ratio(1.0, (1.0, 1.0))


def test_force_metrics_by_hand():
    errors = ForceErrors(np.array([3.0, 12.0]), np.array([3.0, 24.0]), components=np.array([3, 6]))
    assert errors.metrics() == pytest.approx({"force_mae": 15 / 9, "force_rmse": 3**0.5, "worst_frames": 2})
