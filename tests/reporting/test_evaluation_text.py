import numpy as np
import pytest

from ggfps_cli.evaluation.results import Estimate, Evaluation, Trial
from ggfps_cli.reporting.evaluation_text import conclusion, with_error


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate(4.567, 0.123), "4.57 ± 0.12"),
        (Estimate(0.012345, None), "0.0123"),
        (Estimate(1234.5, 56.7), "1234 ± 57"),
        (Estimate(2.5e-7, 3e-8), "2.50e-7 ± 0.30e-7"),
        (Estimate(0.0, 0.0), "0.00 ± 0.00"),
    ],
)
def test_three_digits(estimate, text):
    assert with_error(estimate) == text


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ([0.8, 0.79, 0.81], "ggfps has a mean error 20% below that of random here."),
        ([0.5, 0.9, 1.1], "No method clearly beats random on the mean error here."),
    ],
)
def test_the_conclusion_claims_only_what_the_repeats_support(errors, expected):
    trials = {
        (method, 10): [Trial(np.arange(10), np.arange(10, 20), None, {"mae": mae}, None) for mae in maes]
        for method, maes in [("random", [1, 1, 1]), ("ggfps", errors)]
    }
    assert conclusion(Evaluation(None, ["random", "ggfps"], [10], 3, trials, 10, 10, 0, "", None, False)) == expected
