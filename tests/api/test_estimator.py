import doctest
import subprocess
import sys

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted
from skmatter.sample_selection import FPS

from ggfps_cli import GGFPS, InputError, estimator, select


@pytest.fixture
def X(points):
    return points["features"]


@pytest.fixture
def g(points):
    return points["gradients"]


def test_the_docstring_s_example():
    assert doctest.testmod(estimator) == (0, 2)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"n_to_select": 0.33},
        {"n_to_select": 1.0},
        {"n_to_select": np.int64(9), "initialize": 17},
        {"n_to_select": 9, "initialize": [5, 80, 2]},
        {"n_to_select": 3, "initialize": np.array([5, 80, 2])},
        {"n_to_select": 9, "initialize": "random", "random_state": 7},
    ],
)
def test_without_b_it_is_scikit_matter_s_fps(X, g, keywords):
    y = X.sum(axis=1)
    ours, theirs = GGFPS(B=0, **keywords).fit(X, y, gradients=g), FPS(**keywords).fit(X, y)
    for name in ("selected_idx_", "n_selected_", "X_selected_", "y_selected_", "support_", "n_features_in_"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name), strict=True)
    for arguments in [(), (True,), (True, True)]:
        np.testing.assert_array_equal(ours.get_support(*arguments), theirs.get_support(*arguments))
    np.testing.assert_allclose(ours.get_distance(), theirs.get_distance().clip(0), atol=1e-10)  # its picks are −∞
    np.testing.assert_allclose(ours.get_select_distance(), theirs.get_select_distance())


def test_it_takes_scikit_matter_s_parameters_in_their_order(X):
    arguments = (3, 10, None, "absolute", False, False, 5)
    assert FPS(*arguments).get_params().items() <= GGFPS(*arguments).get_params().items()


@pytest.mark.parametrize("kind", ["absolute", "relative"])
def test_a_threshold_ends_the_selection_at_that_squared_distance(X, kind):
    squares = FPS(n_to_select=60).fit(X).get_select_distance()
    threshold = 6.0 if kind == "absolute" else 6.0 / squares[1]
    fitted = GGFPS(B=0, n_to_select=60, score_threshold=threshold, score_threshold_type=kind).fit(X)
    assert 2 < fitted.n_selected_ == (squares >= 6).sum() < 60


def test_a_warm_start_keeps_the_earlier_picks(X, g):
    plain = GGFPS(B=0, n_to_select=5).fit(X).set_params(n_to_select=12).fit(X, warm_start=True)
    assert plain.selected_idx_.tolist() == FPS(n_to_select=12).fit(X).selected_idx_.tolist()
    guided = GGFPS(n_to_select=5).fit(X, gradients=g)
    first = guided.selected_idx_.tolist()
    guided.set_params(n_to_select=12).fit(X, warm_start=True, gradients=g)
    assert guided.selected_idx_.tolist() == [*first, *select(features=X, gradients=g, n=7, existing=X[first]).indices]
    with pytest.raises(InputError, match="warm_start"):
        guided.fit(X + 1, warm_start=True, gradients=g)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [({}, {}), ({"random_state": 3}, {"seed": 3}), ({"initialize": "highest"}, {"init": "highest"}),
     ({"initialize": -1}, {"start": 119}), ({"B": 2, "schedule": "ascending", "force_scale": "rank"},) * 2],
)  # fmt: skip
def test_it_gives_the_picks_of_select(points, X, g, ours, theirs):
    fitted = GGFPS(n_to_select=15, **ours).fit(X, gradients=g)
    assert fitted.selected_idx_.tolist() == select(**points, n=15, **theirs).indices.tolist()


def test_scikit_learn_clones_it_unfitted(X, g):
    fitted = GGFPS(n_to_select=4, initialize=[1, 2], B=1).fit(X, gradients=g)
    check_is_fitted(fitted)
    copy = clone(fitted)
    assert repr(copy) == "GGFPS(initialize=[1, 2], n_to_select=4, B=1)"
    with pytest.raises(NotFittedError):
        check_is_fitted(copy)
    with pytest.raises(InputError, match="fit"):
        copy.get_support()
    assert copy.fit(X, gradients=g).selected_idx_.tolist() == fitted.selected_idx_.tolist()


def test_it_imports_neither_scikit_learn_nor_ase():
    code = "import sys, ggfps_cli; ggfps_cli.GGFPS().fit([[0], [1]], gradients=[1, 2]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"sklearn", "skmatter", "ase"} & set(done.stdout.split())


@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        ("n_to_select", [0, 121, 1.5, 0.001, True, "5", np.nan]),
        ("initialize", [120, [1, 1], [], "first", 0.5, True]),
        ("B", [-1, np.nan, [1, 2], "auto"]),
        ("random_state", [-1, "a"]),
        ("schedule", ["down"]),
        ("score_threshold_type", ["squared"]),
        ("n", [3]),
    ],
)
def test_wrong_parameters_are_named(X, g, name, wrong):
    for value in wrong:
        with pytest.raises(InputError, match=name):
            GGFPS().set_params(**{name: value}).fit(X, gradients=g)


def test_wrong_data_is_refused(X, g):
    holed = np.where(X > 3.9, np.nan, X)
    for data, said in [((X, None, None), "gradients"), ((X[0], None, g), "shape"), ((X, g[1:], g), "`y`"),
                       ((X, None, g[1:]), "each of the 120"), ((holed, None, g), "`X`.*NaN")]:  # fmt: skip
        with pytest.raises(InputError, match=said):
            GGFPS().fit(data[0], data[1], gradients=data[2])
