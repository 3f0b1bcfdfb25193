import doctest

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ggfps_cli.methods import ggfps
from ggfps_cli.methods.engine.route import engine_pays_off
from ggfps_cli.methods.problem import Candidates
from ggfps_cli.options import MethodOptions


def test_the_example_in_the_docstring_holds():
    failed, tried = doctest.testmod(ggfps)
    assert (failed, tried) == (0, 3)


@given(
    st.integers(0, 10**6),
    st.integers(1, 15),
    st.sampled_from(["f4", "f8"]),
    st.sampled_from([0.0, 1.55]),
    st.sampled_from([None, 0.7]),
    st.booleans(),
)
def test_a_tiny_pool_gets_the_engine_s_picks_even_at_near_ties(seed, width, dtype, B, min_distance, with_existing):
    rng = np.random.default_rng(seed)
    x = (0.1 * rng.integers(1, 9, (60, width))).astype(dtype)  # a grid, whose equal distances round differently
    g = rng.choice([1.0, 1.37], 60)
    candidates = Candidates(60, x, force_norms=g, existing=x[:3] + 0.1 if with_existing else None)
    options = MethodOptions(B=(B,), min_distance=min_distance, seed=seed)
    assert not engine_pays_off(candidates, g, np.array([B]))
    plain = ggfps.ggfps(candidates, 40, options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ggfps, "engine_pays_off", lambda *arguments: True)
        fast = ggfps.ggfps(candidates, 40, options)
    np.testing.assert_equal(vars(plain), vars(fast))


@pytest.mark.parametrize(("scale", "B"), [(1e200, 1.0), (1e-200, 1.0), (1.0, 1e6)])
def test_numbers_that_would_overflow_go_to_the_engine(scale, B):
    x, g = np.arange(10.0)[:, None] * scale, np.linspace(1, 2, 10)
    assert engine_pays_off(Candidates(10, x), g, np.array([B]))
