import numpy as np
import pytest
from scipy.stats import norm, rankdata

from ggfps_cli.methods.weights import exponents, rank_scaled


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [("descending", [2, 1, 0, -1, -2]), ("ascending", [-2, -1, 0, 1, 2]), ("alternating", [-2, 2, -1, 1, 0])],
)
def test_schedules(schedule, expected):
    assert exponents(schedule, 2.0, 5).tolist() == expected
    assert exponents(schedule, 2.0, 1).tolist() == [2]


def test_ties_share_their_mean_rank():
    g = np.array([0, 0, 0, 5, 1e9, 2, 2])
    assert np.allclose(rank_scaled(g), np.exp(0.18 * norm.ppf((rankdata(g) - 0.5) / len(g))))
